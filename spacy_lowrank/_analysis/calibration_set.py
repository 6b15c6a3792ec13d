"""The held-out training sentences that confidence is calibrated on."""

from collections import Counter

import numpy as np

from spacy_lowrank._analysis import calibration
from spacy_lowrank._analysis.calibration import DEFAULT_CALIBRATION, Calibration
from spacy_lowrank._analysis.confidence import Arcs, gather_evidence
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.labeler.kernels import ROOT_LABEL
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.network.model import Network
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.pieces import count_marked

_SHARE = 0.1
_MAX_WORDS = 8000
_MIN_SENTENCES = 10


class CalibrationSet:
    """Training sentences that are withheld from the parser's models for the first `passes`.

    Calibration is fitted on them until they are seen in a later pass. From then on they are trained
    on like all others, so that withholding them costs next to no accuracy.
    """

    def __init__(self, sentences: Sentences, gold: Arcs, passes: int) -> None:
        keys = np.array(sentences.fingerprints(FORM), np.int64)
        known = count_marked(gold.heads != UNKNOWN, sentences.starts)
        # A sentence that occurs twice is boilerplate, and no fair sample of unseen text.
        _, order, counts = np.unique(keys, return_index=True, return_counts=True)
        order = order[(counts == 1) & (known[order] > 0)]
        order = order[known[order].cumsum() <= min(_SHARE * known.sum(), _MAX_WORDS)]
        order = order if passes and len(order) >= _MIN_SENTENCES else order[:0]
        self._sentences, rows = sentences.select(order)
        labels = np.where(gold.heads == 0, ROOT_LABEL, gold.labels)
        self._gold = Arcs(gold.heads[rows], labels[rows])
        self._places = dict(zip(keys[order].tolist(), self._sentences.spans(), strict=True))
        self._passes = passes
        self._visits = Counter[int]()
        self.is_stale = False  # Whether the models have learned since the last calibration.

    def __bool__(self) -> bool:
        return bool(self._places)

    def has_expired(self, sentences: Sentences) -> bool:
        """Count a training batch, and return whether it is past the passes to withhold in."""
        keys = sentences.fingerprints(FORM)
        self._visits.update(self._places.keys() & keys)
        return any(self._visits[key] > self._passes for key in keys)

    def withhold(self, sentences: Sentences) -> Array:
        """Return a mask of the words of a training batch that must be withheld.

        It also stores their latest tags and vectors, which change while earlier components learn.
        """
        self.is_stale = True
        keys = sentences.fingerprints(FORM)
        for key, (start, end) in zip(keys, sentences.spans(), strict=True):
            own = slice(*self._places.get(key, (0, 0)))
            if own.stop - own.start == end - start:
                self._sentences.attributes[own] = sentences.attributes[start:end]
                self._sentences.vectors[own] = sentences.vectors[start:end]
        return np.repeat([key in self._places for key in keys], np.diff(sentences.starts))

    def calibrate(
        self, network: Network, parser: Parser, labeler: Labeler, options: SearchOptions
    ) -> Calibration:
        """Parse the withheld sentences, and fit coefficients that predict which arcs are right."""
        sentences = network.encode(self._sentences)
        heads = parser.search(sentences, options).heads
        labels = labeler.label(options.for_labeler(sentences), heads, beam=labeler.network_beam)
        arcs, given = Arcs(heads, labels), Arcs.unknown(len(heads))
        evidence = gather_evidence(parser, labeler, options, sentences, arcs, given)
        fitted = {}
        for name, predicted, gold in zip(("head", "label"), arcs, self._gold, strict=True):
            is_used = (gold != UNKNOWN) & ((heads != 0) | (name == "head"))
            columns = {key: column[is_used] for key, column in evidence.items()}
            is_right = (predicted == gold)[is_used]
            fitted[name] = calibration.fit(DEFAULT_CALIBRATION[name], columns, is_right)
        self.is_stale = False
        return fitted
