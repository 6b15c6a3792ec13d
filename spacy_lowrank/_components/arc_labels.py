"""Dependency labels as Docs have them, by name or hash, and as the labeler does, by number."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from spacy.scorer import Scorer
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.noun_chunks import install_noun_chunks
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.labeler.model import ROOT_NAME, Labeler

NO_LABEL = "dep"  # For whitespace, and for all arcs until the labeler has seen a label.
# "_" marks an arc whose label is not known, since "" would mean that it has no head.
_NOT_LEARNED = ("", "_", ROOT_NAME)


def add_to_vocab(labeler: Labeler, vocab: Vocab) -> Array:
    """Return each label's hash. NO_LABEL comes last, where the labeler's UNKNOWN finds it."""
    names = [*labeler.labels, NO_LABEL]
    if len(names) > 2:
        install_noun_chunks(vocab, names)
    return np.array([vocab.strings.add(name, allow_transient=False) for name in names], np.uint64)


def of_gold(gold: Gold, labeler: Labeler, add_labels: Callable[[list[str]], None]) -> Array:
    """Return the number of each word's gold label. New labels are added, commonest first."""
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


def score(examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
    kwargs.setdefault("getter", lambda token, _: token.dep_.lower())
    kwargs.setdefault("ignore_labels", ("p", "punct"))
    return Scorer.score_deps(examples, "dep", **kwargs)
