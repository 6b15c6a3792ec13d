"""The score of an arc's label, given the inner sibling and that sibling's label.

A part is `(head, inner, word, inner_label)`. A first child has `size` and label 0 for its sibling.
"""

import numpy as np

from spacy_lowrank._features.attributes import TAG_CLASSES, UNKNOWN
from spacy_lowrank._features.hashing import SLOTS, hash_part
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.simd import LANES
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import span_context
from spacy_lowrank._scoring.kinds import MAX_LABELS
from spacy_lowrank._scoring.rows import TABLE, add_rows, copy_row, learn_rows

Part = tuple[int, int, int, int]
SHARE = 0.5  # The weight of the labeled features in the score.
_LEVELS = 3  # Features of the arc, then also of the sibling, then also of the sibling's label.

LABELED_ARCS = record_type(
    is_decoded=np.uint8,  # Whether the search is for labels too.
    table=TABLE,
    # For the tags of a head and its modifier: how many labels may join them, and which.
    allowed=(np.int16, TAG_CLASSES, TAG_CLASSES, MAX_LABELS + 1),
    cost=np.float64,  # In training, this is added to the score of a label that is not `gold`.
    gold=(np.int16, SLOTS),
    labels=(np.int16, SLOTS),
    chosen=np.int64,
    # A cache: row n + 1 of `sums` has each label's score up to level n, for the part in `keys[n]`.
    keys=(np.int64, _LEVELS),
    sums=(np.float32, _LEVELS + 1, MAX_LABELS + LANES),
    gradients=(np.float32, 1, MAX_LABELS + LANES),
)


@kernel
def _hash_level(chart: Record, level: int, part: Part) -> None:
    head, inner, word, inner_label = part
    if level == 2:
        context = np.int64(head < word) | inner_label << kinds.LABEL_BIT
    else:
        context = span_context(chart, inner if level and inner != chart.size else head, word)
    chart.hasher.n_hashes = 0
    hash_part(chart.hasher, kinds.LABELED_ARC + level, (head, word, inner, head), context, SHARE)


@inline
def forget_scores(labeled: Record) -> None:
    """Empty the cache. Call this when the sentence or the weights have changed."""
    for level in range(_LEVELS):
        labeled.keys[level] = 0


@kernel
def _score_labels(chart: Record, labeled: Record, weights: Array, part: Part) -> None:
    head, inner, word, inner_label = part
    arc = head << 8 | word
    keys = (arc, arc | inner << 16, arc | inner << 16 | inner_label << 24)
    for level in range(_LEVELS):
        if labeled.keys[level] != keys[level]:
            labeled.keys[level] = keys[level]
            copy_row(labeled.sums, level, labeled.sums, level + 1, labeled.table.width)
            _hash_level(chart, level, part)
            add_rows(chart.hasher, weights, labeled.table, labeled.sums, level + 1)


@inline
def _scored(labeled: Record, word: int, label: int) -> float:
    is_wrong = labeled.gold[word] != UNKNOWN and labeled.gold[word] != label
    return SHARE * labeled.sums[_LEVELS, label] + labeled.cost * is_wrong


@kernel
def label_score(chart: Record, labeled: Record, weights: Array, part: Part, label: int) -> float:
    _score_labels(chart, labeled, weights, part)
    return _scored(labeled, part[2], label)


@kernel
def best_label(chart: Record, labeled: Record, weights: Array, part: Part) -> float:
    """Put the part's best label in `labeled.chosen`, and return its score."""
    _score_labels(chart, labeled, weights, part)
    head_tag, tag = chart.tag_class[part[0]], chart.tag_class[part[2]]
    best = -np.inf
    for choice in range(labeled.allowed[head_tag, tag, 0]):
        label = np.int64(labeled.allowed[head_tag, tag, choice + 1])
        score = _scored(labeled, part[2], label)
        if score > best:
            best, labeled.chosen = score, label
    return best


@kernel
def learn_label(
    chart: Record, labeled: Record, learner: Learner, part: Part, label: int, sign: float
) -> None:
    """Add `sign` times the gradient of `label_score`."""
    labeled.gradients[0, label] = sign * SHARE
    for level in range(_LEVELS):
        _hash_level(chart, level, part)
        learn_rows(chart.hasher, learner, labeled.table, labeled.gradients, 0)
    labeled.gradients[0, label] = 0


@inline
def labeled_part(chart: Record, labels: Array, head: int, inner: int, word: int) -> Part:
    return head, inner, word, 0 if inner == chart.size else np.int64(labels[inner])
