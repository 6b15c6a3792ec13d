"""The training sentences that confidence is calibrated on."""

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
_MOST_WORDS = 8000
_FEWEST_SENTENCES = 10


class CalibrationSet:
    """Training sentences that the parser's models do not learn from in the first `passes`.

    Calibration is fitted on them until they come round once more. From then on they are learned
    like any others, so that they cost next to no accuracy.
    """

    def __init__(self, sentences: Sentences, gold: Arcs, passes: int) -> None:
        keys = np.array(sentences.fingerprints(FORM), np.int64)
        known = count_marked(gold.heads != UNKNOWN, sentences.starts)
        # A sentence that occurs twice is a formula, and no sample of what is unseen.
        _, order, counts = np.unique(keys, return_index=True, return_counts=True)
        order = order[(counts == 1) & (known[order] > 0)]
        order = order[known[order].cumsum() <= min(_SHARE * known.sum(), _MOST_WORDS)]
        order = order if passes and len(order) >= _FEWEST_SENTENCES else order[:0]
        self._sentences, rows = sentences.select(order)
        self._gold = Arcs(
            gold.heads[rows], np.where(gold.heads == 0, ROOT_LABEL, gold.labels)[rows]
        )
        self._places = dict(zip(keys[order].tolist(), self._sentences.spans(), strict=True))
        self._passes, self._visits = passes, Counter[int]()
        self.is_stale = False  # Whether the models have learned since the last calibration.

    def __bool__(self) -> bool:
        return bool(self._places)

    def has_expired(self, sentences: Sentences) -> bool:
        """Count a batch of the training set, and say whether the time is up."""
        keys = sentences.fingerprints(FORM)
        self._visits.update(self._places.keys() & keys)
        return any(self._visits[key] > self._passes for key in keys)

    def withhold(self, sentences: Sentences) -> Array:
        """Which words of a batch are withheld. Their latest tags and vectors are kept, since those
        change while earlier components learn."""
        self.is_stale, keys = True, sentences.fingerprints(FORM)
        for key, (start, end) in zip(keys, sentences.spans(), strict=True):
            own = slice(*self._places.get(key, (0, 0)))
            if own.stop - own.start == end - start:
                self._sentences.attributes[own] = sentences.attributes[start:end]
                self._sentences.vectors[own] = sentences.vectors[start:end]
        return np.repeat([key in self._places for key in keys], np.diff(sentences.starts))

    def calibrate(
        self, network: Network, parser: Parser, labeler: Labeler, options: SearchOptions
    ) -> Calibration:
        sentences = network.encode(self._sentences)
        heads = parser.search(sentences, options).heads
        guesses = Arcs(
            heads, labeler.label(options.for_labeler(sentences), heads, beam=labeler.network_beam)
        )
        evidence = gather_evidence(
            parser, labeler, options, sentences, guesses, Arcs.unknown(len(heads))
        )
        fitted, self.is_stale = {}, False
        for (name, defaults), guess, gold in zip(
            DEFAULT_CALIBRATION.items(), guesses, self._gold, strict=True
        ):
            is_used = (gold != UNKNOWN) & ((guesses[0] != 0) | (name == "head"))
            columns = {name: column[is_used] for name, column in evidence.items()}
            fitted[name] = calibration.fit(defaults, columns, (guess == gold)[is_used])
        return fitted
