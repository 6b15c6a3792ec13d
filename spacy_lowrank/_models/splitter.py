"""The sentence splitter: logistic regression on the words around each gap."""

import math
from collections.abc import Collection
from typing import Any

from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.sheet import MAX_WORDS, SHEET, load_words, weigh
from spacy_lowrank._features.tagger_templates import SPLITTER_TEMPLATES
from spacy_lowrank._features.templates import Kind, fit_templates, lay_out
from spacy_lowrank._jit import Array, Record, inline, kernel, new_record
from spacy_lowrank._models.base import Dropout, Model, dropping, whole_number
from spacy_lowrank._models.novelty import Novelty
from spacy_lowrank._models.parameters import Parameters, Rates
from spacy_lowrank._scoring.learner import Learner, add_hashes, step, tick
from spacy_lowrank._scoring.rows import describe_word

KINDS = {"boundary": Kind("w", {})}
RATES = Rates(0.2)
DROPOUT = Dropout(0.1, 0.1)
EPOCHS = 5
_LEAST_LOSS = 0.002


@inline
def _log_odds(sheet: Record, weights: Array, word: int) -> float:
    describe_word(sheet, 0, word)
    return weigh(sheet, weights, len(weights))


@kernel
def _split(sheet: Record, weights: Array, runs: Sentences, starts: Array) -> None:
    for run in range(len(runs.starts) - 1):
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(sheet, runs.attributes, start, end, first, last)
            for row in range(start, end):
                if starts[row] == UNKNOWN:
                    starts[row] = _log_odds(sheet, weights, row - start + 1) > 0


@kernel
def _learn(sheet: Record, learner: Learner, runs: Sentences, order: Array, starts: Array) -> None:
    for run in order:
        first, last = runs.starts[run], runs.starts[run + 1]
        for start in range(first, last, MAX_WORDS):
            end = min(start + MAX_WORDS, last)
            load_words(sheet, runs.attributes, start, end, first, last)
            for row in range(max(start, first + 1), end):
                if starts[row] != UNKNOWN:
                    odds = _log_odds(sheet, learner.weights, row - start + 1)
                    slope = starts[row] - 1 / (1 + math.exp(-odds))
                    if abs(slope) > _LEAST_LOSS:
                        add_hashes(learner, sheet, len(learner.weights), slope)
                        step(learner, -math.log(1.0001 - abs(slope)))
            tick(learner.ledger)


class Splitter(Model[Record]):
    """Works on runs of words, such as paragraphs. `starts` has 1, 0 or UNKNOWN for each word."""

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.parameters = Parameters(1 << whole_number(spec, "bits", 8, 26), RATES)
        self.novelty = Novelty()
        self._idle.append(self.new_workspace())  # Bad templates are refused now, not on first use.

    @classmethod
    def create(cls, sources: Collection[str], seed: int) -> "Splitter":
        templates = fit_templates(SPLITTER_TEMPLATES, {"form", *sources})
        return cls({"templates": templates, "bits": 18, "dense_features": 0, "seed": seed})

    def new_workspace(self) -> Record:
        sheet = new_record(SHEET)
        lay_out(sheet, KINDS, self.spec["templates"])
        return sheet

    def split(self, runs: Sentences, starts: Array) -> None:
        """Decide each UNKNOWN in `starts`."""
        with self.workspace() as sheet:
            _split(sheet, self.parameters.averaged, runs, starts)

    def learn(self, runs: Sentences, starts: Array) -> None:
        with self.workspace() as sheet, dropping(sheet, DROPOUT, self.random):
            for _ in range(EPOCHS):
                order = self.random.permutation(len(runs.starts) - 1)
                _learn(sheet, self.parameters.learner(), runs, order, starts)
