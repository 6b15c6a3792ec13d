"""The sentence splitter: logistic regression on the words around each gap."""

from collections.abc import Collection
from typing import Any

import numpy as np

from spacy_lowrank._features.attributes import (
    FORM,
    KEY,
    SPELLING,
    UNKNOWN,
    Sentences,
    hash_text,
    spelling_row,
)
from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._features.templates import fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._learning.seen import SeenSentences
from spacy_lowrank._models.base import Dropout, Model, dropping, whole_number
from spacy_lowrank._models.sentences import kernels
from spacy_lowrank._models.sentences.layout import Page, laid_out
from spacy_lowrank._models.sentences.templates import SPLITTER_TEMPLATES

STEP_SIZES = StepSizes(0.15)
DROPOUT = Dropout(0.1, 0.06)
EPOCHS = 8
_QUOTES = "«»‹›‚‟「」『』"


class Splitter(Model[Record]):
    """Works on runs of words, such as paragraphs. `starts` has 1, 0 or UNKNOWN for each word."""

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.start_parameters(STEP_SIZES)
        self.seen = SeenSentences()
        self._set_quotes(spec["unseen_quotes"])

    @classmethod
    def create(cls, sources: Collection[str], seed: int) -> "Splitter":
        templates = fit_templates(SPLITTER_TEMPLATES, {"form", *sources})
        spec = {"templates": templates, "reads_layout": True, "unseen_quotes": list(_QUOTES)}
        return cls({**spec, "bits": 18, "dense_features": 0, "seed": seed})

    def lay_out(self) -> tuple[Record, int]:
        hasher = new_record(HASHER)
        load_templates(hasher, kernels.KINDS, self.spec["templates"])
        return hasher, 1 << whole_number(self.spec, "bits", 8, 26)

    def split(self, runs: Sentences, cues: Array, starts: Array) -> None:
        """Decide each UNKNOWN in `starts`."""
        with self.workspace() as hasher:
            kernels.find_starts(hasher, self.parameters.averaged, self._quoted(runs), cues, starts)

    def _quoted(self, runs: Sentences) -> Sentences:
        """Quotation marks that the treebank lacks count as plain ones."""
        forms = runs.attributes[:, FORM].copy()
        if not np.count_nonzero(is_quote := (self._unseen_quotes[:, None] == forms).any(axis=0)):
            return runs
        attributes = runs.attributes.copy()
        attributes[is_quote, : len(SPELLING)] = np.frombuffer(spelling_row('"'), np.uint32)
        attributes[is_quote, KEY] += np.uint32(hash_text('"')) - forms[is_quote]
        return runs._replace(attributes=attributes)

    def learn(self, sentences: Sentences, runs: Array, starts: Array) -> None:
        """From the words of these runs, and then from the cues of the same sentences on a page."""
        forms, plain = set(sentences.attributes[:, FORM].tolist()), sentences._replace(starts=runs)
        self._set_quotes([q for q in self.spec["unseen_quotes"] if hash_text(q) not in forms])
        with self.workspace() as hasher, dropping(hasher, DROPOUT, self.random):
            for _ in range(EPOCHS):
                self._learn_once(hasher, Page(plain, starts, np.zeros(len(starts), np.int8)))
                if self.spec["reads_layout"]:
                    page = laid_out(sentences, starts, self.random)
                    page.cues[page.cues == 0] = UNKNOWN
                    self._learn_once(hasher, page)

    def _learn_once(self, hasher: Record, page: Page) -> None:
        order, learner = (
            self.random.permutation(len(page.runs.starts) - 1),
            self.parameters.learner(),
        )
        kernels.learn_starts(hasher, learner, page.runs, order, page.starts, page.cues)

    def _set_quotes(self, unseen: list[str]) -> None:
        self.spec["unseen_quotes"] = unseen
        self._unseen_quotes = np.array(list(map(hash_text, unseen)), np.uint32)
