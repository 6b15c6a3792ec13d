"""The score of an arc's label, given the sibling before it and that sibling's label.

A part is `(head, inner, word, inner_label)`. With no inner sibling, it has `size` and label 0.
"""

import numpy as np

from spacy_lowrank._features.attributes import TAG_CLASSES, UNKNOWN
from spacy_lowrank._features.hashing import SLOTS, hash_part
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.simd import LANES, load, store
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import span_context
from spacy_lowrank._scoring.kinds import MAX_LABELS
from spacy_lowrank._scoring.rows import TABLE, add_rows, learn_rows

Part = tuple[int, int, int, int]
SHARE = 0.5  # What the labeled features' weights are multiplied by.
_LEVELS = 3  # The arc, the sibling, the sibling's label.

LABELED_ARCS = record_type(
    is_decoded=np.uint8,  # Whether the search is for labels too.
    table=TABLE,
    # For the tags of a head and its modifier: how many labels may join them, and which.
    allowed=(np.int16, TAG_CLASSES, TAG_CLASSES, MAX_LABELS + 1),
    cost=np.float64,  # While learning, added for a label that is not `gold`.
    gold=(np.int16, SLOTS),
    labels=(np.int16, SLOTS),
    chosen=np.int64,
    # Row n + 1 has each label's score up to level n, for the part that `keys[n]` names.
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
    """Call this when the sentence or the weights have changed."""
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
            for column in range(0, labeled.table.width, LANES):
                store(labeled.sums, (level + 1, column), load(labeled.sums, (level, column)))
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
    head_tag, tag, best = chart.tag_class[part[0]], chart.tag_class[part[2]], -np.inf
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
