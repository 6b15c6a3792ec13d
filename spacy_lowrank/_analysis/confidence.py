"""How likely each head and label is to be right.

The evidence is named columns of numbers with a row for each word, which `calibration` weighs. Its
coefficients are saved under these names.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._analysis import calibration, marginals
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._features.attributes import IS_PUNCT, RUNNER_UP_BIN, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.parser.model import Parser

Evidence = dict[str, Array]

_LEAST_CHANCE = 1e-4
# More rivals than the search meets, and the same whatever its settings are.
_PRUNE_RATIO, _PRUNE_HEADS = 0.0001, 12


class Arcs(NamedTuple):
    """A head and a label for each word; either may be UNKNOWN."""

    heads: Array
    labels: Array

    @classmethod
    def unknown(cls, words: int) -> "Arcs":
        return cls(*np.full((2, words), UNKNOWN, np.int32))


def log_odds(probabilities: Array) -> Array:
    bounded = np.nan_to_num(probabilities, nan=0.0).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return np.log(bounded / (1 - bounded))


def head_evidence(
    parser: Parser,
    options: SearchOptions,
    sentences: Sentences,
    heads: Array,
    is_given: Array,
) -> Evidence:
    parts = pieces.cut(sentences)
    local_heads, is_outside = _piece_trees(sentences, parts, heads)
    measures = np.zeros((len(heads), len(marginals.BLENDS) + 1))
    wide = options._replace(prune_ratio=_PRUNE_RATIO, prune_heads=_PRUNE_HEADS)
    with parser.searching(wide) as decoding:
        weights, scratch = parser.parameters.averaged, decoding.memory(marginals.MARGINALS)
        marginals.measure_heads(
            decoding.chart, scratch, weights, parts, local_heads, is_given, measures
        )
    measures[is_outside] = 0  # The model never weighed an arc between two pieces.
    soft, marginal, blended, network_marginal, prior = log_odds(measures).T
    above, error = (
        pieces.head_rows(heads, sentences.starts),
        1 - np.nan_to_num(measures[:, 2]).clip(0, 1),
    )
    lengths, attributes = np.diff(sentences.starts), sentences.attributes
    sentence_error = np.add.reduceat(error, sentences.starts[:-1]) / lengths
    return {
        "soft_marginal": soft,
        "marginal": marginal,
        "blended_marginal": blended,
        "reader_marginal": network_marginal,
        "reader": prior,
        "doubt": error,
        "doubt_below": np.log1p(np.bincount(above, error * (heads > 0), len(heads))),
        "sentence_doubt": sentence_error.repeat(lengths),
        "sentence_length": np.log(lengths).repeat(lengths),
        "distance": np.log1p(abs(above - np.arange(len(heads)))),
        "is_punct": attributes[:, IS_PUNCT] > 0,
        "tag_doubt": attributes[:, RUNNER_UP_BIN],
        "head_tag_doubt": attributes[above, RUNNER_UP_BIN],
    }


def _piece_trees(sentences: Sentences, parts: Sentences, heads: Array) -> tuple[Array, Array]:
    """A single-root tree for each piece, and which words really have a head outside theirs."""
    if parts is sentences:
        return heads, np.zeros(len(heads), bool)
    local = pieces.cut_heads(heads, sentences, parts)
    is_outside, first = local == UNKNOWN, pieces.first_rows(parts.starts)
    tops = np.flatnonzero(local <= 0)
    first_tops = tops[tops.searchsorted(first[tops])]
    local[tops] = np.where(tops == first_tops, 0, first_tops - first[tops] + 1)
    return local, is_outside


def label_evidence(labeler: Labeler, sentences: Sentences, arcs: Arcs, given: Array) -> Evidence:
    heads, labels = arcs.heads, np.stack([arcs.labels, given]).astype(np.int32)
    if len(labeler.labels) == 1:  # With no labels to choose from, only the root's can be right.
        measures = np.outer(heads == 0, np.ones(len(marginals.SCALES)))
    elif pieces.has_long(sentences):
        parts = pieces.fragments(sentences, heads)
        found = _measure_labels(labeler, parts.sentences, parts.heads, labels[:, parts.rows].copy())
        measures = found[parts.is_own]
    else:
        measures = _measure_labels(labeler, sentences, heads, labels)
    soft, label = log_odds(measures).T
    return {"soft_label": soft, "label": label, "label_doubt": 1 - measures[:, 1]}


def _measure_labels(labeler: Labeler, sentences: Sentences, heads: Array, labels: Array) -> Array:
    measures = np.zeros((len(heads), len(marginals.SCALES)))
    with labeler.workspace() as chart:
        weights, allowed = labeler.parameters.averaged, labeler.allowed
        marginals.measure_labels(chart, weights, allowed, sentences, heads, labels, measures)
    return measures


def gather_evidence(
    parser: Parser,
    labeler: Labeler,
    options: SearchOptions,
    sentences: Sentences,
    arcs: Arcs,
    given: Arcs,
) -> Evidence:
    """A label is often wrong because its head is, so it is judged by the head's evidence too."""
    of_heads = head_evidence(parser, options, sentences, arcs.heads, given.heads != UNKNOWN)
    return of_heads | label_evidence(labeler, options.for_labeler(sentences), arcs, given.labels)


def confidences(
    parser: Parser,
    labeler: Labeler,
    options: SearchOptions,
    fitted: calibration.Calibration,
    sentences: Sentences,
    arcs: Arcs,
    given: Arcs,
) -> Array:
    """Two rows, for heads and for labels. What was given is certain."""
    if not len(arcs.heads):
        return np.zeros((2, 0))
    evidence = gather_evidence(parser, labeler, options, sentences, arcs, given)
    heads, labels = (calibration.probabilities(fitted[n], evidence) for n in ("head", "label"))
    heads[(given.heads != UNKNOWN) | _is_alone(sentences)] = 1
    labels[given.labels != UNKNOWN] = 1
    return np.stack([heads, np.where(arcs.heads == 0, heads, labels)])


def _is_alone(sentences: Sentences) -> Array:
    lengths = np.diff(sentences.starts)
    return (lengths == 1).repeat(lengths)
