"""Nearest neighbours of words, in the space of the arc tensor's factors (Lei et al. 2014)."""

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import load_sentence
from spacy_lowrank._scoring.rows import embed
from spacy_lowrank._scoring.tensor import count_factors


@kernel
def _add_factors(
    chart: Record, weights: Array, words: Sentences, types: Array, sums: Array
) -> None:
    for row in range(len(types)):
        load_sentence(chart, words.attributes, row, row + 1)
        embed(chart.embedding, chart.hasher, weights, words.vectors, row)
        for column in range(sums.shape[1]):
            factor = chart.embedding.factors[1, chart.factor_start[kinds.ARC] + column]
            sums[types[row], column] += factor


def summed_factors(parser: Parser, words: Sentences, types: Array, n_types: int) -> Array:
    """Return, for each word type, the sum over its tokens of their factors as head and modifier.

    `types` has each word's type. The factors are the parser's own if it has any, else the
    network's.
    """
    with parser.workspace() as decoding:
        rank = int(decoding.chart["rank"][kinds.ARC])
        if not rank:
            raise LowrankError(
                "This parser has no tensor, and so no space of words. Train it with gamma below 1."
            )
        sums = np.zeros((n_types, 2 * rank))
        if parser.spec.has_own_factors:
            _add_factors(decoding.chart, parser.parameters.averaged, words, types, sums)
        else:
            first = words.states.shape[1] - count_factors(parser.spec.ranks)[0]
            np.add.at(sums, types, words.states[:, first : first + 2 * rank])
    return sums


def cosines(points: Array, target: int) -> Array:
    """Return each point's cosine with the `target`, after removing their large common mean."""
    centered = points - points.mean(axis=0)
    lengths = np.linalg.norm(centered, axis=1).clip(1e-9)
    return (centered @ centered[target] / lengths / lengths[target]).clip(-1, 1)
