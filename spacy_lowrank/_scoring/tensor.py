"""The parser's low-rank tensors (Lei et al. 2014).

A full tensor would hold a weight for each combination of a head's feature, a modifier's feature and
an arc's context. At low rank, each of the three has a vector of factors instead, and a part scores
`Σᵢ head[i] · modifier[i] · context[i]`. A sibling or grandparent part has a third word, and so one
more factor.

Usually the network learns all factors, and a word's are the last columns of its state. Otherwise
the parser has factors of its own, which are sums of hashed rows: see `rows.embed`.
"""

from collections.abc import Collection, Mapping

import numpy as np

from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._kernels.simd import LANES, load, reduce_sum, splat, store
from spacy_lowrank._learning.parameters import whole_blocks
from spacy_lowrank._learning.passive_aggressive import Learner, add_block
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.network_scores import fetch_state
from spacy_lowrank._scoring.parts import words_of
from spacy_lowrank._scoring.rows import Layout, add_gradient

TENSOR_WORDS = {"arc": 2, "sibling": 3, "grandparent": 3}  # The words in a part of each kind.
CONTEXT_ROWS = 64  # Direction and distance bits pick a row; one more row is shared by all.


def tensor_ranks(rank: int, scored: Collection[str]) -> dict[str, int]:
    """Return the rank of each tensor, given the setting `rank` and the model's kinds of part."""
    ranks = {"arc": rank, "sibling": (rank + 1) // 2, "grandparent": (rank + 1) // 2}
    return {kind: ranks[kind] for kind in ranks if kind in scored and rank}


def count_factors(ranks: Mapping[str, int]) -> tuple[int, int]:
    """Return how many factors each word has, and how many all contexts have together."""
    padded = {kind: whole_blocks(rank) for kind, rank in ranks.items()}
    of_word = sum(TENSOR_WORDS[kind] * rank for kind, rank in padded.items())
    return of_word, (CONTEXT_ROWS + 1) * sum(padded.values())


def used_factors(ranks: Mapping[str, int]) -> Array:
    """Return a mask over a word's factors. Those that are False only pad a block, and stay zero."""
    by_role = [ranks.get(kind, 0) for kind, words in TENSOR_WORDS.items() for _ in range(words)]
    return np.array([n < rank for rank in by_role for n in range(whole_blocks(rank))], bool)


def lay_out_tensors(chart: Record, ranks: Mapping[str, int], layout: Layout) -> None:
    """Allocate the contexts' factors, and note in the chart where each tensor's factors lie."""
    width = 0
    for kind, name in enumerate(kinds.KINDS):
        if name in ranks:
            chart["rank"][kind] = rank = whole_blocks(ranks[name])
            chart["factor_start"][kind] = width
            chart["context_start"][kind] = layout.take((CONTEXT_ROWS + 1) * rank)
            width += TENSOR_WORDS[name] * rank
    chart["embedding"]["table"]["width"] = width


@kernel
def take_factors(chart: Record, states: Array, start: int) -> None:
    """Copy the words' factors from their states. Those of the root and of "no word" are ones."""
    width = chart.embedding.table.width
    for column in range(0, width, LANES):
        store(chart.embedding.factors, (0, column), 1)
        store(chart.embedding.factors, (chart.size, column), 1)
    for word in range(1, chart.size):
        fetch_state(states, start + word, states.shape[1] - width, width)
        for column in range(0, width, LANES):
            place = start + word - 1, states.shape[1] - width + column
            store(chart.embedding.factors, (word, column), load(states, place))


@inline
def context_rows(chart: Record, part: int) -> tuple[int, int]:
    """Return where a part's context factors start: the row for its context, and the shared one."""
    kind, context = chart.part_kind[part], np.int64(chart.part_context[part])
    start, rank = chart.context_start[kind], chart.rank[kind]
    return start + (context & (CONTEXT_ROWS - 1)) * rank, start + CONTEXT_ROWS * rank


@inline
def _factors(
    chart: Record, weights: Array, part: int, column: int
) -> tuple[Array, Array, Array, Array]:
    """Return one block of a part's factors: for each of its three words, and for its context."""
    kind, words, factors = chart.part_kind[part], words_of(chart, part), chart.embedding.factors
    start, rank = chart.factor_start[kind] + column, chart.rank[kind]
    own_row, shared_row = context_rows(chart, part)
    return (
        load(factors, (words[0], start)),
        load(factors, (words[1], start + rank)),
        splat(1) if kind == kinds.ARC else load(factors, (words[2], start + 2 * rank)),
        load(weights, own_row + column) + load(weights, shared_row + column),
    )


@inline
def tensor_score(chart: Record, weights: Array) -> float:
    """Return the tensors' score of all the listed parts."""
    score = splat(0)
    for part in range(np.uint64(chart.n_parts)):
        for column in range(0, chart.rank[chart.part_kind[part]], LANES):
            head, modifier, third, context = _factors(chart, weights, part, column)
            score += head * modifier * third * context * chart.part_value[part]
    return reduce_sum(score)


@inline
def add_word_gradients(
    chart: Record, weights: Array, part: int, column: int, scale: float
) -> Array:
    """Add `scale` times the gradient of one block of a part to its words' factors.

    Return the gradient for its context's factors. Each gradient is the product of the other
    factors.
    """
    kind, words = chart.part_kind[part], words_of(chart, part)
    head, modifier, third, context = _factors(chart, weights, part, column)
    start, rank = chart.factor_start[kind] + column, chart.rank[kind]
    add_gradient(chart.embedding, words[0], start, modifier * third * context * scale)
    add_gradient(chart.embedding, words[1], start + rank, head * third * context * scale)
    if kind != kinds.ARC:
        add_gradient(chart.embedding, words[2], start + 2 * rank, head * modifier * context * scale)
    return head * modifier * third * scale


@inline
def learn_tensor(chart: Record, learner: Learner, part: int, scale: float) -> None:
    """Add `scale` times the gradient of one part."""
    for column in range(0, chart.rank[chart.part_kind[part]], LANES):
        by_context = add_word_gradients(chart, learner.weights, part, column, scale)
        for row in context_rows(chart, part):
            add_block(learner, row + column, by_context)
