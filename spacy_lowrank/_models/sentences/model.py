"""The sentence splitter: logistic regression on the words around each gap."""

from collections.abc import Collection
from typing import Any

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._features.templates import fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._learning.seen import SeenSentences
from spacy_lowrank._models.base import Dropout, Model, dropping, whole_number
from spacy_lowrank._models.sentences import kernels
from spacy_lowrank._models.sentences.templates import SPLITTER_TEMPLATES

STEP_SIZES = StepSizes(0.15)
DROPOUT = Dropout(0.1, 0.06)
EPOCHS = 8


class Splitter(Model[Record]):
    """Works on runs of words, such as paragraphs. `starts` has 1, 0 or UNKNOWN for each word."""

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.start_parameters(STEP_SIZES)
        self.seen = SeenSentences()

    @classmethod
    def create(cls, sources: Collection[str], seed: int) -> "Splitter":
        templates = fit_templates(SPLITTER_TEMPLATES, {"form", *sources})
        return cls({"templates": templates, "bits": 18, "dense_features": 0, "seed": seed})

    def lay_out(self) -> tuple[Record, int]:
        hasher = new_record(HASHER)
        load_templates(hasher, kernels.KINDS, self.spec["templates"])
        return hasher, 1 << whole_number(self.spec, "bits", 8, 26)

    def split(self, runs: Sentences, starts: Array) -> None:
        """Decide each UNKNOWN in `starts`."""
        with self.workspace() as hasher:
            kernels.find_starts(hasher, self.parameters.averaged, runs, starts)

    def learn(self, runs: Sentences, starts: Array) -> None:
        with self.workspace() as hasher, dropping(hasher, DROPOUT, self.random):
            for _ in range(EPOCHS):
                order = self.random.permutation(len(runs.starts) - 1)
                kernels.learn_starts(hasher, self.parameters.learner(), runs, order, starts)
