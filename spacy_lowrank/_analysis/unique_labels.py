"""Labeling in which a head has at most one dependent with each of some groups of labels.

Few trees break the rule, and only those are labeled again: by branch and bound over Viterbi, which
tries each of the rival dependents as the only one that may have the label.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spacy_lowrank._analysis.branch_and_bound import best_first
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._models import pieces
from spacy_lowrank._models.labeler.kernels import offer_labels, open_tree
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.labeler.viterbi import viterbi

Bans = frozenset[tuple[int, int]]  # Words, from 0, with a group of labels that they may not have.


@kernel
def _find_breaches(starts: Array, heads: Array, groups: Array, claims: Array, found: Array) -> None:
    """`claims` has a zero for each word, and gets a bit for each group among its dependents."""
    for sentence in range(len(starts) - 1):
        for row in range(starts[sentence], starts[sentence + 1]):
            if heads[row] > 0 and groups[row]:
                head, bit = starts[sentence] + heads[row] - 1, 1 << groups[row] % 63
                found[sentence] |= claims[head] & bit != 0
                claims[head] |= bit


def make_unique(
    labeler: Labeler,
    sentences: Sentences,
    heads: Array,
    labels: Array,
    groups: Array,
    given: Array | None = None,
) -> None:
    """Change `labels` where they break the rule. Those `given` stay.

    `groups` has a column for each label and one for UNKNOWN. The first row has its group or 0.
    A word that has to give up a label also gives up all with the same number in the second row.
    """
    is_broken, claims = np.zeros(len(sentences.starts) - 1, bool), np.zeros(len(heads), np.int64)
    _find_breaches(sentences.starts, heads, groups[0, labels], claims, is_broken)
    for number in is_broken.nonzero()[0]:
        sentence, own = sentences.select(np.array([number]))
        fixed = np.full(len(own), UNKNOWN, labels.dtype) if given is None else given[own]
        labels[own] = _label_sentence(labeler, sentence, heads[own], groups, fixed)


def _label_sentence(
    labeler: Labeler, sentence: Sentences, heads: Array, groups: Array, given: Array
) -> Array:
    """In a very long sentence, a label that one fragment gives is taken for the later ones."""
    parts, labels = pieces.fragments(sentence, heads), given.copy()
    fixed = given[parts.rows]
    for number, (start, end) in enumerate(parts.sentences.spans()):
        rows, is_own = parts.rows[start:end], parts.is_own[start:end]
        is_free = is_own & (fixed[start:end] == UNKNOWN)
        bans = frozenset(
            (int(word), int(groups[1, label]))
            for label in set(labels[groups[0, labels] > 0].tolist())
            for word in np.flatnonzero(is_free & np.isin(heads[rows], heads[labels == label]))
        )
        with labeler.workspace() as chart:
            weights = labeler.parameters.averaged
            open_tree(chart, weights, parts.sentences, number, parts.heads)
            for allowed in _ever_more_labels(labeler):
                offer_labels(chart, weights, allowed, parts.sentences, fixed, start)
                search = _Search(chart, weights, heads[rows] * is_free, groups)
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
    def __init__(self, chart: Record, weights: Array, heads: Array, groups: Array) -> None:
        """`heads` is 0 for a word that the rule leaves alone."""
        self._chart, self._weights, self._heads, self._groups = chart, weights, heads, groups
        words = slice(1, len(heads) + 1)
        width = chart["n_choices"][words].max()
        self._own, self._chosen = chart["own"][words, :width], chart["chosen"][words]
        self._choices, self._scores = chart["choices"][words, :width], self._own.copy()

    def solve(self, bans: Bans) -> tuple[float, Array] | None:
        self._own[:] = self._scores
        for word, group in bans:
            self._own[word, self._groups[1, self._choices[word]] == group] = -np.inf
        score = viterbi(self._chart, self._weights)
        labels = self._choices[np.arange(len(self._heads)), self._chosen]
        return (score, labels) if score > -np.inf else None

    def split(self, bans: Bans, labels: Array) -> list[Bans] | None:
        claims = defaultdict(list)
        for word, claim in enumerate(
            zip(self._heads.tolist(), self._groups[0, labels].tolist(), strict=True)
        ):
            if all(claim):
                claims[claim].append(word)
        for words in claims.values():
            if len(words) > 1:
                group = int(self._groups[1, labels[words[0]]])
                return [
                    bans | {(word, group) for word in words if word != keeper} for keeper in words
                ]
        return None
