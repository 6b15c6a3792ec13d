"""The sentence splitter: logistic regression on the words around each gap."""

from collections.abc import Collection

import numpy as np
from pydantic import Field

from spacy_lowrank._features.attributes import FORM, KEY, Sentences, hash_text
from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._features.spelling import spelling_rows
from spacy_lowrank._features.templates import fit_templates
from spacy_lowrank._kernels.jit import Array, Record, boxed
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._learning.seen import SeenSentences
from spacy_lowrank._models import base
from spacy_lowrank._models.sentences import kernels
from spacy_lowrank._models.sentences.layout import Page, random_layout, restyled
from spacy_lowrank._models.sentences.templates import SPLITTER_TEMPLATES

EPOCHS = 8


class SplitterSpec(base.HashedSpec):
    reads_layout: bool = True  # Whether it has features for line breaks and abbreviations.
    heeds_punctuation: bool = True  # Whether the rules of `punctuation` come first.
    unseen_quotes: list[str] = Field(default=list("«»‹›‚‟「」『』"))  # Not in the treebank.


class Splitter(base.HashedModel[Record]):
    """Finds the sentences in runs of words, such as paragraphs.

    An array `starts` says for each word whether it starts a sentence: 1, 0 or UNKNOWN.
    """

    spec: SplitterSpec
    step_sizes = StepSizes(0.15)
    dropout = base.Dropout(0.1, 0.06)

    def __init__(self, spec: SplitterSpec) -> None:
        super().__init__(spec)
        self.seen = SeenSentences()
        self._set_quotes(spec.unseen_quotes)

    @classmethod
    def create(cls, sources: Collection[str], seed: int) -> "Splitter":
        """Make an untrained splitter that reads the words' forms and `sources`."""
        templates = fit_templates(SPLITTER_TEMPLATES, {"form", *sources})
        return cls(SplitterSpec(templates=templates, bits=18, seed=seed))

    def lay_out(self) -> tuple[Record, int]:
        return self.new_chart(HASHER, kernels.KINDS), 1 << self.spec.bits

    def split(self, runs: Sentences, cues: Array, starts: Array) -> None:
        """Replace each UNKNOWN in `starts` with 1 or 0. `cues` are from `layout_cues`."""
        with self.workspace() as hasher:
            weights, runs = self.parameters.averaged, self._with_plain_quotes(runs)
            has_rules = self.spec.heeds_punctuation
            kernels.find_starts(boxed(hasher), weights, runs, cues, starts, has_rules)

    def _with_plain_quotes(self, runs: Sentences) -> Sentences:
        """Return the runs with `"` in place of each quotation mark that the treebank lacks."""
        forms = runs.attributes[:, FORM].copy()
        if not np.count_nonzero(matches := self._unseen_quotes[:, None] == forms):
            return runs
        attributes, is_quote = runs.attributes.copy(), matches.any(axis=0)
        (plain,) = spelling_rows(['"'])
        attributes[is_quote, : len(plain)] = plain
        attributes[is_quote, KEY] += plain[FORM] - forms[is_quote]
        return runs._replace(attributes=attributes)

    def learn(self, sentences: Sentences, runs: Array, starts: Array) -> None:
        """Train on the sentences as running text, whose runs start at the rows in `runs`.

        Each epoch also trains the layout features, on the same sentences with random line breaks.
        """
        forms = set(sentences.attributes[:, FORM].tolist())
        self._set_quotes([q for q in self.spec.unseen_quotes if hash_text(q) not in forms])
        plain = Page(sentences._replace(starts=runs), starts, np.zeros(len(starts), np.int8))
        with self.workspace() as hasher, self.training(hasher) as learner:
            for has_layout in ([False, True] if self.spec.reads_layout else [False]) * EPOCHS:
                page = (
                    random_layout(sentences, starts, self.random)
                    if has_layout
                    else restyled(plain, sentences.starts, self.random)
                )
                order = self.random.permutation(len(page.runs.starts) - 1)
                kernels.learn_starts(hasher, learner, page.runs, order, page.starts, page.cues)

    def _set_quotes(self, unseen: list[str]) -> None:
        self.spec.unseen_quotes = unseen
        self._unseen_quotes = np.array(list(map(hash_text, unseen)), np.uint32)
