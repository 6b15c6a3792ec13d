"""What confidence is judged by: named columns of numbers, with a row for each word."""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import DOUBT, IS_PUNCT, UNKNOWN, Sentences
from spacy_lowrank._jit import Array, new_record
from spacy_lowrank._models import pieces, rivalry
from spacy_lowrank._models.labeler import Labeler
from spacy_lowrank._models.parser import Parser, SearchOptions

Evidence = dict[str, Array]

_LEAST_DOUBT = 1e-4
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
    bounded = np.nan_to_num(probabilities, nan=0.0).clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT)
    return np.log(bounded / (1 - bounded))


def head_rows(sentences: Sentences, heads: Array) -> Array:
    return np.where(
        heads > 0, heads + pieces.first_rows(sentences.starts) - 1, np.arange(len(heads))
    )


def head_evidence(
    parser: Parser,
    options: SearchOptions,
    sentences: Sentences,
    heads: Array,
    is_given: Array,
) -> Evidence:
    parts = pieces.cut(sentences)
    local_heads, is_outside = _piece_trees(sentences, parts, heads)
    measures = np.zeros((len(heads), len(rivalry.BLENDS) + 1))
    wide = options._replace(prune_ratio=_PRUNE_RATIO, prune_heads=_PRUNE_HEADS)
    with parser.searching(wide) as space:
        weights, scratch = parser.parameters.averaged, new_record(rivalry.RIVALRY)
        rivalry.measure_heads(space.chart, scratch, weights, parts, local_heads, is_given, measures)
    measures[is_outside] = 0  # The model never weighed an arc between two pieces.
    soft, marginal, blended, reader_marginal, prior = log_odds(measures).T
    above, doubt = head_rows(sentences, heads), 1 - np.nan_to_num(measures[:, 2]).clip(0, 1)
    lengths, attributes = np.diff(sentences.starts), sentences.attributes
    sentence_doubt = np.add.reduceat(doubt, sentences.starts[:-1]) / lengths
    return {
        "soft_marginal": soft,
        "marginal": marginal,
        "blended_marginal": blended,
        "reader_marginal": reader_marginal,
        "reader": prior,
        "doubt": doubt,
        "doubt_below": np.log1p(np.bincount(above, doubt * (heads > 0), len(heads))),
        "sentence_doubt": sentence_doubt.repeat(lengths),
        "sentence_length": np.log(lengths).repeat(lengths),
        "distance": np.log1p(abs(above - np.arange(len(heads)))),
        "is_punct": attributes[:, IS_PUNCT] > 0,
        "tag_doubt": attributes[:, DOUBT],
        "head_tag_doubt": attributes[above, DOUBT],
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
        measures = np.outer(heads == 0, np.ones(len(rivalry.SCALES)))
    elif pieces.has_long(sentences):
        parts = pieces.fragments(sentences, heads)
        found = _measure_labels(labeler, parts.sentences, parts.heads, labels[:, parts.rows].copy())
        measures = found[parts.is_own]
    else:
        measures = _measure_labels(labeler, sentences, heads, labels)
    soft, label = log_odds(measures).T
    return {"soft_label": soft, "label": label, "label_doubt": 1 - measures[:, 1]}


def _measure_labels(labeler: Labeler, sentences: Sentences, heads: Array, labels: Array) -> Array:
    measures = np.zeros((len(heads), len(rivalry.SCALES)))
    with labeler.workspace() as labeling:
        weights, allowed = labeler.parameters.averaged, labeler.allowed
        rivalry.measure_labels(labeling, weights, allowed, sentences, heads, labels, measures)
    return measures
