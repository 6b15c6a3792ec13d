"""Dependency language models: counting events in bounded memory, and binning their probabilities.

An event is a word in a context: its head, its side, and up to two inner siblings, all by their
forms. `_scoring.language_model` looks events up.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import base, pieces, storage
from spacy_lowrank._scoring.language_model import MULTIPLIER, NO_SIBLING, PROBES

MAX_EVENTS = 4_000_000
_KIND = "dependency language model"
_RARE, _MIDDLING, _USUAL = 1, 2, 3
_SLOTS_PER_EVENT = 2


class Counts(NamedTuple):
    """The counts of distinct events and contexts, by their hashes in `keys`.

    `contexts` has an event's context, or 0 for a context. `siblings` has the number of siblings.
    """

    keys: Array
    counts: Array
    contexts: Array
    siblings: Array


def _extended(keys: Array, forms: Array) -> Array:
    mixed = (keys.astype(np.uint64) + forms) * MULTIPLIER
    return mixed ^ (mixed >> np.uint64(32))


def merged(*parts: Counts) -> Counts:
    keys, counts, contexts, siblings = map(np.concatenate, zip(*parts, strict=True))
    keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(which, counts, len(keys)).astype(np.int64)
    return Counts(keys, sums, contexts[first], siblings[first])


def count_events(forms: Array, heads: Array, starts: Array) -> Counts:
    """Count the events and contexts in some trees. `forms` is uint32; a root is no event."""
    rows = np.flatnonzero(heads > 0)
    above = pieces.head_rows(heads, starts)[rows]
    order = np.lexsort((abs(rows - above), above < rows, above))
    rows, above = rows[order], above[order]
    sides, words = (above < rows).astype(np.int64), forms[rows]
    family = 2 * above + sides
    parts = []
    has_inner = [np.append(np.full(n, -1), family)[: len(rows)] == family for n in (1, 2)]
    for siblings in range(3):
        contexts = _extended(2 * siblings + sides, forms[above])
        for number in range(siblings):
            inner = np.where(has_inner[number], np.roll(words, number + 1), np.uint32(NO_SIBLING))
            contexts = _extended(contexts, inner)
        is_event = has_inner[1] | (siblings < 2)
        events, contexts = _extended(contexts, words)[is_event], contexts[is_event]
        ones, orders = np.ones(len(events), np.int64), np.full(len(events), siblings, np.uint8)
        parts.append(Counts(events, ones, contexts, orders))
        parts.append(Counts(contexts, ones, 0 * events, orders))
    return merged(*parts)


class Tally:
    """Adds up counts. When it holds more than `most` keys, it drops the rarest half."""

    def __init__(self, most: int = 2 * MAX_EVENTS) -> None:
        self._capacity = most
        self._parts = [Counts(*(np.zeros(0, t) for t in ("u8", "i8", "u8", "u1")))]
        self._waiting = 0
        self.forgotten = 0  # No count is lower than the true one by more than this.

    def add(self, counts: Counts) -> None:
        self._parts.append(counts)
        self._waiting += len(counts.keys)
        if self._waiting > self._capacity // 2:
            self.total()

    def total(self) -> Counts:
        total = merged(*self._parts)
        if len(total.keys) > self._capacity:
            least = int(np.partition(total.counts, -self._capacity // 2)[-self._capacity // 2])
            total = Counts(*(column[total.counts > least] for column in total))
            self.forgotten += least
        self._parts = [total]
        self._waiting = 0
        return total


class LanguageModel(NamedTuple):
    keys: Array  # uint64
    classes: Array  # uint8

    @classmethod
    def from_counts(cls, total: Counts, min_count: int) -> "LanguageModel":
        """Class the events by conditional probability, apart for each number of siblings.

        The likeliest tenth is usual, the next fifth middling, and the rest rare.
        """
        is_kept = (total.contexts != 0) & (total.counts >= min_count)
        kept = np.flatnonzero(is_kept)[np.argsort(-total.counts[is_kept], kind="stable")]
        events = Counts(*(column[kept[:MAX_EVENTS]] for column in total))
        # A context is at least as common as its events, but may have been forgotten before them.
        places = total.keys.searchsorted(events.contexts).clip(max=len(total.keys) - 1)
        seen = total.counts[places] * (total.keys[places] == events.contexts)
        probs = events.counts / np.maximum(seen, events.counts)
        classes = np.zeros(len(probs), np.uint8)
        for siblings in range(3):
            own = np.flatnonzero(events.siblings == siblings)
            shares = np.arange(len(own)) / max(len(own), 1)
            ranked = own[np.argsort(-probs[own], kind="stable")]
            classes[ranked] = np.select([shares < 0.1, shares < 0.3], [_USUAL, _MIDDLING], _RARE)
        return cls(events.keys, classes)

    def to_bytes(self) -> bytes:
        return storage.pack({"kind": _KIND}, self._asdict())

    @classmethod
    def from_file(cls, path: str | Path) -> "LanguageModel":
        description, arrays = storage.unpack(Path(path).read_bytes())
        if description.get("kind") != _KIND:
            raise LowrankError(f"it is not a {_KIND}")
        keys = base.checked(arrays, "keys", np.uint64, -1)
        classes = base.checked(arrays, "classes", np.uint8, len(keys))
        if (classes > _USUAL).any():
            raise LowrankError("its events are malformed")
        return cls(keys, classes)

    @property
    def slots(self) -> int:
        return 1 << (_SLOTS_PER_EVENT * len(self.keys) + PROBES).bit_length()

    def table(self) -> Array:
        """Return the hash table that `event_class` reads. Events with no free slot are lost."""
        table = np.zeros((self.slots, 2), np.int8)
        keys, classes = self.keys.astype(np.int64), self.classes
        for probe in range(PROBES):
            slots, first = np.unique((keys >> 16) + probe & self.slots - 1, return_index=True)
            is_free = table[slots, 1] == 0
            slots, placed = slots[is_free], first[is_free]
            table[slots, 0] = keys[placed] & 0x7F
            table[slots, 1] = (keys[placed] >> 8 & 0x1F) << 2 | classes[placed]
            keys, classes = np.delete(keys, placed), np.delete(classes, placed)
        return table.ravel()
