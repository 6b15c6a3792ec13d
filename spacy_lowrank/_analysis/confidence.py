"""The probability that each predicted head and label is right.

The evidence is a set of named features, each with a value for every word. `calibration` combines
them, and its coefficients are saved under these names. In the names, "doubt" is an estimated
probability of error, and "reader" is the network.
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

_MIN_PROB = 1e-4
# Looser pruning than the search's, and independent of its settings.
_PRUNE_RATIO, _PRUNE_HEADS = 0.0001, 12


class Arcs(NamedTuple):
    """A head and a label for each word; either may be UNKNOWN."""

    heads: Array
    labels: Array

    @classmethod
    def unknown(cls, words: int) -> "Arcs":
        return cls(*np.full((2, words), UNKNOWN, np.int32))


def log_odds(probabilities: Array) -> Array:
    bounded = np.nan_to_num(probabilities, nan=0.0).clip(_MIN_PROB, 1 - _MIN_PROB)
    return np.log(bounded / (1 - bounded))


def head_evidence(
    parser: Parser, options: SearchOptions, sentences: Sentences, heads: Array, is_given: Array
) -> Evidence:
    """Return the features for the words' heads. A head that `is_given` has no alternatives."""
    short = pieces.cut(sentences)
    local_heads = pieces.cut_heads(heads, sentences, short)
    is_outside = local_heads == UNKNOWN
    if short is not sentences:
        pieces.join_roots(local_heads, np.flatnonzero(local_heads <= 0), short.starts)
    measures = np.zeros((len(heads), len(marginals.BLENDS) + 1))
    wide = options._replace(prune_ratio=_PRUNE_RATIO, prune_heads=_PRUNE_HEADS)
    with parser.searching(wide) as decoding:
        chart, weights = decoding.chart, parser.parameters.averaged
        scratch = decoding.memory(marginals.MARGINALS)
        marginals.measure_heads(chart, scratch, weights, short, local_heads, is_given, measures)
    measures[is_outside] = 0  # The model never scored an arc between two pieces.
    soft, marginal, blended, network_marginal, prior = log_odds(measures).T
    above = pieces.head_rows(heads, sentences.starts)
    error = 1 - np.nan_to_num(measures[:, 2]).clip(0, 1)
    lengths = np.diff(sentences.starts)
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
        "is_punct": sentences.attributes[:, IS_PUNCT] > 0,
        "tag_doubt": sentences.attributes[:, RUNNER_UP_BIN],
        "head_tag_doubt": sentences.attributes[above, RUNNER_UP_BIN],
    }


def label_evidence(labeler: Labeler, sentences: Sentences, arcs: Arcs, given: Array) -> Evidence:
    """Return the features for the words' labels. A label in `given` has no alternatives."""
    sentences, heads, rows, is_own = pieces.fragments(sentences, arcs.heads)
    # If the labeler has no labels yet, only the root's can be right.
    measures = np.outer(heads == 0, np.ones(len(marginals.SCALES)))
    if len(labeler.labels) > 1:
        labels = np.array([arcs.labels[rows], given[rows]], np.int32)
        weights, allowed = labeler.parameters.averaged, labeler.allowed
        with labeler.workspace() as chart:
            marginals.measure_labels(chart, weights, allowed, sentences, heads, labels, measures)
    soft, label = log_odds(measures[is_own]).T
    return {"soft_label": soft, "label": label, "label_doubt": 1 - measures[is_own, 1]}


def gather_evidence(
    parser: Parser,
    labeler: Labeler,
    options: SearchOptions,
    sentences: Sentences,
    arcs: Arcs,
    given: Arcs,
) -> Evidence:
    """Return all features. Labels get those of heads too, since a wrong head often causes one."""
    of_heads = head_evidence(parser, options, sentences, arcs.heads, given.heads != UNKNOWN)
    return of_heads | label_evidence(labeler, options.for_labeler(sentences), arcs, given.labels)


def confidences(
    fitted: calibration.Calibration, evidence: Evidence, starts: Array, arcs: Arcs, given: Arcs
) -> Array:
    """Return the probabilities that the `arcs` are right: a row for heads, and one for labels.

    A head or label in `given` gets 1, and so does the head of a sentence's only word.
    """
    heads, labels = (calibration.probabilities(fitted[n], evidence) for n in ("head", "label"))
    lengths = np.diff(starts)
    heads[(given.heads != UNKNOWN) | (lengths == 1).repeat(lengths)] = 1
    labels[given.labels != UNKNOWN] = 1
    return np.stack([heads, np.where(arcs.heads == 0, heads, labels)])
