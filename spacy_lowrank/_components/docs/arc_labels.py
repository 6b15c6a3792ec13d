"""Dependency labels as Docs have them, by name or hash, and as the labeler does, by number."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from spacy.scorer import Scorer
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._components.noun_chunks import install_noun_chunks
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.labeler.model import ROOT_NAME, Labeler
from spacy_lowrank._models.labeler.siblings import SUBJECT, family_of

NO_LABEL = "dep"  # For whitespace, and for all arcs until the labeler has seen a label.
# "_" marks an arc whose label is not known, since "" would mean that it has no head.
_NOT_LEARNED = ("", "_", ROOT_NAME)


def add_to_vocab(labeler: Labeler, vocab: Vocab) -> Array:
    """Each label's hash. NO_LABEL comes last, where the labeler's UNKNOWN finds it."""
    names = [*labeler.labels, NO_LABEL]
    if len(names) > 2:
        install_noun_chunks(vocab, names)
    return np.array([vocab.strings.add(name, allow_transient=False) for name in names], np.uint64)


def of_gold(gold: Gold, labeler: Labeler, add_labels: Callable[[list[str]], None]) -> Array:
    """The number of each word's gold label. New labels are added, commonest first."""
    keys, which, counts = np.unique(gold.trees.labels, return_inverse=True, return_counts=True)
    names = [gold.string(key) for key in keys.tolist()]
    by_count = (names[number] for number in np.argsort(-counts, kind="stable"))
    if new := [name for name in by_count if name not in (*_NOT_LEARNED, *labeler.labels)]:
        add_labels(new)
    numbers = [UNKNOWN if name in _NOT_LEARNED else labeler.labels.index(name) for name in names]
    return np.array(numbers, np.int32)[which]


def skipped(gold: Gold, labels: Array) -> Counter[str]:
    n_unlabeled = int(((gold.trees.heads > 0) & (labels == UNKNOWN)).sum())
    return gold.trees.skipped + Counter({"no label": n_unlabeled})


class UniqueLabels:
    """The setting `unique_labels`, in the form that `make_unique` takes."""

    def __init__(self, component: str) -> None:
        self._component, self._reported = component, set[str]()
        self._latest: tuple[object, Array] | None = None

    def groups(self, names: list[str] | None, labeler: Labeler) -> Array:
        listed = labeler.exclusive_labels if names is None else [[name] for name in names]
        if (latest := self._latest) and latest[0] == (listed, labeler.labels):
            return latest[1]
        # A small treebank may lack a label that a shared config lists.
        for name in sorted(set(names or ()).difference(labeler.labels, self._reported)):
            self._reported.add(name)
            logging.getLogger("spacy_lowrank").warning(
                "The setting 'unique_labels' of '%s' lists '%s', which is not one of its labels.",
                *(self._component, name),
            )
        numbers = {name: number for number, group in enumerate(listed, 1) for name in group}
        bans = dict(numbers)
        if names is None:  # A second subject is not mended by calling it another kind of subject.
            subjects = [name for name in labeler.labels if family_of(name) == SUBJECT]
            bans |= dict.fromkeys(subjects, len(listed) + 1)
        groups = np.array(
            [[row.get(n, 0) for n in [*labeler.labels, ""]] for row in (numbers, bans)]
        )
        self._latest = (listed, list(labeler.labels)), groups
        return groups


def score(examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
    kwargs.setdefault("getter", lambda token, _: token.dep_.lower())
    kwargs.setdefault("ignore_labels", ("p", "punct"))
    return Scorer.score_deps(examples, "dep", **kwargs)
