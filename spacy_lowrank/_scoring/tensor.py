"""The parser's low-rank tensors (Lei et al. 2014).

A full tensor would hold a weight for each feature of a head, times each of its modifier, times each
shape of arc. At low rank, each of the three has a vector of factors instead, and a part scores
`Σᵢ head[i] · modifier[i] · context[i]`. A sibling or grandparent part has a third word, and so a
factor more. A word's factors are the sum of its features' rows; see `rows.embed`.
"""

import numpy as np

from spacy_lowrank._kernels.jit import Array, Record, inline
from spacy_lowrank._kernels.simd import LANES, floats, load, total
from spacy_lowrank._learning.passive_aggressive import Learner, add_block
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.parts import words_of
from spacy_lowrank._scoring.rows import add_gradient

TENSOR_WORDS = {"arc": 2, "sibling": 3, "grandparent": 3}  # The kinds that have a tensor.
CONTEXT_ROWS = 64  # Direction and distance bits pick a row; one more row is shared by all.


@inline
def _context_rows(chart: Record, part: int) -> tuple[int, int]:
    kind, context = chart.part_kind[part], np.int64(chart.part_context[part])
    start, rank = chart.context_start[kind], chart.rank[kind]
    return start + (context & (CONTEXT_ROWS - 1)) * rank, start + CONTEXT_ROWS * rank


@inline
def _factors(
    chart: Record, weights: Array, part: int, column: int
) -> tuple[Array, Array, Array, Array]:
    """One block of a part's factors: for its three words, and for its context."""
    kind, words, factors = chart.part_kind[part], words_of(chart, part), chart.embedding.factors
    start, rank = chart.factor_start[kind] + column, chart.rank[kind]
    own_row, shared_row = _context_rows(chart, part)
    return (
        load(factors, (words[0], start)),
        load(factors, (words[1], start + rank)),
        floats(1) if kind == kinds.ARC else load(factors, (words[2], start + 2 * rank)),
        load(weights, own_row + column) + load(weights, shared_row + column),
    )


@inline
def tensor_score(chart: Record, weights: Array) -> float:
    """What the tensors give all of the listed parts."""
    score = floats(0)
    for part in range(np.uint64(chart.n_parts)):
        for column in range(0, chart.rank[chart.part_kind[part]], LANES):
            head, modifier, third, context = _factors(chart, weights, part, column)
            score += head * modifier * third * context * chart.part_value[part]
    return total(score)


@inline
def learn_tensor(chart: Record, learner: Learner, part: int, scale: float) -> None:
    """Add `scale` times the gradient of one part. By each factor, it is the others' product."""
    kind, words, embedding = chart.part_kind[part], words_of(chart, part), chart.embedding
    rank = chart.rank[kind]
    for column in range(0, rank, LANES):
        head, modifier, third, context = _factors(chart, learner.weights, part, column)
        start = chart.factor_start[kind] + column
        add_gradient(embedding, words[0], start, modifier * third * context * scale)
        add_gradient(embedding, words[1], start + rank, head * third * context * scale)
        if kind != kinds.ARC:
            add_gradient(embedding, words[2], start + 2 * rank, head * modifier * context * scale)
        for row in _context_rows(chart, part):
            add_block(learner, row + column, head * modifier * third * scale)
