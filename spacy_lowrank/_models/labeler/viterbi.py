"""Exact Viterbi labeling of a tree under two low-rank tensors (Shen et al. 2016).

An arc with label q scores `sparse[q] + Σᵢ head[i] · modifier[i] · label[q][i]`. Below an arc with
label p it also scores `Σᵢ grandparent[i] · head[i] · modifier[i] · upper[p][i] · lower[q][i]`.
"""

import numpy as np

from spacy_lowrank._features.hashing import HASHER, SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.simd import LANES, absolute, load, maximum, reduce_sum, splat, store
from spacy_lowrank._models.base import MAX_RANK
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.kinds import MAX_LABELS
from spacy_lowrank._scoring.rows import EMBEDDING, TABLE

ARC_SHAPES = 16  # Directions times distance bins. A label has a row for each, and a shared one.

LABEL_CHART = record_type(
    # The model. A word's factors are those as head and modifier in the three-way tensor, and then
    # as grandparent, head and modifier in the five-way one. A label's row has `label`, `upper` and
    # `lower`.
    arc_rank=np.int64,
    chain_rank=np.int64,
    label_start=np.int64,
    tensor_share=np.float32,
    sparse_share=np.float32,
    network_share=np.float32,  # The weight of the network's scores, if the words have states.
    sparse=TABLE,
    # The sentence and its tree.
    start=np.int64,  # The row of its first word in the batch.
    size=np.int64,
    hasher=HASHER,
    embedding=EMBEDDING,
    heads=(np.int16, SLOTS),
    shape=(np.int16, SLOTS),
    first_child=(np.int16, SLOTS),  # Children from left to right, ending in ROOT.
    next_child=(np.int16, SLOTS),
    top_down=(np.int16, SLOTS),
    is_contested=(np.uint8, SLOTS),  # Whether its dependents' labels are exempt from the beam.
    is_needed=(np.uint8, SLOTS),  # Whether the word's factors can change a label.
    # Each word's candidate labels. A choice is an index into that list, and indexes the arrays
    # below.
    n_choices=(np.int16, SLOTS),
    choices=(np.int16, SLOTS, MAX_LABELS),
    own=(np.float32, SLOTS, MAX_LABELS + LANES),  # The label's score on this arc alone.
    inside=(np.float32, SLOTS, MAX_LABELS + LANES),  # With the best labels for its subtree.
    best_under=(np.int16, SLOTS, MAX_LABELS),  # The word's best choice for each choice of its head.
    chosen=(np.int16, SLOTS),
    # Scratch.
    by_label=(np.float32, SLOTS, MAX_LABELS + LANES),
    uppers=(np.float32, MAX_LABELS, MAX_RANK),
    upper_bound=(np.float32, MAX_RANK),
    lowers=(np.float32, MAX_LABELS, MAX_RANK),
    contenders=(np.int16, MAX_LABELS),
)


@inline
def label_rows(chart: Record, word: int, label: int) -> tuple[int, int]:
    """Return where a label's factors start: those for the shape of a word's arc, and the shared."""
    width = chart.arc_rank + 2 * chart.chain_rank
    start = chart.label_start + label * (ARC_SHAPES + 1) * width
    return start + chart.shape[word] * width, start + ARC_SHAPES * width


@inline
def label_factor(chart: Record, weights: Array, word: int, label: int, column: int) -> Array:
    own_row, shared_row = label_rows(chart, word, label)
    return load(weights, own_row + column) + load(weights, shared_row + column)


@inline
def chain_factors(chart: Record, word: int, column: int) -> tuple[Array, Array, Array]:
    rank, head = chart.chain_rank, chart.heads[word]
    start = 2 * chart.arc_rank + column
    return (
        load(chart.embedding.factors, (chart.heads[head], start)),
        load(chart.embedding.factors, (head, start + rank)),
        load(chart.embedding.factors, (word, start + 2 * rank)),
    )


@kernel
def load_uppers(chart: Record, weights: Array, head: int) -> None:
    """Gather the `upper` factors of each of a head's choices, and their maximum magnitudes."""
    for column in range(0, chart.chain_rank, LANES):
        bound = splat(0)
        for choice in range(chart.n_choices[head]):
            label = chart.choices[head, choice]
            upper = label_factor(chart, weights, head, label, chart.arc_rank + column)
            store(chart.uppers, (choice, column), upper)
            bound = maximum(bound, absolute(upper))
        store(chart.upper_bound, column, bound)


@kernel
def load_lowers(chart: Record, weights: Array, word: int) -> None:
    """Multiply all five-way factors but `upper`, for each of a word's choices."""
    for column in range(0, chart.chain_rank, LANES):
        grandparent, head, modifier = chain_factors(chart, word, column)
        words = grandparent * head * modifier * chart.tensor_share
        start = chart.arc_rank + chart.chain_rank + column
        for choice in range(chart.n_choices[word]):
            lower = label_factor(chart, weights, word, chart.choices[word, choice], start)
            store(chart.lowers, (choice, column), words * lower)


@inline
def pair_score(chart: Record, head_choice: int, choice: int) -> float:
    """Return the five-way score, after `load_uppers` on the head and `load_lowers` on the word."""
    lanes = splat(0)
    for column in range(0, chart.chain_rank, LANES):
        lanes += load(chart.uppers, (head_choice, column)) * load(chart.lowers, (choice, column))
    return reduce_sum(lanes)


@inline
def _best_choice(chart: Record, word: int) -> int:
    best = 0
    for choice in range(chart.n_choices[word]):
        if chart.inside[word, choice] > chart.inside[word, best]:
            best = choice
    return best


@inline
def _find_contenders(chart: Record, word: int) -> int:
    """List the choices that could be the best under some label of the head; return their number."""
    leader, count = _best_choice(chart, word), 0
    for choice in range(chart.n_choices[word]):
        lift = splat(0)
        for column in range(0, chart.chain_rank, LANES):
            lead = load(chart.lowers, (choice, column)) - load(chart.lowers, (leader, column))
            lift += absolute(lead) * load(chart.upper_bound, column)
        if not chart.inside[word, choice] + reduce_sum(lift) < chart.inside[word, leader]:
            chart.contenders[count] = choice
            count += 1
    return count


@inline
def _pass_up(chart: Record, weights: Array, head: int, word: int) -> None:
    """Add a word's best inside score to its head's, for each choice of the head."""
    load_lowers(chart, weights, word)
    contenders = _find_contenders(chart, word)
    for head_choice in range(chart.n_choices[head]):
        best, best_choice = np.float32(-np.inf), 0
        for number in range(contenders):
            choice = np.int64(chart.contenders[number])
            score = chart.inside[word, choice] + pair_score(chart, head_choice, choice)
            if score > best:
                best, best_choice = score, choice
        chart.inside[head, head_choice] += best
        chart.best_under[word, head_choice] = best_choice


@kernel
def viterbi(chart: Record, weights: Array, skips_constants: bool) -> float:
    """Fill `chosen` with each word's best choice, given the scores in `own`, and return their sum.

    With `skips_constants`, that lacks the parts that all labelings share.
    """
    for place in range(chart.size - 1, 0, -1):
        head = np.int64(chart.top_down[place])
        for choice in range(0, chart.n_choices[head], LANES):
            store(chart.inside, (head, choice), load(chart.own, (head, choice)))
        word = np.int64(chart.first_child[head])
        is_loaded = False
        while word != ROOT:
            if skips_constants and chart.n_choices[head] * chart.n_choices[word] == 1:
                chart.inside[head, 0] += chart.inside[word, 0]
                chart.best_under[word, 0] = 0
            else:
                if not is_loaded:
                    load_uppers(chart, weights, head)
                _pass_up(chart, weights, head, word)
                is_loaded = True
            word = np.int64(chart.next_child[word])
    score = 0.0
    for place in range(1, chart.size):
        word = np.int64(chart.top_down[place])
        if chart.heads[word] == ROOT:
            chart.chosen[word] = _best_choice(chart, word)
            score += chart.inside[word, chart.chosen[word]]
        else:
            chart.chosen[word] = chart.best_under[word, chart.chosen[chart.heads[word]]]
    return score
