"""Finding the labels that a head gives to at most one of its dependents, such as `nsubj`."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from spacy_lowrank._kernels.jit import Array

SUBJECT = "subj"
_MIN_USES = 50
_NOISE = 0.003  # The share of a label's uses that may be annotation errors.


def family_of(label: str) -> str:
    """Return a label's family. Only within one do labels exclude each other, as subjects do."""
    relation = label.partition(":")[0]
    return SUBJECT if relation.endswith(SUBJECT) else relation


def _pair(first: str, second: str) -> str:
    return "\t".join(sorted((first, second)))


def count_siblings(names: Sequence[str], head_rows: Array, labels: Array) -> Counter[str]:
    """Count each label, and each pair of labels of one family under one head (joined by a tab)."""
    counts = Counter(dict(zip(names, np.bincount(labels).tolist(), strict=False)))
    families = list(map(family_of, names))
    dependents = defaultdict(list)
    for head, label in zip(head_rows.tolist(), labels.tolist(), strict=True):
        dependents[head, families[label]].append(names[label])
    for found in (found for found in dependents.values() if len(found) > 1):
        counts.update({_pair(*pair) for pair in combinations(Counter(found), 2)})
        counts.update(_pair(name, name) for name, n in Counter(found).items() if n > 1)
    return +counts


def exclusive_groups(names: Sequence[str], counts: Mapping[str, int]) -> list[list[str]]:
    """Return groups of labels such that a head has at most one dependent from each group."""

    def excludes(first: str, second: str) -> bool:
        uses = min(counts[first], counts[second])
        is_rare = counts.get(_pair(first, second), 0) <= _NOISE * uses
        return is_rare and family_of(first) == family_of(second)

    groups: list[list[str]] = []
    common = (name for name in names if counts.get(name, 0) >= _MIN_USES)
    for name in sorted(common, key=lambda name: -counts[name]):
        if excludes(name, name):
            fitting = (group for group in groups if all(excludes(name, n) for n in group))
            if (group := next(fitting, None)) is None:
                groups.append(group := [])
            group.append(name)
    return groups
