"""The rewriter: a lexicon, and a classifier over the edits that were seen in training."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import hash_text
from spacy_lowrank._features.lexicon import ALL_FOLDS, FOLDS, Lexicon
from spacy_lowrank._kernels.jit import Array, Record, boxed
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._models import base
from spacy_lowrank._models.rewriter import kernels
from spacy_lowrank._models.rewriter.edits import (
    NO_EDITS,
    PREFIX,
    SEPARATOR,
    SUFFIX,
    Edit,
    find_edits,
    irregular_edits,
    lower,
    rewrite,
)


class RewriterSpec(base.HashedSpec):
    edits: list[Edit] = Field(default=list(NO_EDITS))
    irregular: list[int] = Field(default=[])  # The edits that serve only their own words.


class Listed(NamedTuple):
    """Entries of a lexicon."""

    words: Sequence[str]
    results: Sequence[str]
    tags: Array  # As for `Rewriter`, with 0 for an XPOS that is not given.
    pos_bits: Array  # For each: a bit for every UPOS that it holds for.


_NOTHING_LISTED = np.zeros((1, 2), np.uint32)


def _hash(text: str) -> int:
    value = 0
    for letter in text:
        value = value * kernels.BASE + ord(letter) & 0xFFFFFFFF
    return value


def _words_in(text: str, spans: Array, count: int) -> kernels.Words:
    both = bytearray((lower(text) + text).encode("utf-32-le", "surrogatepass"))
    rows = np.zeros((count, len(kernels.COLUMN)), np.uint32)
    return kernels.Words(np.ndarray((2, len(text)), "<u4", both), spans, rows)


def _as_words(words: Sequence[str], tags: Array | None) -> kernels.Words:
    lengths = np.fromiter(map(len, words), np.int64, len(words))
    ends = (lengths + 1).cumsum() - 1
    # Without the spaces, the lower case of a last Σ would depend on the next word.
    found = _words_in(" ".join(words), np.array([ends - lengths, ends]), len(words))
    if tags is not None:
        found.rows[:, : kernels.FORM] = tags
    return found


class Rewriter(base.HashedModel[Record]):
    """Rewrites words. An array `tags` has three hashes for each word: UPOS, XPOS and FEATS."""

    spec: RewriterSpec
    step_sizes = StepSizes(0.1)
    dropout = base.Dropout(features=0.15)

    def __init__(self, spec: RewriterSpec) -> None:
        super().__init__(spec)
        self.lexicon = Lexicon()
        self._listed: Lexicon | None = None
        self._edits = list(spec.edits)
        self._n_saved_edits = len(spec.edits)
        self._numbers = {edit: number for number, edit in enumerate(self._edits)}
        if tuple(self._edits[:2]) != NO_EDITS or {edit.side for edit in self._edits} != {0, 1}:
            raise LowrankError("its edits are malformed")
        self._found: dict[tuple[str, str], tuple[int, ...]] = {}
        self._index_edits()

    @classmethod
    def create(cls, templates: dict[str, list[str]], seed: int) -> "Rewriter":
        return cls(RewriterSpec(templates=templates, bits=20, seed=seed))

    @property
    def has_edits(self) -> bool:
        return len(self._edits) > len(NO_EDITS)

    def lay_out(self) -> tuple[Record, int]:
        choices = self.new_chart(kernels.CHOICES, kernels.KINDS, kernels.COLUMN)
        return choices, 1 << self.spec.bits

    def _index_edits(self) -> None:
        """Make the kernels' table of edits, and an index to it by the letters that they replace."""
        rows, firsts, irregular = [], dict[int, int](), set(self.spec.irregular)
        for number, (side, old, new, casing) in reversed(list(enumerate(self._edits))):
            key = (2 * _hash(old) + side) * 0x9E3779B1 & 0xFFFFFFFF
            # The text that becomes part of the stem's own word.
            joined = lower(new.split(SEPARATOR)[0 if side == SUFFIX else -1])
            power = pow(kernels.BASE, len(joined), 1 << 32)
            # Insertions that differ only in the stem's letter that they took over share weights.
            taken = int(side == SUFFIX and len(old) == 1 and lower(new).startswith(old))
            name, following = hash_text(f"{old[taken:]}\n{new[taken:]}"), firsts.get(key, -1)
            rows.append(
                (
                    len(old),
                    taken,
                    _hash(joined),
                    power,
                    name,
                    casing,
                    following,
                    number in irregular,
                )
            )
            firsts[key] = number
        index = Lexicon()
        index.add(np.array(list(firsts)), np.array(list(firsts.values())) + 1)
        self._tables = index.table, np.array(rows[::-1], np.int64)

    def arrays(self) -> dict[str, Array]:
        listed = {} if self._listed is None else {"listed": self._listed.entries().T}
        return {**super().arrays(), **self.lexicon.arrays(), **listed}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self.lexicon.restore(arrays)
        if "listed" in arrays:
            self._listed = Lexicon()
            self._listed.add(*base.checked(arrays, "listed", np.uint32, 2, -1))

    @property
    def _all_tables(self) -> kernels.Tables:
        listed = _NOTHING_LISTED if self._listed is None else self._listed.table
        return *self._tables, self.lexicon.table, listed

    def rewrite(self, words: Sequence[str], tags: Array | None = None) -> dict[int, str]:
        """Rewrite a sequence of words, and return the results by the words' indexes.

        A word that gets no edit is left out.
        """
        chosen = self._choose(_as_words(words, tags), np.arange(len(words)))
        return self._apply(chosen[(chosen[:, 1] > PREFIX) | (chosen[:, 2] > SUFFIX)], words)

    def rewrite_some(
        self, text: str, spans: Array, count: int, wanted: dict[int, str]
    ) -> dict[int, str]:
        """As `rewrite`, for the `wanted` ones of a text's `count` words, which must be in order.

        Only a word that stays unchanged in any context is left out. `spans` is as in
        `kernels.Words`.
        """
        return self._apply(self._choose(_words_in(text, spans, count), list(wanted)), wanted)

    def _choose(self, words: kernels.Words, numbers: Array | list[int]) -> Array:
        """Return a row for each of these words: its number, and its two edits."""
        chosen = np.empty((len(numbers), 3), np.int64)
        chosen[:, 0] = numbers
        model = self.parameters.averaged, *self._all_tables
        with self.workspace() as choices:
            kernels.choose_edits(boxed(choices), *model, *words, chosen)
        return chosen

    def _apply(self, chosen: Array, words: Sequence[str] | dict[int, str]) -> dict[int, str]:
        return {
            number: rewrite(words[number], self._edits[prefix], self._edits[suffix])
            for number, prefix, suffix in chosen.tolist()
            if prefix != kernels.NO_CHOICE
        }

    def _describe(self, words: Sequence[str], tags: Array | None) -> kernels.Words:
        described = _as_words(words, tags)
        kernels.describe_words(described, self.lexicon.table, 0, len(words))
        return described

    def _edits_for(self, pair: tuple[str, str]) -> tuple[int, ...]:
        """Return the numbers of the edits that turn a word into a result, and add new ones."""
        edits = find_edits(*pair) if len(pair[0]) <= kernels.MAX_LETTERS else NO_EDITS
        for edit in edits:
            if self._numbers.setdefault(edit, len(self._edits)) == len(self._edits):
                self._edits.append(edit)
        return tuple(map(self._numbers.__getitem__, edits))

    def _index_new_edits(self, has_irregular: bool) -> None:
        if len(self._edits) == len(self.spec.edits):
            return
        self.spec.edits = list(self._edits)
        if has_irregular:
            saved = self._n_saved_edits
            found = irregular_edits(
                self._edits, {(lower(w), e) for (w, _), e in self._found.items()}
            )
            kept = (number for number in self.spec.irregular if number < saved)
            self.spec.irregular = [*kept, *(number for number in found if number >= saved)]
        self._index_edits()

    def add_listed(self, listed: Listed) -> None:
        """Add a lexicon's entries. Edits that the treebank lacks serve only their own words."""
        words, results, tags, bits = listed
        pairs = np.array(list(map(self._edits_for, zip(words, results, strict=True))), np.int64)
        self._index_new_edits(True)
        described = self._describe([word[: kernels.MAX_LETTERS] for word in words], tags)
        keys = np.zeros((len(words), 3), np.uint32)
        with self.workspace() as choices:
            kernels.list_entries(choices, self._tables[1], described, pairs, keys)
        # XPOS is stored where it tells lemmas apart, as for "found", or "Williams" and "William".
        readings = Counter(word for word, _ in set(zip(map(lower, words), results, strict=True)))
        is_ambiguous = np.array([readings[lower(word)] > 1 for word in words])
        is_name = (tags[:, 0] == kernels.PROPN) & (pairs[:, SUFFIX] != SUFFIX) & (tags[:, 1] != 0)
        is_kept = np.column_stack([~is_name, is_name | is_ambiguous & (tags[:, 1] != 0), bits > 0])
        self._listed = self._listed or Lexicon()
        self._listed.add(keys[is_kept], bits.repeat(is_kept.sum(axis=1)))

    def observe(
        self, words: Sequence[str], results: Sequence[str], folds: Array, tags: Array | None = None
    ) -> Array:
        """Add the words' edits and lexicon entries, and return the examples to give to `learn`.

        `folds` has the fold of each word's sentence.
        """
        given, found = list(zip(words, results, strict=True)), self._found
        found |= {pair: self._edits_for(pair) for pair in dict.fromkeys(given) if pair not in found}
        pairs = np.array([found[pair] for pair in given], np.int64).reshape(-1, 2)
        self._index_new_edits(has_irregular=tags is not None)
        described = self._describe([word[: kernels.MAX_LETTERS] for word in words], tags)
        keys = np.zeros((len(words), kernels.N_KEYS), np.uint32)
        bits = 1 << folds % FOLDS
        with self.workspace() as choices:
            kernels.list_keys(choices, self._tables[1], described, pairs, keys)
        used = keys if tags is not None else keys[:, [0, 1, 4, 6]]
        self.lexicon.add(used.ravel(), bits.repeat(used.shape[1]))
        return np.column_stack([np.arange(len(words)), pairs, ALL_FOLDS & ~bits]).astype(np.int64)

    def note_classes(self, words: Sequence[str], classes: Sequence[str]) -> None:
        """Store each word's usual class, which stands in for missing tags. Call it only once."""
        counts = Counter(zip(map(lower, words), classes, strict=True))
        ranking = enumerate(Counter(classes).most_common(), 1)
        numbers = {name: min(rank, 15) for rank, (name, _) in ranking}
        # A word that was seen once gets no class, as new words won't.
        usual = {word: numbers[name] for (word, name), n in counts.most_common()[::-1] if n > 1}
        forms = self._describe(list(usual), None).rows[:, kernels.FORM]
        keys = np.array(list(map(kernels.class_key, forms.tolist())))
        self.lexicon.add(keys, np.array(list(usual.values())))

    def learn(
        self, words: Sequence[str], examples: Array, tags: Array | None = None, epochs: int = 1
    ) -> float:
        """Train on the examples that `observe` returned for these words, and return the loss."""
        described = self._describe(words, tags)
        tables = self._all_tables
        with self.workspace() as choices, self.training(choices["hasher"]) as learner:
            orders = (self.random.permutation(examples) for _ in range(epochs))
            return sum(kernels.learn_edits(choices, learner, tables, described, o) for o in orders)
