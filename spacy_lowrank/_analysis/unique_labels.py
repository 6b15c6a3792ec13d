"""Labeling in which a head has at most one dependent with each of some labels.

Few trees break the rule, and only those are labeled again: by branch and bound over Viterbi, which
tries each of the rival dependents as the only one that may have the label.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from spacy_lowrank._analysis.branch_and_bound import best_first
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array, Record
from spacy_lowrank._models import pieces
from spacy_lowrank._models.labeler.kernels import offer_labels, open_tree
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.labeler.viterbi import viterbi

Bans = frozenset[tuple[int, int]]  # Words, from 0, with a label that they may not have.


def make_unique(
    labeler: Labeler,
    sentences: Sentences,
    heads: Array,
    labels: Array,
    unique: Collection[int],
    given: Array | None = None,
) -> None:
    """Change `labels` where they break the rule. Those `given` stay, and must keep it."""
    if not unique:
        return
    given = np.full_like(labels, UNKNOWN) if given is None else given
    rows = np.flatnonzero(np.isin(labels, list(unique)) & (heads > 0))
    numbers = sentences.starts.searchsorted(rows, "right") - 1
    keys = (sentences.starts[numbers] + heads[rows]) * len(labeler.labels) + labels[rows]
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    for number in np.unique(numbers[first[counts > 1]]):
        sentence, own = sentences.select(np.array([number]))
        labels[own] = _label_sentence(labeler, sentence, heads[own], unique, given[own])


def _label_sentence(
    labeler: Labeler, sentence: Sentences, heads: Array, unique: Collection[int], given: Array
) -> Array:
    """In a very long sentence, a label that one fragment gives is taken for the later ones."""
    parts, labels = pieces.fragments(sentence, heads), given.copy()
    fixed = given[parts.rows]
    for number, (start, end) in enumerate(parts.sentences.spans()):
        rows, is_own = parts.rows[start:end], parts.is_own[start:end]
        is_free = is_own & (fixed[start:end] == UNKNOWN)
        bans = frozenset(
            (int(word), label)
            for label in unique
            for word in np.flatnonzero(is_free & np.isin(heads[rows], heads[labels == label]))
        )
        with labeler.workspace() as chart:
            weights = labeler.parameters.averaged
            open_tree(chart, weights, parts.sentences, number, parts.heads)
            for allowed in _ever_more_labels(labeler):
                offer_labels(chart, weights, allowed, parts.sentences, fixed, start)
                search = _Search(chart, weights, heads[rows] * is_free, unique)
                if (found := best_first(bans, search.solve, search.split)) is not None:
                    break
        if found is None:
            raise LowrankError(
                "A word has more dependents than there are labels for them. "
                "Take a label out of the setting 'unique_labels'."
            )
        labels[rows[is_own]] = found[is_own]
    return labels


def _ever_more_labels(labeler: Labeler) -> Iterator[Array]:
    yield labeler.allowed
    every = np.zeros_like(labeler.allowed)
    every[:, :, : len(labeler.labels)] = len(labeler.labels) - 1, *range(1, len(labeler.labels))
    yield every


class _Search:
    def __init__(
        self, chart: Record, weights: Array, heads: Array, unique: Collection[int]
    ) -> None:
        """`heads` is 0 for a word that the rule leaves alone."""
        self._chart, self._weights, self._heads, self._unique = chart, weights, heads, unique
        words = slice(1, len(heads) + 1)
        width = chart["n_choices"][words].max()
        self._own, self._chosen = chart["own"][words, :width], chart["chosen"][words]
        self._choices, self._scores = chart["choices"][words, :width], self._own.copy()

    def solve(self, bans: Bans) -> tuple[float, Array] | None:
        self._own[:] = self._scores
        for word, label in bans:
            self._own[word, self._choices[word] == label] = -np.inf
        score = viterbi(self._chart, self._weights)
        labels = self._choices[np.arange(len(self._heads)), self._chosen]
        return (score, labels) if score > -np.inf else None

    def split(self, bans: Bans, labels: Array) -> list[Bans] | None:
        claims = defaultdict(list)
        for word, (head, label) in enumerate(
            zip(self._heads.tolist(), labels.tolist(), strict=True)
        ):
            if head and label in self._unique:
                claims[head, label].append(word)
        for (_, label), words in claims.items():
            if len(words) > 1:
                return [
                    bans | {(word, label) for word in words if word != keeper} for keeper in words
                ]
        return None
