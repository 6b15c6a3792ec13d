"""Labeling under the constraint that a head has at most one dependent from each group of labels.

Few trees violate it, and only those are labeled again, by branch and bound over Viterbi. Where two
siblings have labels of one group, one branch bans the group for the first, and one for the second.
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
from spacy_lowrank._scoring.rows import copy_row

# The search is exact if it ends before its backtracks times the words reach this.
_MAX_WORK = 2000
_MAX_BANS = 4096
# The columns of a ban. _SIBLING is the other branch, or ROOT once it was tried.
_WORD, _GROUP, _SIBLING = range(3)
_FIXED, _TRIED, _BEST = range(3)  # The rows of `labels`.

_Ban = tuple[int, int, int]
_Offer = tuple[Array, float]  # The candidate labels, as in `Labeler.allowed`, and the beam.
_Trees = tuple[Sentences, Array, Array]  # The sentences, whether each is pending, and the heads.
_Rule = tuple[Array, Array, int]  # The groups, the bans, and how many of those are given.


@kernel
def _find_violations(
    starts: Array, heads: Array, groups: Array, claims: Array, found: Array
) -> None:
    """Set `found` for each sentence that may violate the constraint.

    `claims` starts with a zero for each word, and gets a bit for each group among its dependents.
    """
    for sentence in range(len(starts) - 1):
        for row in range(starts[sentence], starts[sentence + 1]):
            if heads[row] > 0 and groups[row]:
                head, bit = starts[sentence] + heads[row] - 1, 1 << groups[row] % 63
                found[sentence] |= claims[head] & bit != 0
                claims[head] |= bit


@kernel
def _conflicting_sibling(chart: Record, groups: Array, labels: Array, word: int) -> int:
    """Return the next sibling whose label is in the word's group, if neither is fixed, or ROOT."""
    row = chart.start + word - 1
    sibling = np.int64(chart.next_child[word])
    if chart.heads[word] == ROOT or labels[_FIXED, row] != UNKNOWN:
        return ROOT
    group = groups[0, labels[_TRIED, row]]
    while group and sibling != ROOT:
        row = chart.start + sibling - 1
        if groups[0, labels[_TRIED, row]] == group and labels[_FIXED, row] == UNKNOWN:
            return sibling
        sibling = np.int64(chart.next_child[sibling])
    return ROOT


@kernel
def _margin(chart: Record, word: int) -> float:
    """Return by how much a word's chosen label outscores its next best."""
    second = -np.inf
    for choice in range(chart.n_choices[word]):
        second = second if choice == chart.chosen[word] else max(second, chart.inside[word, choice])
    return chart.inside[word, chart.chosen[word]] - second


@inline
def _solve(chart: Record, weights: Array, groups: Array, bans: Array) -> float:
    """Return Viterbi's score under these bans. `by_label` has the scores without bans."""
    for word in range(1, chart.size):
        copy_row(chart.by_label, word, chart.own, word, chart.n_choices[word])
    for ban in range(len(bans)):
        word = bans[ban, _WORD]
        for choice in range(chart.n_choices[word]):
            if groups[1, chart.choices[word, choice]] == bans[ban, _GROUP]:
                chart.own[word, choice] = -np.inf
    return viterbi(chart, weights, True)


@kernel
def _search(
    chart: Record, weights: Array, groups: Array, labels: Array, bans: Array, given_bans: int
) -> bool:
    """Search depth first for the best valid labels, and return whether there are any.

    They are written to `labels[_BEST]`. The first `given_bans` rows of `bans` always hold.
    """
    best = -np.inf
    count, backtracks = given_bans, 0
    while backtracks * chart.size < _MAX_WORK:
        score = _solve(chart, weights, groups, bans[:count])
        word = sibling = ROOT
        if score > best:
            copy_labels(chart, labels[_TRIED])
            while sibling == ROOT and word + 1 < chart.size:
                word += 1
                sibling = _conflicting_sibling(chart, groups, labels, word)
            if sibling == ROOT:
                best = score
                copy_labels(chart, labels[_BEST])
            elif count < len(bans):
                if _margin(chart, word) > _margin(chart, sibling):
                    word, sibling = sibling, word
                bans[count, _WORD], bans[count, _SIBLING] = word, sibling
                bans[count, _GROUP] = groups[1, labels[_TRIED, chart.start + word - 1]]
                count += 1
                continue
        while count > given_bans and bans[count - 1, _SIBLING] == ROOT:
            count -= 1
        if count == given_bans:
            break
        bans[count - 1, _WORD], bans[count - 1, _SIBLING] = bans[count - 1, _SIBLING], ROOT
        backtracks += 1
    return best > -np.inf


@kernel
def _label_sentences(
    chart: Record, weights: Array, offer: _Offer, trees: _Trees, labels: Array, rule: _Rule
) -> None:
    """Relabel the sentences marked `is_pending`, and unmark those that got valid labels."""
    (allowed, beam), (sentences, is_pending, heads), (groups, bans, given_bans) = offer, trees, rule
    for sentence in range(len(is_pending)):
        if not is_pending[sentence]:
            continue
        load_tree(chart, sentences, sentence, heads)
        for word in range(1, chart.size):
            sibling = _conflicting_sibling(chart, groups, labels, word)
            chart.is_contested[chart.heads[word]] |= sibling != ROOT
        offer_likely(chart, weights, allowed, sentences, labels[_FIXED], beam)
        for word in range(1, chart.size):
            copy_row(chart.own, word, chart.by_label, word, chart.n_choices[word])
        is_pending[sentence] = not _search(chart, weights, groups, labels, bans, given_bans)


def make_unique(
    labeler: Labeler,
    sentences: Sentences,
    heads: Array,
    labels: Array,
    groups: Array,
    given: Array | None = None,
    beam: float = np.inf,
) -> None:
    """Change `labels` in place where they violate the constraint.

    groups (Array): A column for each label, and a last one for UNKNOWN. The first row has the
        label's group, or 0 for none. A word that has to give up a label also gives up all labels
        with the same number in the second row.
    given (Array | None): For each word, a label that must stay, or UNKNOWN.
    beam (float): As for `Labeler.label`.
    RAISES (LowrankError): If a word has more dependents than there are valid labels for them.
    """
    is_broken = np.zeros(len(sentences.starts) - 1, bool)
    claims = np.zeros(len(heads), np.int64)
    _find_violations(sentences.starts, heads, groups[0].take(labels), claims, is_broken)
    if not np.count_nonzero(is_broken):
        return
    rows = np.array([np.full_like(labels, UNKNOWN), labels, labels], np.int32)
    is_simple = is_broken & (np.diff(sentences.starts) <= MAX_WORDS) & (given is None)
    others = (is_broken & ~is_simple).nonzero()[0].tolist()
    _label_again(labeler, (sentences, is_simple, heads), rows, groups, [], beam)
    labels[:] = rows[_BEST]
    for number in others:
        own = slice(*sentences.starts[number : number + 2].tolist())
        sentence = sentences.select(np.array([number]))[0]
        fixed = rows[_FIXED, own] if given is None else given[own]
        labels[own] = _label_around(labeler, sentence, heads[own], groups, fixed)


def _label_around(
    labeler: Labeler, sentence: Sentences, heads: Array, groups: Array, given: Array
) -> Array:
    """Relabel one sentence that has given labels or is too long for a chart.

    A group is banned under a head that has it already, as given or from an earlier fragment.
    """
    fragments = pieces.fragments(sentence, heads)
    labels = given.copy()
    fixed = given[fragments.rows]
    found = np.array([fixed, fixed.clip(0), fixed], np.int32)
    for number, (start, end) in enumerate(fragments.sentences.spans()):
        rows, is_own = fragments.rows[start:end], fragments.is_own[start:end]
        is_free = is_own & (fixed[start:end] == UNKNOWN)
        bans = [
            (int(word) + 1, groups[1, label], ROOT)
            for label in set(labels[groups[0, labels] > 0].tolist())
            for word in np.flatnonzero(is_free & np.isin(heads[rows], heads[labels == label]))
        ]
        is_pending = np.arange(len(fragments.sentences.starts) - 1) == number
        trees = fragments.sentences, is_pending, fragments.heads
        _label_again(labeler, trees, found, groups, bans, np.inf)
        labels[rows[is_own]] = found[_BEST, start:end][is_own]
    return labels


def _label_again(
    labeler: Labeler, trees: _Trees, labels: Array, groups: Array, given: list[_Ban], beam: float
) -> None:
    bans = np.empty((len(given) + _MAX_BANS, 3), np.int64)
    if given:
        bans[: len(given)] = given
    with labeler.workspace() as chart:
        weights = labeler.parameters.averaged
        for offer in _label_sets(labeler, beam):
            _label_sentences(chart, weights, offer, trees, labels, (groups, bans, len(given)))
            if not np.count_nonzero(trees[1]):
                return
    raise LowrankError(
        "A word has more dependents than there are labels for them. "
        "Take a label out of the setting 'unique_labels'."
    )


def _label_sets(labeler: Labeler, beam: float) -> Iterator[_Offer]:
    """Yield the candidate labels and the beam to try: the usual ones, and then all labels."""
    yield labeler.allowed, beam
    every = np.zeros_like(labeler.allowed)
    every[:, :, : len(labeler.labels)] = len(labeler.labels) - 1, *range(1, len(labeler.labels))
    yield every, np.inf
