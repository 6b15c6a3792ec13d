"""Kernels that compute the marginal probability of each predicted head and label."""

import math

import numpy as np

from spacy_lowrank._decoders.algorithms.matrix_tree import LAPLACIAN, find_marginals
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._models.labeler.kernels import offer_labels, open_tree
from spacy_lowrank._models.labeler.viterbi import load_lowers, load_uppers, pair_score
from spacy_lowrank._models.parser.kernels import open_sentence
from spacy_lowrank._scoring.graph import ROOT, add_arc, can_swap
from spacy_lowrank._scoring.score import attachment_score, change_tree, score_arcs
from spacy_lowrank._scoring.tree import attach, copy_heads, detach, set_tree

# Scores from margin training have no fixed scale, so calibration gets several to choose from.
SCALES = (0.5, 1.0)
# The marginals of heads are computed with these weights on the whole model's and the network's
# scores.
BLENDS = ((0.5, 0.0), (1.0, 0.0), (0.7, -0.15), (0.0, 0.6))

MARGINALS = record_type(
    laplacian=LAPLACIAN,
    tree=(np.int16, SLOTS),
    changed=(np.int16, SLOTS),
    gain=(np.float32, SLOTS, SLOTS),  # How much the tree's score changes with each other head.
    blend=(np.float32, SLOTS, SLOTS),
)


@inline
def _blocking_word(chart: Record, head: int, word: int) -> int:
    """Return the word that must move too if `word` takes this head, or ROOT if none must."""
    below = word if head == ROOT else head
    while chart.heads[below] != ROOT and chart.heads[below] != word:
        below = np.int64(chart.heads[below])
    return below if head == ROOT or chart.heads[below] == word else ROOT


@kernel
def _move_gain(chart: Record, weights: Array, head: int, word: int) -> float:
    """Return the gain of giving a word another head, with any blocking word detached."""
    other = _blocking_word(chart, head, word)
    other_head = detach(chart, other) if other != ROOT else ROOT
    current = detach(chart, word)
    gain = attachment_score(chart, weights, head, word)
    gain -= attachment_score(chart, weights, current, word)
    attach(chart, current, word)
    if other != ROOT:
        attach(chart, other_head, other)
    return gain


@kernel
def find_gains(chart: Record, scratch: Record, weights: Array) -> None:
    """Fill `gain` with first-order scores that match the full model near `scratch.tree`.

    They match on the trees in which one word has another head, or is swapped with its head.
    """
    tree, gain = scratch.tree, scratch.gain
    set_tree(chart, tree)
    for word in range(1, chart.size):
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            gain[word, head] = 0 if head == tree[word] else _move_gain(chart, weights, head, word)
    for word in range(1, chart.size):
        head = np.int64(tree[word])
        above = np.int64(tree[head])
        if head != ROOT and can_swap(chart.graph, word, head, above):
            copy_heads(chart, tree, scratch.changed)
            scratch.changed[word], scratch.changed[head] = above, word
            gain[head, word] = change_tree(chart, weights, scratch.changed) - gain[word, above]
            set_tree(chart, tree)


@inline
def _blend(chart: Record, scratch: Record, shares: tuple[float, float]) -> None:
    for word in range(1, chart.size):
        for head in chart.graph.heads[word, : chart.graph.n_heads[word]]:
            gain, prior = scratch.gain[word, head], chart.prior[word, head]
            scratch.blend[word, head] = shares[0] * gain + shares[1] * prior


@kernel
def measure_heads(
    chart: Record,
    scratch: Record,
    weights: Array,
    sentences: Sentences,
    heads: Array,
    is_given: Array,
    measures: Array,
) -> None:
    """Fill each word's row of `measures` with probabilities of its head.

    They are its marginal under each of BLENDS, and then its odds against the network's best head.
    """
    tree, laplacian = scratch.tree, scratch.laplacian
    for sentence in range(len(sentences.starts) - 1):
        start, end = sentences.starts[sentence], sentences.starts[sentence + 1]
        open_sentence(chart, weights, sentences, start, end)
        for word in range(1, chart.size):
            tree[word] = heads[start + word - 1]
            add_arc(chart.graph, np.int64(tree[word]), word)
            if is_given[start + word - 1]:
                chart.graph.heads[word, 0], chart.graph.n_heads[word] = tree[word], 1
            measures[start + word - 1, len(BLENDS)] = math.exp(chart.prior[word, tree[word]])
        score_arcs(chart, weights, False)
        find_gains(chart, scratch, weights)
        for column in range(len(BLENDS)):
            _blend(chart, scratch, BLENDS[column])
            find_marginals(laplacian, chart.graph, scratch.blend, tree)
            for word in range(1, chart.size):
                measures[start + word - 1, column] = laplacian.marginal[word, tree[word]]


@kernel
def _score_in_place(chart: Record, weights: Array) -> None:
    """Add to `own` each candidate label's pair scores with the chosen labels above and below it."""
    for head in range(1, chart.size):
        word = np.int64(chart.first_child[head])
        if word != ROOT:
            load_uppers(chart, weights, head)
        while word != ROOT:
            load_lowers(chart, weights, word)
            upper, lower = np.int64(chart.chosen[head]), np.int64(chart.chosen[word])
            for choice in range(chart.n_choices[word]):
                chart.own[word, choice] += pair_score(chart, upper, choice)
            for choice in range(chart.n_choices[head]):
                chart.own[head, choice] += pair_score(chart, choice, lower)
            word = np.int64(chart.next_child[word])


@kernel
def measure_labels(
    chart: Record,
    weights: Array,
    allowed: Array,
    sentences: Sentences,
    heads: Array,
    labels: Array,
    measures: Array,
) -> None:
    """Fill each word's row of `measures` with its label's probability at each of SCALES.

    That is conditional on all other labels. `labels` has two rows: all labels, and the given ones.
    """
    for sentence in range(len(sentences.starts) - 1):
        start = sentences.starts[sentence]
        open_tree(chart, weights, sentences, sentence, heads)
        offer_labels(chart, weights, allowed, sentences, labels[1])
        for word in range(1, chart.size):
            chart.chosen[word] = 0
            for choice in range(chart.n_choices[word]):
                if chart.choices[word, choice] == labels[0, start + word - 1]:
                    chart.chosen[word] = choice
        _score_in_place(chart, weights)
        for word in range(1, chart.size):
            chosen = np.float64(chart.own[word, chart.chosen[word]])
            is_offered = chart.choices[word, chart.chosen[word]] == labels[0, start + word - 1]
            for column in range(len(SCALES)):
                mass = 0.0
                for choice in range(chart.n_choices[word]):
                    mass += math.exp(SCALES[column] * (chart.own[word, choice] - chosen))
                measures[start + word - 1, column] = is_offered / mass
