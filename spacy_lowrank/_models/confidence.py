"""How likely each head and label is to be right, and the held-out sentences that calibrate it."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models import calibration
from spacy_lowrank._models.calibration import Coefficients
from spacy_lowrank._models.evidence import Arcs, Evidence, head_evidence, label_evidence
from spacy_lowrank._models.labeler import Labeler
from spacy_lowrank._models.labeling import ROOT_LABEL
from spacy_lowrank._models.parser import Parser, SearchOptions
from spacy_lowrank._models.reader import Reader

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


class Withheld:
    """Training sentences that the parser's models do not learn from in the first `epochs`.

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

    def calibrate(
        self, reader: Reader, parser: Parser, labeler: Labeler, options: SearchOptions
    ) -> Calibration:
        sentences = reader.read(self._sentences)
        heads = parser.parse(sentences, options)
        guesses = Arcs(heads, labeler.label(sentences, heads))
        evidence = _evidence(parser, labeler, options, sentences, guesses, Arcs.unknown(len(heads)))
        fitted = {}
        for (name, defaults), guess, gold in zip(
            DEFAULT_CALIBRATION.items(), guesses, self._gold, strict=True
        ):
            is_used = (gold != UNKNOWN) & ((guesses[0] != 0) | (name == "head"))
            columns = {name: column[is_used] for name, column in evidence.items()}
            fitted[name] = calibration.fit(defaults, columns, (guess == gold)[is_used])
        return fitted
