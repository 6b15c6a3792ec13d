"""The tagger: a coarse tag, a fine tag and morphology for each word, from the words alone."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import FORM, KNOWN, UNKNOWN, USUAL, Sentences
from spacy_lowrank._features.templates import load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record
from spacy_lowrank._learning.parameters import Parameters, StepSizes, whole_blocks
from spacy_lowrank._models.base import Dropout, Model, dropping, table_bits, whole_number
from spacy_lowrank._models.tagger import kernels, lexicon
from spacy_lowrank._models.tagger.kernels import LATTICE, MAX_TAGS, MAX_UNITS, Guesses
from spacy_lowrank._models.tagger.tagset import FullTag, UnitNames, build_tagset, group_length
from spacy_lowrank._models.tagger.templates import TAGGER_TEMPLATES
from spacy_lowrank._scoring.rows import Layout

STEP_SIZES = StepSizes(0.1, 1.0, 1.0)
DROPOUT = Dropout(0.2, 0.15)
FOLDS = 4
FOLD_EPOCHS = 3


def new_guesses(words: int) -> Guesses:
    return Guesses(*np.zeros((2, words), np.int32), *np.zeros((2, words), np.float32))


class Tagger(Model[Record]):
    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self._index_tags()
        self.start_parameters(STEP_SIZES)
        self._set_lexicon(lexicon.EMPTY)

    @classmethod
    def create(
        cls, tags: list[FullTag], expected: list[list[str]], sentences: Sentences, seed: int
    ) -> "Tagger":
        """`tags` come commonest first, and `expected` is from `partial.expected_columns`."""
        length = group_length(tags)
        units = list(map(UnitNames([], length).add, tags))
        dense_features = sentences.vectors.shape[1]
        most_units = MAX_UNITS
        if dense_features:  # Dense rows lie end to end and cannot widen later.
            needed = int(build_tagset(units, MAX_UNITS).units.max(initial=0))
            most_units = min(whole_blocks(needed + 8), MAX_UNITS)
        spec = {
            "templates": TAGGER_TEMPLATES,
            "tags": [list(tag) for tag in tags],
            "units": units,
            "group_length": length,
            "expected_columns": expected,
            "most_units": most_units,
            "bits": 22 + table_bits(len(sentences.attributes)),
            "dense_features": dense_features,
            "seed": seed,
        }
        return cls(spec)

    def _index_tags(self) -> None:
        self.tags: list[FullTag] = [(pos, tag, morph) for pos, tag, morph in self.spec["tags"]]
        if len(self.tags) > MAX_TAGS:
            raise LowrankError(
                f"There are more than {MAX_TAGS} combinations of UPOS, XPOS and FEATS. "
                "Check that those columns hold tags, or remove features that vary by word."
            )
        self.numbers = {tag: number for number, tag in enumerate(self.tags)}
        units = self.spec["units"]
        if len(units) != len(self.tags) or len(self.spec["expected_columns"]) != 3:
            raise LowrankError("the tags' units or columns are malformed")
        self.tagset = build_tagset(units, whole_number(self.spec, "most_units", 1, MAX_UNITS))
        cells = np.array(self.tags, str).reshape(-1, 3)
        self._cells = np.unique(cells, return_inverse=True)[1].reshape(-1, 3).astype(np.int64)

    def lay_out(self) -> tuple[Record, int]:
        layout, lattice = Layout(), new_record(LATTICE)
        load_templates(lattice["hasher"], kernels.KINDS, self.spec["templates"])
        units = int(self.tagset.units[:, 1:].max(initial=0)) + 1
        width = whole_blocks(self.spec["most_units"] if self.dense_features else units)
        size = 1 << whole_number(self.spec, "bits", 8, 26)
        layout.take_table(lattice["table"], size, width, self.dense_features)
        return lattice, layout.size

    def add_tags(self, tags: Iterable[FullTag]) -> None:
        if new := [tag for tag in dict.fromkeys(tags) if tag not in self.numbers]:
            names = UnitNames(
                self.spec["units"], whole_number(self.spec, "group_length", 0, 1 << 30)
            )
            self.spec["tags"] += map(list, new)
            self.spec["units"] += map(names.add, new)
            self._index_tags()
            self.forget_workspaces()

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "lexicon": self.lexicon}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        saved = arrays["lexicon"]
        if saved.ndim != 2 or len(saved) != 3 or saved.dtype != np.uint32:
            raise LowrankError("the lexicon does not have three rows of hashes")
        if (saved[0, 1:] <= saved[0, :-1]).any():
            raise LowrankError("the lexicon is not in order")
        self._set_lexicon(saved)

    def _set_lexicon(self, table: Array) -> None:
        self.lexicon, self._index = table, lexicon.index_of(table)

    def learn_lexicon(self, sentences: Sentences, gold: Array) -> None:
        """Build the lexicon, and give these words the entries that they would have without them."""
        forms = sentences.attributes[:, FORM]
        table, entries = lexicon.build_lexicon(forms, gold, self.tagset.group)
        self._set_lexicon(table)
        sentences.attributes[:, KNOWN : USUAL + 1] = entries

    def look_up(self, sentences: Sentences) -> None:
        lexicon.fill_entries(self.lexicon, self._index, sentences.attributes)

    def tag(
        self, sentences: Sentences, given_groups: Array | None = None, weights: Array | None = None
    ) -> Guesses:
        """Tag words that were looked up. A "sentence" here may be any run of words."""
        self.check_input(sentences)
        if not self.tags:
            raise LowrankError("The tagger has no tags yet. Train it on tagged sentences first.")
        words = len(sentences.attributes)
        guesses = new_guesses(words)
        given = np.full(words, UNKNOWN, np.int16) if given_groups is None else given_groups
        weights = self.parameters.averaged if weights is None else weights
        with self.workspace() as lattice:
            kernels.tag_sentences(lattice, weights, self.tagset, sentences, given, guesses)
        return guesses

    def reconsider(self, sentences: Sentences, tags: Array, rows: Array, scores: Array) -> None:
        """Choose the `tags` of some rows again, adding our log-odds for all tags to `scores`."""
        self.check_input(sentences)
        doubted = rows, sentences.starts.searchsorted(rows, "right") - 1, scores
        with self.workspace() as lattice:
            weights = self.parameters.averaged
            kernels.reconsider_tags(lattice, weights, self.tagset, sentences, tags, doubted)

    def learn(
        self, parameters: Parameters, sentences: Sentences, tags: Array, order: Array
    ) -> float:
        """Teach our parameters, or others like them, from the sentences in `order`.

        `tags` has three rows: each word's gold tag, a bit for each of its cells that is only a
        guess, and the tag that its neighbours see.
        """
        self.check_input(sentences)
        with self.workspace() as lattice, dropping(lattice["hasher"], DROPOUT, self.random):
            learner = parameters.learner()
            return kernels.learn_tags(
                lattice, learner, self.tagset, self._cells, sentences, order, tags
            )

    def jackknife(self, sentences: Sentences, gold: Array) -> Guesses:
        """Tag each sentence with weights learned from the other folds."""
        folds = sentences.folds(FOLDS)
        guesses = new_guesses(len(sentences.attributes))
        usual = sentences.attributes[:, USUAL].astype(np.int32) - 1
        for fold in range(FOLDS):
            parameters = Parameters(self.parameters.size, STEP_SIZES)
            tags = np.vstack([gold, usual.clip(0)])
            for _ in range(FOLD_EPOCHS):
                order = self.random.permutation(np.flatnonzero(folds != fold))
                self.learn(parameters, sentences, tags, order)
            held_out, rows = sentences.select(np.flatnonzero(folds == fold))
            for column, found in zip(
                guesses, self.tag(held_out, None, parameters.averaged), strict=True
            ):
                column[rows] = found
        return guesses
