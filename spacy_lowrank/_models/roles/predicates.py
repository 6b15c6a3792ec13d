"""Predicate identification and sense disambiguation, the first two steps of role labeling."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from spacy_lowrank._features.attributes import FORM, LEMMA, hash_text
from spacy_lowrank._features.hashing import HASHER, hash_part, load_nth, score_features
from spacy_lowrank._features.templates import Kind, fit_templates
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes, step, tick
from spacy_lowrank._models import base, parsed
from spacy_lowrank._models.parsed import FIRST_CHILD, HEAD, NEXT_SIBLING, NOBODY, Trees
from spacy_lowrank._models.roles.templates import PREDICATE_TEMPLATES

NEW_LEMMA, _NO_PREDICATE, _UNKNOWN = -1, -2, -3  # In place of a roleset's number.
_MAX_CHILDREN = 8
_NUMBER_BITS = 10  # These bits of a roleset's context hash its part after the dot, as 01 or LV.
_FIELDS = {"number": (1 << _NUMBER_BITS) - 1, "roleset": 0xFFFFFFFF}
KINDS = {
    "word": Kind("ph", {}),
    "child": Kind("phc", {}),
    "sense": Kind("ph", _FIELDS),
    "sense_child": Kind("phc", _FIELDS),
}
_WORD, _SENSE = 0, 2  # Each is followed by the kind for its children.


class Choices(NamedTuple):
    """The rolesets that each word's lemma was seen with, as entries of the lexicon."""

    ranges: Array  # A row of each word's first entry, and a row of the one after its last.
    rolesets: Array  # For each entry.
    contexts: Array


class PredicatesSpec(base.HashedSpec):
    rolesets: list[base.Name] = Field(default=[])
    has_lemmas: bool  # Otherwise a word's rolesets are looked up by its form.


class Predicates(base.HashedModel[Record]):
    spec: PredicatesSpec
    step_sizes = StepSizes(0.1)
    dropout = base.Dropout(0.05, 0.02)

    def __init__(self, spec: PredicatesSpec) -> None:
        super().__init__(spec)
        self.rolesets = spec.rolesets
        self._key = LEMMA if spec.has_lemmas else FORM
        self._set_lexicon(np.zeros(0, np.uint64))

    @classmethod
    def create(cls, sources: Collection[str], seed: int, words: int) -> "Predicates":
        """Make an untrained model that reads `sources`, for `words` words of training data."""
        templates = fit_templates(PREDICATE_TEMPLATES, sources, parsed.TREE_ATTRIBUTES)
        bits = 19 + base.extra_bits(words)
        has_lemmas = "lemma" in sources
        return cls(PredicatesSpec(templates=templates, has_lemmas=has_lemmas, bits=bits, seed=seed))

    def lay_out(self) -> tuple[Record, int]:
        return self.new_chart(HASHER, KINDS, parsed.COLUMNS), 1 << self.spec.bits

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "lexicon": self._entries}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self._set_lexicon(np.unique(base.checked(arrays, "lexicon", np.uint64, -1)))

    def _set_lexicon(self, entries: Array) -> None:
        """An entry has a lemma's hash in its upper 32 bits, and a roleset's number in the lower."""
        self._entries = entries
        self._numbers = {name: number for number, name in enumerate(self.rolesets)}
        # The last one is for NEW_LEMMA.
        self.hashes = np.array([*map(_context, self.rolesets), 1], np.int64)
        self._lemmas = (entries >> np.uint64(32)).astype(np.uint32)
        self._senses = entries.astype(np.uint32).astype(np.int64)
        self._contexts = self.hashes[:-1][self._senses]

    def observe(self, trees: Trees, rows: Array, rolesets: Sequence[str]) -> Array:
        """Add the rolesets of the predicates in `rows` to the lexicon, and return their numbers."""
        for name in rolesets:
            if self._numbers.setdefault(name, len(self.rolesets)) == len(self.rolesets):
                self.rolesets.append(name)
        numbers = np.array([self._numbers[name] for name in rolesets], np.uint64)
        seen = trees.attributes[rows, self._key].astype(np.uint64) << np.uint64(32) | numbers
        if len(entries := np.union1d(self._entries, seen)) > len(self._entries):
            self._set_lexicon(entries)
        return numbers.astype(np.int64)

    def find(self, trees: Trees) -> Array:
        """Return the rows of the words that are predicates."""
        is_predicate = np.zeros(len(trees.links), bool)
        with self.workspace() as hasher:
            _find(hasher, self.parameters.averaged, trees, is_predicate)
        return is_predicate.nonzero()[0]

    def _choices(self, trees: Trees, rows: Array) -> Choices:
        """Return the candidate rolesets. A word outside `rows` has none."""
        ranges = np.zeros((2, len(trees.links)), np.int64)
        lemmas = trees.attributes[rows, self._key]
        ranges[:, rows] = [self._lemmas.searchsorted(lemmas, side) for side in ("left", "right")]
        return Choices(ranges, self._senses, self._contexts)

    def choose_senses(self, trees: Trees, rows: Array) -> Array:
        """Return the number of the roleset of each predicate in `rows`, or NEW_LEMMA."""
        senses = np.full(len(trees.links), NEW_LEMMA)
        with self.workspace() as hasher:
            _choose(hasher, self.parameters.averaged, trees, self._choices(trees, rows), senses)
        return senses[rows]

    def learn(self, trees: Trees, rows: Array, rolesets: Array, is_known: Array) -> float:
        """Update the weights after `observe`, and return the loss.

        The words in `rows` are predicates with these `rolesets`. Any other word that `is_known` is
        no predicate, and the rest are skipped.
        """
        senses = np.where(is_known, _NO_PREDICATE, _UNKNOWN)
        senses[rows] = rolesets
        with self.workspace() as hasher, self.training(hasher) as learner:
            return _learn(hasher, learner, trees, self._choices(trees, rows), senses)


def _context(roleset: str) -> int:
    number = hash_text(roleset.rpartition(".")[2]) & _FIELDS["number"]
    return hash_text(roleset) >> _NUMBER_BITS << _NUMBER_BITS | number


@kernel
def _score(
    hasher: Record, weights: Array, links: Array, start: int, row: int, kind: int, context: int
) -> float:
    """Return the score of a word and its children. The hasher keeps their features."""
    word, head = row - start + 1, max(links[row, HEAD] - start + 1, 0)
    hasher.n_hashes = 0
    hash_part(hasher, kind, (word, head, word, word), context, 1.0)
    child, children = links[row, FIRST_CHILD], 0
    while child != NOBODY and children < _MAX_CHILDREN:
        hash_part(hasher, kind + 1, (word, head, child - start + 1, word), context, 1.0)
        child, children = links[child, NEXT_SIBLING], children + 1
    return score_features(hasher, weights, len(weights))


@kernel
def _find(hasher: Record, weights: Array, trees: Trees, is_predicate: Array) -> None:
    for sentence in range(len(trees.starts) - 1):
        start, end = load_nth(hasher, trees.attributes, trees.starts, sentence)
        for row in range(start, end):
            is_predicate[row] = _score(hasher, weights, trees.links, start, row, _WORD, 0) > 0


@kernel
def _choose(hasher: Record, weights: Array, trees: Trees, choices: Choices, senses: Array) -> None:
    for sentence in range(len(trees.starts) - 1):
        start, end = load_nth(hasher, trees.attributes, trees.starts, sentence)
        for row in range(start, end):
            best = -np.inf
            for entry in range(choices.ranges[0, row], choices.ranges[1, row]):
                context = choices.contexts[entry]
                score = _score(hasher, weights, trees.links, start, row, _SENSE, context)
                if score > best:
                    best, senses[row] = score, choices.rolesets[entry]


@kernel
def _learn(
    hasher: Record, learner: Learner, trees: Trees, choices: Choices, senses: Array
) -> float:
    weights = learner.weights
    losses = 0.0
    for sentence in range(len(trees.starts) - 1):
        start, end = load_nth(hasher, trees.attributes, trees.starts, sentence)
        for row in range(start, end):
            if senses[row] == _UNKNOWN:
                continue
            sign = -1.0 if senses[row] == _NO_PREDICATE else 1.0
            loss = 1 - sign * _score(hasher, weights, trees.links, start, row, _WORD, 0)
            if loss > 0:
                add_hashes(learner, hasher, len(weights), sign)
                step(learner, loss)
                losses += loss
            right, right_score = 0, np.inf
            wrong, wrong_score = 0, -np.inf
            for entry in range(choices.ranges[0, row], choices.ranges[1, row]):
                context = choices.contexts[entry]
                score = _score(hasher, weights, trees.links, start, row, _SENSE, context)
                if choices.rolesets[entry] == senses[row]:
                    right, right_score = context, score
                elif score > wrong_score:
                    wrong, wrong_score = context, score
            loss = 1 + wrong_score - right_score
            if loss > 0:
                for context, sign in ((right, 1.0), (wrong, -1.0)):
                    _score(hasher, weights, trees.links, start, row, _SENSE, context)
                    add_hashes(learner, hasher, len(weights), sign)
                step(learner, loss)
                losses += loss
        tick(learner.state)
    return losses
