"""The setting `unique_labels`: the labels of which a head may have only one."""

import numpy as np

from spacy_lowrank._errors import logger
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.labeler.siblings import SUBJECT, family_of


class UniqueLabels:
    """Converts the setting to the table of groups that `make_unique` takes, and caches that."""

    def __init__(self, component: str) -> None:
        self._component = component
        self._reported = set[str]()
        self._latest: tuple[object, Array] | None = None

    def groups(self, names: list[str] | None, labeler: Labeler) -> Array:
        listed = labeler.exclusive_labels if names is None else [[name] for name in names]
        if (latest := self._latest) and latest[0] == (listed, labeler.labels):
            return latest[1]
        # A small treebank may lack a label that a shared config lists.
        for name in sorted(set(names or ()).difference(labeler.labels, self._reported)):
            self._reported.add(name)
            logger.warning(
                "The setting 'unique_labels' of '%s' lists '%s', which is not one of its labels.",
                self._component,
                name,
            )
        numbers = {name: number for number, group in enumerate(listed, 1) for name in group}
        bans = dict(numbers)
        if names is None:  # A second subject is not mended by calling it another kind of subject.
            subjects = [name for name in labeler.labels if family_of(name) == SUBJECT]
            bans |= dict.fromkeys(subjects, len(listed) + 1)
        columns = [*labeler.labels, ""]  # The last is for UNKNOWN.
        groups = np.array([[row.get(name, 0) for name in columns] for row in (numbers, bans)])
        self._latest = (listed, list(labeler.labels)), groups
        return groups
