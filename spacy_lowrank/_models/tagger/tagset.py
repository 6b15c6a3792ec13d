"""Full tags, their groups, and the units that score them.

A unit is something that tags share weights for, such as a coarse tag or `Number=Sing`. A tag's
units are saved with it by name, and the first is its group's.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from spacy_lowrank._features.attributes import POSITIONAL_FEATURES, hash_text
from spacy_lowrank._models.tagger.kernels import MAX_UNITS, Tagset

FullTag = tuple[str, str, str]  # UPOS, XPOS and FEATS; empty where the treebank has none.

_MAX_FINE_UNITS = 64  # Further fine tags get no unit if they have FEATS, which say the same.
_MAX_GROUPS = 32
_SHARED_UNITS = 96  # When the units run out, each further name is hashed to two of these.
_SEPARATORS = re.compile(r"[\W_]+")


def group_length(tags: Sequence[FullTag]) -> int:
    """Return how many letters of XPOS name a group where there is no UPOS, or 0 for all of them."""
    fine_tags = {fine for coarse, fine, _ in tags if not coarse}
    if len(fine_tags) <= _MAX_FINE_UNITS:
        return 0
    lengths = range(1, max(map(len, fine_tags)))
    return max((n for n in lengths if len({f[:n] for f in fine_tags}) <= _MAX_GROUPS), default=1)


def _parts(fine: str) -> list[str]:
    """Split a fine tag into units, by its fields (`N.Sg.Nom`) or by position (`NNFS1--`)."""
    fields = [field for field in _SEPARATORS.split(fine) if field]
    if len(fields) > 1 and "--" not in fine:
        return [f"part {field}" for field in fields]
    return [f"part {fine[0]} {n} {letter}" for n, letter in enumerate(fine) if n and letter != "-"]


class UnitNames:
    """Names the units of new tags, so that no two tags have the same set of them."""

    def __init__(self, named: Sequence[Sequence[str]], group_length: int) -> None:
        self._group_length = group_length
        self._taken = set(map(frozenset, named))
        self._names = {name for names in named for name in names}
        self._fine_units = sum(name.startswith("fine ") for name in self._names)

    def add(self, tag: FullTag) -> list[str]:
        coarse, fine, features = tag
        group = f"group {coarse or fine[: self._group_length or None]}"
        self._names.add(group)
        wanted = [*filter(None, features.split("|"))]
        if POSITIONAL_FEATURES in features:
            listed = features.partition(POSITIONAL_FEATURES)[2].partition("|")[0].split("%7C")
            wanted = [f"{place} {item}" for place, item in enumerate(listed) if item != "-"]
        if fine and (coarse or self._group_length):
            own = f"fine {fine}"
            is_common = own in self._names or self._fine_units < _MAX_FINE_UNITS
            self._fine_units += is_common and own not in self._names
            if not features and (self._group_length or not is_common):
                wanted += _parts(fine)
            wanted += [own] if is_common or not features else []
        names = [group, *(unit for name in wanted for unit in self._units_for(name))]
        for number in count():
            if (key := frozenset(names)) not in self._taken:
                self._taken.add(key)
                break
            names += self._units_for(f"only {fine} {number}")
        return list(dict.fromkeys(names))

    def _units_for(self, name: str) -> Iterator[str]:
        if name in self._names or len(self._names) < MAX_UNITS - _SHARED_UNITS - _MAX_GROUPS:
            self._names.add(name)
            yield name
        else:
            hashes = divmod(hash_text(name), _SHARED_UNITS)
            yield from (f"shared {number % _SHARED_UNITS}" for number in hashes)


def build_tagset(named: Sequence[Sequence[str]], most_units: int) -> Tagset:
    """Build the kernels' tables from each tag's units. Adding tags never renumbers a unit."""
    groups: dict[str, int] = {}
    numbers: dict[str, int] = {}
    units = np.zeros((len(named), 1 + max(map(len, named), default=1)), np.uint16)
    for row, names in zip(units, named, strict=True):
        listed = [numbers.setdefault(name, len(numbers)) % most_units for name in names]
        row[: 1 + len(listed)] = len(listed), *listed
    group = np.array([groups.setdefault(names[0], len(groups)) for names in named], np.int16)
    members = np.argsort(group, kind="stable").astype(np.int16)
    starts = group[members].searchsorted(np.arange(len(groups) + 1)).astype(np.int64)
    is_verb = np.isin(list(groups), ["group VERB", "group AUX"])
    return Tagset(units, group, members, starts, is_verb)
