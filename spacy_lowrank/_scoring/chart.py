"""The chart: the parser's working memory for one sentence.

It holds the model's layout, the sentence's hashes, the candidate arcs with their scores, the tree
that a decoder is changing, and a list of parts to score.
"""

import numpy as np

from spacy_lowrank._features.attributes import AUX, CCONJ, IS_PUNCT, POS, TAG_CLASSES, VERB
from spacy_lowrank._features.hashing import HASHER, MAX_KINDS, MAX_PARTS, ROLES, SLOTS, load_words
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.graph import GRAPH, ROOT
from spacy_lowrank._scoring.network_scores import RANK
from spacy_lowrank._scoring.rows import EMBEDDING

_PUNCTUATION = TAG_CLASSES

CHART = record_type(
    # The model.
    buckets=np.int64,  # The size of the hash table of sparse features.
    # The weights of the sparse features, the tensors and the network's arc scores.
    sparse_share=np.float32,
    tensor_share=np.float32,
    prior_share=np.float32,
    scored=(np.uint8, MAX_KINDS),  # Whether the model has a kind of part.
    rank=(np.int64, MAX_KINDS),  # Padded to whole blocks; 0 for a kind with no tensor.
    factor_start=(np.int64, MAX_KINDS),  # Where its roles' factors begin in a word's embedding.
    context_start=(np.int64, MAX_KINDS),  # Where its factors by context begin in the weights.
    events_start=np.int64,  # Where a language model's table begins in the weights.
    event_slots=np.int64,  # A power of two, or 0 for no language model.
    seed=np.int64,
    prune_beam=np.float32,  # The pruning threshold, in log-odds behind a word's best head.
    full_beam_words=np.int64,  # A longer sentence is pruned with a tighter threshold.
    prune_heads=np.int64,  # The most candidate heads that a word keeps.
    crossing_cost=np.float64,  # The penalty for each pair of crossing arcs.
    list_global=np.int64,  # The address of `list_global_parts`, if the model has any.
    # The sentence.
    size=np.int64,
    random_state=np.uint64,
    hasher=HASHER,
    embedding=EMBEDDING,
    graph=GRAPH,
    tag_class=(np.uint8, SLOTS),
    count_before=(np.uint8, SLOTS, TAG_CLASSES + 1),  # Prefix sums: by tag, and punctuation.
    prior=(np.float32, SLOTS, SLOTS),  # The network's log-odds of an arc against the word's best.
    as_heads=(np.float32, RANK + 2, SLOTS),  # The words' factors as heads, transposed for pruning.
    arc_score=(np.float32, SLOTS, SLOTS),
    # The tree. A head's children on each side form a doubly linked list, nearest first. It ends in
    # `size`.
    heads=(np.int16, SLOTS),
    nearest=(np.int16, SLOTS, 2),
    inner=(np.int16, SLOTS),
    outer=(np.int16, SLOTS),
    # For global parts: the first and last word of each subtree, and each word's parts before a
    # trial attachment.
    first=(np.int16, SLOTS),
    last=(np.int16, SLOTS),
    noted=(np.int64, MAX_KINDS, SLOTS),
    # The parts listed for scoring or learning.
    n_parts=np.int64,
    part_kind=(np.uint8, MAX_PARTS),
    part_words=(np.uint8, MAX_PARTS, ROLES),
    part_context=(np.uint32, MAX_PARTS),
    part_value=(np.float32, MAX_PARTS),
)

_DISTANCE_BINS = np.array([0, 1, 2, 3, 4, 5, 5, 5, 6, 6, 6, 6, 6, 6, 7], np.uint8)


@kernel
def load_sentence(chart: Record, attributes: Array, start: int, end: int) -> None:
    """Load rows `start:end` of a batch into the chart."""
    load_words(chart.hasher, attributes, start, end, start, end)
    chart.size = chart.graph.size = end - start + 1
    for word in range(1, chart.size):
        for tag in range(TAG_CLASSES + 1):
            chart.count_before[word + 1, tag] = chart.count_before[word, tag]
        chart.tag_class[word] = attributes[start + word - 1, POS] % TAG_CLASSES
        chart.count_before[word + 1, chart.tag_class[word]] += 1
        chart.count_before[word + 1, _PUNCTUATION] += attributes[start + word - 1, IS_PUNCT]


@inline
def _count(chart: Record, left: int, right: int, tag: int) -> int:
    """Return how many words with this tag class lie strictly between two words."""
    before = chart.count_before
    return np.int64(before[np.uint64(right), tag]) - np.int64(before[np.uint64(left + 1), tag])


@inline
def is_punctuation(chart: Record, word: int) -> bool:
    return _count(chart, word - 1, word + 1, _PUNCTUATION) > 0


@inline
def distance_bin(distance: int) -> int:
    return np.int64(_DISTANCE_BINS[np.uint64(min(distance, len(_DISTANCE_BINS) - 1))])


@inline
def span_context(chart: Record, head: int, modifier: int) -> int:
    """Return the context bits for two words: direction, distance, and the tags between them."""
    left, right = min(head, modifier), max(head, modifier)
    verbs = _count(chart, left, right, VERB % TAG_CLASSES)
    verbs += _count(chart, left, right, AUX % TAG_CLASSES)
    return (
        np.int64(head < modifier) << kinds.DIRECTION_BIT
        | distance_bin(0 if head == ROOT else right - left) << kinds.DISTANCE_BIT
        | min(_count(chart, left, right, _PUNCTUATION), 3) << kinds.PUNCTS_BIT
        | min(verbs, 3) << kinds.VERBS_BIT
        | min(_count(chart, left, right, CCONJ % TAG_CLASSES), 1) << kinds.CONJUNCTIONS_BIT
        | min(_count(chart, left, right, chart.tag_class[head]), 3) << kinds.LIKE_HEAD_BIT
        | min(_count(chart, left, right, chart.tag_class[modifier]), 3) << kinds.LIKE_MODIFIER_BIT
    )
