"""How likely each head and label is to be right, and the held-out sentences that calibrate it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from copy import copy

import numpy as np

from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models import calibration
from spacy_lowrank._models.calibration import Coefficients
from spacy_lowrank._models.evidence import Arcs, Evidence, head_evidence, label_evidence
from spacy_lowrank._models.labeler import Labeler
from spacy_lowrank._models.labeling import ROOT_LABEL
from spacy_lowrank._models.parser import Parser, SearchOptions

Calibration = Mapping[str, Coefficients]

DEFAULT_CALIBRATION = {"head": calibration.HEAD_DEFAULTS, "label": calibration.LABEL_DEFAULTS}
_SHARE = 0.1
_MOST_WORDS = 8000
_FEWEST_SENTENCES = 10


def _evidence(
    parser: Parser,
    labeler: Labeler,
    options: SearchOptions,
    sentences: Sentences,
    arcs: Arcs,
    given: Arcs,
) -> Evidence:
    """A label is often wrong because its head is, so it is judged by the head's evidence too."""
    of_heads = head_evidence(parser, options, sentences, arcs.heads, given.heads != UNKNOWN)
    return of_heads | label_evidence(labeler, sentences, arcs, given.labels)


def confidences(
    parser: Parser,
    labeler: Labeler,
    options: SearchOptions,
    fitted: Calibration,
    sentences: Sentences,
    arcs: Arcs,
    given: Arcs,
) -> Array:
    """Two rows, for heads and for labels. What was given is certain."""
    if not len(arcs.heads):
        return np.zeros((2, 0))
    evidence = _evidence(parser, labeler, options, sentences, arcs, given)
    heads, labels = (calibration.probabilities(fitted[n], evidence) for n in ("head", "label"))
    heads[(given.heads != UNKNOWN) | _is_alone(sentences)] = 1
    labels[given.labels != UNKNOWN] = 1
    return np.stack([heads, np.where(arcs.heads == 0, heads, labels)])


def _is_alone(sentences: Sentences) -> Array:
    lengths = np.diff(sentences.starts)
    return (lengths == 1).repeat(lengths)


def _fold_parsers(parser: Parser, sentences: Sentences) -> Iterator[tuple[Parser, Array]]:
    """The parser with each pruner of its jackknife, and the sentences that this one never saw."""
    pruners = parser.pruner.held_out(sentences)
    for weights in {id(weights): weights for weights in pruners}.values():
        fold = copy(parser)
        fold.pruner = copy(parser.pruner)
        fold.pruner.parameters = copy(parser.pruner.parameters)
        fold.pruner.parameters.restore(weights)
        yield fold, np.flatnonzero([other is weights for other in pruners])


class Withheld:
    """Training sentences that parser and labeler do not learn from in the first `epochs`.

    Calibration is fitted on them until they come round once more. From then on they are learned
    like any others, so that they cost next to no accuracy.
    """

    def __init__(self, sentences: Sentences, gold: Arcs, epochs: int) -> None:
        keys = np.array(sentences.fingerprints(FORM), np.int64)
        known = np.diff(np.append(0, (gold.heads != UNKNOWN).cumsum())[sentences.starts])
        # A sentence that occurs twice is a formula, and no sample of what is unseen.
        _, order, counts = np.unique(keys, return_index=True, return_counts=True)
        order = order[(counts == 1) & (known[order] > 0)]
        order = order[known[order].cumsum() <= min(_SHARE * known.sum(), _MOST_WORDS)]
        order = order if epochs and len(order) >= _FEWEST_SENTENCES else order[:0]
        self._sentences, rows = sentences.select(order)
        self._gold = Arcs(
            gold.heads[rows], np.where(gold.heads == 0, ROOT_LABEL, gold.labels)[rows]
        )
        self._places = dict(zip(keys[order].tolist(), self._sentences.spans(), strict=True))
        self._epochs, self._visits = epochs, Counter[int]()

    def __bool__(self) -> bool:
        return bool(self._places)

    def meet(self, sentences: Sentences) -> Array | None:
        """Which words of a training batch are withheld, or None once their time is up."""
        keys = sentences.fingerprints(FORM)
        self._visits.update(self._places.keys() & keys)
        if any(self._visits[key] > self._epochs for key in keys):
            return None
        return np.repeat([key in self._places for key in keys], np.diff(sentences.starts))

    def note_input(self, sentences: Sentences) -> None:
        """Keep the latest tags and vectors, which change while earlier components learn."""
        for key, (start, end) in zip(sentences.fingerprints(FORM), sentences.spans(), strict=True):
            own = slice(*self._places.get(key, (0, 0)))
            if own.stop - own.start == end - start:
                self._sentences.attributes[own] = sentences.attributes[start:end]
                self._sentences.vectors[own] = sentences.vectors[start:end]

    def calibrate(self, parser: Parser, labeler: Labeler, options: SearchOptions) -> Calibration:
        evidence, found, rows = [], [], []
        for fold, numbers in _fold_parsers(parser, self._sentences):
            sentences, own = self._sentences.select(numbers)
            heads = fold.parse(sentences, options)
            arcs, given = Arcs(heads, labeler.label(sentences, heads)), Arcs.unknown(len(own))
            evidence.append(_evidence(fold, labeler, options, sentences, arcs, given))
            found.append(arcs)
            rows.append(own)
        guesses, golds = np.hstack(found), np.array(self._gold)[:, np.concatenate(rows)]
        fitted = {}
        for (name, defaults), guess, gold in zip(
            DEFAULT_CALIBRATION.items(), guesses, golds, strict=True
        ):
            is_used = (gold != UNKNOWN) & ((guesses[0] != 0) | (name == "head"))
            columns = {
                column: np.concatenate([part[column] for part in evidence])[is_used]
                for column in evidence[0]
            }
            fitted[name] = calibration.fit(defaults, columns, (guess == gold)[is_used])
        return fitted
