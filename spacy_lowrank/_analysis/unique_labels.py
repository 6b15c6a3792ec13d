"""Labeling in which a head has at most one dependent with each of some groups of labels.

Few trees break the rule, and only those are labeled again, by branch and bound over Viterbi: of two
rivals for a label, one or the other has to do without it.
"""

from collections.abc import Iterator

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._models import pieces
from spacy_lowrank._models.labeler.kernels import copy_labels, load_tree, offer_likely
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.labeler.viterbi import viterbi
from spacy_lowrank._scoring.graph import ROOT

# The search is exact if it ends before its turns back, times the words, come to this.
_MOST_WORK = 2000
_MOST_BANS = 4096
_WORD, _GROUP, _RIVAL = range(3)  # A ban. The rival is ROOT once it has had its turn.
_FIXED, _TRIED, _BEST = range(3)  # The rows of `labels`.


@kernel
def _find_breaches(starts: Array, heads: Array, groups: Array, claims: Array, found: Array) -> None:
    """`claims` has a zero for each word, and gets a bit for each group among its dependents."""
    for sentence in range(len(starts) - 1):
        for row in range(starts[sentence], starts[sentence + 1]):
            if heads[row] > 0 and groups[row]:
                head, bit = starts[sentence] + heads[row] - 1, 1 << groups[row] % 63
                found[sentence] |= claims[head] & bit != 0
                claims[head] |= bit


@kernel
def _rival_of(chart: Record, groups: Array, labels: Array, start: int, word: int) -> int:
    """The next free sibling of a free word that has a label of the same group, or else ROOT."""
    row, rival = start + word - 1, np.int64(chart.next_child[word])
    if chart.heads[word] == ROOT or labels[_FIXED, row] != UNKNOWN:
        return ROOT
    group = groups[0, labels[_TRIED, row]]
    while group and rival != ROOT:
        row = start + rival - 1
        if groups[0, labels[_TRIED, row]] == group and labels[_FIXED, row] == UNKNOWN:
            return rival
        rival = np.int64(chart.next_child[rival])
    return ROOT


@kernel
def _margin(chart: Record, word: int) -> float:
    """By how much a word's label leads its next best."""
    second = -np.inf
    for choice in range(chart.n_choices[word]):
        second = second if choice == chart.chosen[word] else max(second, chart.inside[word, choice])
    return chart.inside[word, chart.chosen[word]] - second


@inline
def _solve(chart: Record, weights: Array, groups: Array, bans: Array) -> float:
    """The best score under these bans. `by_label` has the scores under none."""
    for word in range(1, chart.size):
        for choice in range(chart.n_choices[word]):
            chart.own[word, choice] = chart.by_label[word, choice]
    for ban in range(len(bans)):
        word = bans[ban, _WORD]
        for choice in range(chart.n_choices[word]):
            if groups[1, chart.choices[word, choice]] == bans[ban, _GROUP]:
                chart.own[word, choice] = -np.inf
    return viterbi(chart, weights, True)


@kernel
def _search(
    chart: Record,
    weights: Array,
    groups: Array,
    labels: Array,
    start: int,
    bans: Array,
    given_bans: int,
) -> bool:
    """Write the best labels that keep the rule, and say whether there are any."""
    best, count, turns = -np.inf, given_bans, 0
    while turns * chart.size < _MOST_WORK:
        score, word, rival = _solve(chart, weights, groups, bans[:count]), 0, ROOT
        if score > best:
            copy_labels(chart, labels[_TRIED], start)
            while rival == ROOT and word + 1 < chart.size:
                word += 1
                rival = _rival_of(chart, groups, labels, start, word)
            if rival == ROOT:
                best = score
                copy_labels(chart, labels[_BEST], start)
            elif count < len(bans):
                if _margin(chart, word) > _margin(chart, rival):
                    word, rival = rival, word
                bans[count, _WORD], bans[count, _RIVAL] = word, rival
                bans[count, _GROUP] = groups[1, labels[_TRIED, start + word - 1]]
                count += 1
                continue
        while count > given_bans and bans[count - 1, _RIVAL] == ROOT:
            count -= 1
        if count == given_bans:
            break
        bans[count - 1, _WORD], bans[count - 1, _RIVAL] = bans[count - 1, _RIVAL], ROOT
        turns += 1
    return best > -np.inf


@kernel
def _label_sentences(
    chart: Record,
    weights: Array,
    offer: tuple[Array, float],
    trees: tuple[Sentences, Array, Array],
    labels: Array,
    rule: tuple[Array, Array, int],
) -> None:
    """Of the sentences that are left, those that find no labels stay so."""
    (allowed, beam), (sentences, is_left, heads), (groups, bans, given_bans) = offer, trees, rule
    for sentence in range(len(is_left)):
        if not is_left[sentence]:
            continue
        start = sentences.starts[sentence]
        load_tree(chart, heads, start, sentences.starts[sentence + 1])
        for word in range(1, chart.size):
            rival = _rival_of(chart, groups, labels, start, word)
            chart.is_contested[chart.heads[word]] |= rival != ROOT
        offer_likely(chart, weights, allowed, sentences, labels[_FIXED], start, beam)
        for word in range(1, chart.size):
            for choice in range(chart.n_choices[word]):
                chart.by_label[word, choice] = chart.own[word, choice]
        is_left[sentence] = not _search(chart, weights, groups, labels, start, bans, given_bans)


def make_unique(
    labeler: Labeler,
    sentences: Sentences,
    heads: Array,
    labels: Array,
    groups: Array,
    given: Array | None = None,
    beam: float = np.inf,
) -> None:
    """Change `labels` where they break the rule. Those `given` stay.

    `groups` has a column for each label and one for UNKNOWN. The first row has its group or 0.
    A word that has to give up a label also gives up all with the same number in the second row.
    """
    is_broken, claims = np.zeros(len(sentences.starts) - 1, bool), np.zeros(len(heads), np.int64)
    _find_breaches(sentences.starts, heads, groups[0].take(labels), claims, is_broken)
    if not np.count_nonzero(is_broken):
        return
    rows = np.array([np.full_like(labels, UNKNOWN), labels, labels], np.int32)
    is_plain = is_broken & (np.diff(sentences.starts) <= MAX_WORDS) & (given is None)
    others = (is_broken & ~is_plain).nonzero()[0].tolist()
    _label_again(labeler, (sentences, is_plain, heads), rows, groups, [], beam)
    labels[:] = rows[_BEST]
    for number in others:
        own = slice(*sentences.starts[number : number + 2].tolist())
        sentence = sentences.select(np.array([number]))[0]
        fixed = rows[_FIXED, own] if given is None else given[own]
        labels[own] = _label_around(labeler, sentence, heads[own], groups, fixed)


def _label_around(
    labeler: Labeler, sentence: Sentences, heads: Array, groups: Array, given: Array
) -> Array:
    """A label is taken if it is given, or if an earlier fragment of a very long sentence has it."""
    parts, labels = pieces.fragments(sentence, heads), given.copy()
    fixed = given[parts.rows]
    found = np.array([fixed, fixed.clip(0), fixed], np.int32)
    for number, (start, end) in enumerate(parts.sentences.spans()):
        rows, is_own = parts.rows[start:end], parts.is_own[start:end]
        is_free = is_own & (fixed[start:end] == UNKNOWN)
        bans = [
            (int(word) + 1, groups[1, label], ROOT)
            for label in set(labels[groups[0, labels] > 0].tolist())
            for word in np.flatnonzero(is_free & np.isin(heads[rows], heads[labels == label]))
        ]
        trees = parts.sentences, np.arange(len(parts.sentences.starts) - 1) == number, parts.heads
        _label_again(labeler, trees, found, groups, bans, np.inf)
        labels[rows[is_own]] = found[_BEST, start:end][is_own]
    return labels


def _label_again(
    labeler: Labeler,
    trees: tuple[Sentences, Array, Array],
    labels: Array,
    groups: Array,
    given_bans: list[tuple[int, int, int]],
    beam: float,
) -> None:
    bans, count = np.empty((len(given_bans) + _MOST_BANS, 3), np.int64), len(given_bans)
    if given_bans:
        bans[:count] = given_bans
    with labeler.workspace() as chart:
        weights = labeler.parameters.averaged
        for offer in _ever_more_labels(labeler, beam):
            _label_sentences(chart, weights, offer, trees, labels, (groups, bans, count))
            if not np.count_nonzero(trees[1]):
                return
    raise LowrankError(
        "A word has more dependents than there are labels for them. "
        "Take a label out of the setting 'unique_labels'."
    )


def _ever_more_labels(labeler: Labeler, beam: float) -> Iterator[tuple[Array, float]]:
    yield labeler.allowed, beam
    every = np.zeros_like(labeler.allowed)
    every[:, :, : len(labeler.labels)] = len(labeler.labels) - 1, *range(1, len(labeler.labels))
    yield every, np.inf
