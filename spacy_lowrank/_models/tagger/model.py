"""The tagger, which predicts UPOS, XPOS and FEATS from the words alone."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import FORM, KNOWN, UNKNOWN, USUAL, Sentences
from spacy_lowrank._kernels.jit import Array, Record, boxed
from spacy_lowrank._learning.parameters import Parameters, StepSizes, whole_blocks
from spacy_lowrank._learning.rare_words import RareWords
from spacy_lowrank._models import base
from spacy_lowrank._models.tagger import kernels, lexicon
from spacy_lowrank._models.tagger.kernels import LATTICE, MAX_TAGS, MAX_UNITS, Guesses
from spacy_lowrank._models.tagger.tagset import FullTag, UnitNames, build_tagset, group_length
from spacy_lowrank._models.tagger.templates import TAGGER_TEMPLATES
from spacy_lowrank._scoring.rows import Layout

FOLDS = 4
FOLD_EPOCHS = 3
RARE_WORD_DROPOUT = 1.5  # See `RareWords`.


class TaggerSpec(base.HashedSpec):
    tags: list[Annotated[FullTag, Field(strict=False)]]  # JSON has lists in place of tuples.
    units: list[Annotated[list[str], Field(min_length=1)]]  # For each tag; see `tagset`.
    group_length: int = Field(ge=0, le=1 << 30)  # See `tagset.group_length`.
    expected_columns: list[list[str]] = Field(min_length=3, max_length=3)  # See `partial`.
    most_units: int = Field(ge=1, le=MAX_UNITS)  # Further units share the weights of earlier ones.


class Tagger(base.HashedModel[Record]):
    spec: TaggerSpec
    step_sizes = StepSizes(0.1)
    dropout = base.Dropout(0.15, 0.15)

    def __init__(self, spec: TaggerSpec) -> None:
        self._index_tags(spec)
        super().__init__(spec)
        self._set_lexicon(np.zeros((3, 0), np.uint32))
        self._rare_words: RareWords | None = None  # Of the treebank that it is trained on.

    @classmethod
    def create(
        cls, tags: list[FullTag], expected: list[list[str]], sentences: Sentences, seed: int
    ) -> "Tagger":
        """Make an untrained tagger for these training sentences.

        tags (list[FullTag]): The distinct gold tags, commonest first.
        expected (list[list[str]]): The result of `partial.expected_columns`.
        """
        length = group_length(tags)
        units = list(map(UnitNames([], length).add, tags))
        most_units = MAX_UNITS
        if sentences.vectors.shape[1]:  # The rows of dense features are packed, and cannot grow.
            needed = int(build_tagset(units, MAX_UNITS).units.max(initial=0))
            most_units = min(whole_blocks(needed + 8), MAX_UNITS)
        spec = TaggerSpec(
            templates=TAGGER_TEMPLATES,
            tags=tags,
            units=units,
            group_length=length,
            expected_columns=expected,
            most_units=most_units,
            bits=22 + base.extra_bits(len(sentences.attributes)),
            dense_features=sentences.vectors.shape[1],
            seed=seed,
        )
        return cls(spec)

    def _index_tags(self, spec: TaggerSpec) -> None:
        if len(spec.tags) > MAX_TAGS:
            raise LowrankError(
                f"There are more than {MAX_TAGS} combinations of UPOS, XPOS and FEATS. "
                "Check that those columns hold tags, or remove features that vary by word."
            )
        if len(spec.units) != len(spec.tags):
            raise LowrankError("its tagger does not have one list of units for each tag")
        self.tags = list(spec.tags)
        self.numbers = {tag: number for number, tag in enumerate(self.tags)}
        self.tagset = build_tagset(spec.units, spec.most_units)
        cells = np.array(self.tags, str).reshape(-1, 3)
        self._cells = np.unique(cells, return_inverse=True)[1].reshape(-1, 3).astype(np.int64)

    def lay_out(self) -> tuple[Record, int]:
        lattice = self.new_chart(LATTICE, kernels.KINDS)
        layout = Layout()
        units = int(self.tagset.units[:, 1:].max(initial=0)) + 1
        width = whole_blocks(self.spec.most_units if self.spec.dense_features else units)
        layout.take_table(lattice["table"], 1 << self.spec.bits, width, self.spec.dense_features)
        return lattice, layout.size

    def add_tags(self, tags: Iterable[FullTag]) -> None:
        """Add the tags that are new. Raise a LowrankError if there would be too many."""
        if new := [tag for tag in dict.fromkeys(tags) if tag not in self.numbers]:
            self.spec.tags += new
            self.spec.units += map(UnitNames(self.spec.units, self.spec.group_length).add, new)
            self._index_tags(self.spec)
            self.forget_workspaces()

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "lexicon": self.lexicon}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        saved = base.checked(arrays, "lexicon", np.uint32, 3, -1)
        if (saved[0, 1:] <= saved[0, :-1]).any():
            raise LowrankError("its tagger's lexicon is not sorted")
        self._set_lexicon(saved)

    def _set_lexicon(self, table: Array) -> None:
        self.lexicon, self._index = table, lexicon.index_of(table)

    def learn_lexicon(self, sentences: Sentences, gold: Array) -> None:
        """Build the lexicon from the gold tags, and give the words their leave-one-out entries."""
        forms = sentences.attributes[:, FORM]
        table, entries = lexicon.build_lexicon(forms, gold, self.tagset.group)
        self._set_lexicon(table)
        sentences.attributes[:, KNOWN : USUAL + 1] = entries
        self._rare_words = RareWords(sentences.attributes, RARE_WORD_DROPOUT)

    def look_up(self, sentences: Sentences) -> None:
        """Set the words' attributes `known` and `usual` from the lexicon."""
        lexicon.fill_entries(self.lexicon, self._index, sentences.attributes)

    def tag(
        self, sentences: Sentences, given_groups: Array | None = None, weights: Array | None = None
    ) -> Guesses:
        """Tag runs of words of any length, after `look_up`.

        given_groups (Array | None): For each word, the coarse tag to keep, or UNKNOWN.
        weights (Array | None): Weights to use in place of the model's own.
        """
        self.check_input(sentences)
        if not self.tags:
            raise LowrankError("The tagger has no tags yet. Train it on tagged sentences first.")
        words = len(sentences.attributes)
        guesses = Guesses.zeros(words)
        given = np.full(words, UNKNOWN, np.int16) if given_groups is None else given_groups
        weights = self.parameters.averaged if weights is None else weights
        with self.workspace() as lattice:
            kernels.tag_sentences(boxed(lattice), weights, self.tagset, sentences, given, guesses)
        return guesses

    def rescore(self, sentences: Sentences, tags: Array, rows: Array, scores: Array) -> None:
        """Tag some words again, together with another model.

        tags (Array): The tags of all words. Those in `rows` are replaced with the best ones.
        scores (Array): The other model's log-odds, `[place in rows, tag]`. Ours are added to them.
        """
        self.check_input(sentences)
        chosen = rows, sentences.starts.searchsorted(rows, "right") - 1, scores
        with self.workspace() as lattice:
            weights = self.parameters.averaged
            kernels.rescore_tags(lattice, weights, self.tagset, sentences, tags, chosen)

    def learn(
        self, parameters: Parameters, sentences: Sentences, tags: Array, order: Array
    ) -> float:
        """Train the model's parameters, or a fold's, on the sentences in `order`; return the loss.

        `tags` has three rows: each word's gold tag, a bit for each of that tag's columns that the
        treebank lacks, and the tag that the word's neighbours see.
        """
        self.check_input(sentences)
        with self.workspace() as lattice, self.training(lattice["hasher"], parameters) as learner:
            return kernels.learn_tags(
                lattice, learner, self.tagset, self._cells, sentences, order, tags
            )

    def with_unseen_words(self, sentences: Sentences) -> Sentences:
        """Return sentences of the treebank to learn from, with some rare words hidden."""
        return self._rare_words.hide(sentences, self.random) if self._rare_words else sentences

    def jackknife(self, sentences: Sentences, gold: Array) -> Guesses:
        """Tag each sentence with weights that were trained on the other folds."""
        folds = sentences.folds(FOLDS)
        guesses = Guesses.zeros(len(sentences.attributes))
        usual = sentences.attributes[:, USUAL].astype(np.int32) - 1
        for fold in range(FOLDS):
            parameters = Parameters(self.parameters.size, self.step_sizes)
            tags = np.vstack([gold, usual.clip(0)])
            for _ in range(FOLD_EPOCHS):
                order = self.random.permutation(np.flatnonzero(folds != fold))
                self.learn(parameters, self.with_unseen_words(sentences), tags, order)
            held_out, rows = sentences.select(np.flatnonzero(folds == fold))
            found = self.tag(held_out, None, parameters.averaged)
            for column, values in zip(guesses, found, strict=True):
                column[rows] = values
        return guesses
