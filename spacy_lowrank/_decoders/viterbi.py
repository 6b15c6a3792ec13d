"""Exact Viterbi labeling of a tree under two low-rank tensors (Shen et al. 2016).

An arc with label q scores `sparse[q] + Σᵢ head[i] · modifier[i] · label[q][i]`. Below an arc with
label p it also scores `Σᵢ grandparent[i] · head[i] · modifier[i] · upper[p][i] · lower[q][i]`.
"""

import numpy as np

from spacy_lowrank._features.sheet import SHEET, SLOTS
from spacy_lowrank._jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.rows import EMBEDDING, TABLE
from spacy_lowrank._simd import LANES, absolute, floats, load, maximum, store, total

MAX_LABELS = 512
MAX_RANK = 128
ARC_SHAPES = 16  # Directions and distances. A label has a row for each, and one shared by all.

LABELING = record_type(
    # The model. A word's factors are head and modifier of the three-way tensor, then grandparent,
    # head and modifier of the five-way one. A label's row is label, upper, lower.
    arc_rank=np.int64,
    chain_rank=np.int64,
    label_start=np.int64,
    tensor_share=np.float32,
    sparse_share=np.float32,
    reading_share=np.float32,  # Of the reader's scores, where a sentence has readings.
    sparse=TABLE,
    # The sentence and its tree.
    size=np.int64,
    sheet=SHEET,
    embedding=EMBEDDING,
    heads=(np.int16, SLOTS),
    shape=(np.int16, SLOTS),
    first_child=(np.int16, SLOTS),  # Children from left to right, ending in ROOT.
    next_child=(np.int16, SLOTS),
    top_down=(np.int16, SLOTS),
    # Each word's choice of labels. The arrays after `choices` go by place in that list.
    n_choices=(np.int16, SLOTS),
    choices=(np.int16, SLOTS, MAX_LABELS),
    own=(np.float32, SLOTS, MAX_LABELS + LANES),  # The label's score on this arc alone.
    inside=(np.float32, SLOTS, MAX_LABELS + LANES),  # With the best labels for its subtree.
    best_under=(np.int16, SLOTS, MAX_LABELS),  # The best choice, for each choice of the head.
    chosen=(np.int16, SLOTS),
    # Scratch.
    by_label=(np.float32, SLOTS, MAX_LABELS + LANES),
    uppers=(np.float32, MAX_LABELS, MAX_RANK),
    upper_bound=(np.float32, MAX_RANK),
    lowers=(np.float32, MAX_LABELS, MAX_RANK),
    contenders=(np.int16, MAX_LABELS),
)


@inline
def label_rows(labeling: Record, word: int, label: int) -> tuple[int, int]:
    """Where a label's factors for the shape of a word's arc start, and its shared ones."""
    width = labeling.arc_rank + 2 * labeling.chain_rank
    start = labeling.label_start + label * (ARC_SHAPES + 1) * width
    return start + labeling.shape[word] * width, start + ARC_SHAPES * width


@inline
def label_factor(labeling: Record, weights: Array, word: int, label: int, column: int) -> Array:
    own_row, shared_row = label_rows(labeling, word, label)
    return load(weights, own_row + column) + load(weights, shared_row + column)


@inline
def chain_factors(labeling: Record, word: int, column: int) -> tuple[Array, Array, Array]:
    factors, rank, head = labeling.embedding.factors, labeling.chain_rank, labeling.heads[word]
    start = 2 * labeling.arc_rank + column
    return (
        load(factors, (labeling.heads[head], start)),
        load(factors, (head, start + rank)),
        load(factors, (word, start + 2 * rank)),
    )


@kernel
def load_uppers(labeling: Record, weights: Array, head: int) -> None:
    """Gather the `upper` factor of each choice of a head, and their greatest magnitudes."""
    for column in range(0, labeling.chain_rank, LANES):
        bound = floats(0)
        for choice in range(labeling.n_choices[head]):
            label = labeling.choices[head, choice]
            upper = label_factor(labeling, weights, head, label, labeling.arc_rank + column)
            store(labeling.uppers, (choice, column), upper)
            bound = maximum(bound, absolute(upper))
        store(labeling.upper_bound, column, bound)


@kernel
def load_lowers(labeling: Record, weights: Array, word: int) -> None:
    """Multiply all factors but `upper`, for each choice of a word."""
    for column in range(0, labeling.chain_rank, LANES):
        grandparent, head, modifier = chain_factors(labeling, word, column)
        words = grandparent * head * modifier * labeling.tensor_share
        start = labeling.arc_rank + labeling.chain_rank + column
        for choice in range(labeling.n_choices[word]):
            lower = label_factor(labeling, weights, word, labeling.choices[word, choice], start)
            store(labeling.lowers, (choice, column), words * lower)


@inline
def pair_score(labeling: Record, head_choice: int, choice: int) -> float:
    """The five-way score, once the uppers of the head and the lowers of the word are loaded."""
    lanes = floats(0)
    for column in range(0, labeling.chain_rank, LANES):
        lanes += load(labeling.uppers, (head_choice, column)) * load(
            labeling.lowers, (choice, column)
        )
    return total(lanes)


@inline
def _best_choice(labeling: Record, word: int) -> int:
    best = 0
    for choice in range(labeling.n_choices[word]):
        if labeling.inside[word, choice] > labeling.inside[word, best]:
            best = choice
    return best


@inline
def _find_contenders(labeling: Record, word: int) -> int:
    """List the choices that some label of the head could lift to the top, and count them."""
    leader, count = _best_choice(labeling, word), 0
    for choice in range(labeling.n_choices[word]):
        lift = floats(0)
        for column in range(0, labeling.chain_rank, LANES):
            lead = load(labeling.lowers, (choice, column)) - load(labeling.lowers, (leader, column))
            lift += absolute(lead) * load(labeling.upper_bound, column)
        if not labeling.inside[word, choice] + total(lift) < labeling.inside[word, leader]:
            labeling.contenders[count] = choice
            count += 1
    return count


@inline
def _pass_up(labeling: Record, weights: Array, head: int, word: int) -> None:
    load_lowers(labeling, weights, word)
    contenders = _find_contenders(labeling, word)
    for head_choice in range(labeling.n_choices[head]):
        best, best_choice = np.float32(-np.inf), 0
        for number in range(contenders):
            choice = np.int64(labeling.contenders[number])
            score = labeling.inside[word, choice] + pair_score(labeling, head_choice, choice)
            if score > best:
                best, best_choice = score, choice
        labeling.inside[head, head_choice] += best
        labeling.best_under[word, head_choice] = best_choice


@kernel
def viterbi(labeling: Record, weights: Array) -> float:
    """Fill `chosen` with the best choice for each word, given `own`, and return their score."""
    for place in range(labeling.size - 1, 0, -1):
        head = np.int64(labeling.top_down[place])
        for choice in range(0, labeling.n_choices[head], LANES):
            store(labeling.inside, (head, choice), load(labeling.own, (head, choice)))
        word = np.int64(labeling.first_child[head])
        if word != ROOT:
            load_uppers(labeling, weights, head)
        while word != ROOT:
            _pass_up(labeling, weights, head, word)
            word = np.int64(labeling.next_child[word])
    score = 0.0
    for place in range(1, labeling.size):
        word = np.int64(labeling.top_down[place])
        if labeling.heads[word] == ROOT:
            labeling.chosen[word] = _best_choice(labeling, word)
            score += labeling.inside[word, labeling.chosen[word]]
        else:
            labeling.chosen[word] = labeling.best_under[word, labeling.chosen[labeling.heads[word]]]
    return score
