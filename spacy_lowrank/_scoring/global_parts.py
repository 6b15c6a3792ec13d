"""Global parts, which look at whole subtrees or at distant arcs (Zhang et al. 2014, sampling).

To find what attaching one word gains and loses, these parts are computed before and after a trial
attachment, and listed where they differ. Conjunctions and adpositions may be the heads of their
phrases, or leaves as in UD.
"""

import numpy as np

from spacy_lowrank._features.attributes import ADP, CCONJ, TAG_CLASSES
from spacy_lowrank._kernels.jit import Record, inline, kernel
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import distance_bin, is_punctuation
from spacy_lowrank._scoring.graph import DETACHED, ROOT
from spacy_lowrank._scoring.parts import directions, list_part
from spacy_lowrank._scoring.tree import attach, detach

_ADPOSITION, _CONJUNCTION = ADP % TAG_CLASSES, CCONJ % TAG_CLASSES
_NO_PART = -1


@inline
def _packed(first: int, second: int, third: int, context: int) -> int:
    """Pack a part's three words and its context into one integer."""
    return first | second << 8 | third << 16 | context << 24


@kernel
def _note(chart: Record, is_after: bool, kind: int, word: int, part: int) -> None:
    """Store a word's part before the attachment. After it, list any change."""
    before = chart.noted[kind, word]
    chart.noted[kind, word] = part
    if is_after and part != before:
        for packed, sign in ((before, -1.0), (part, 1.0)):
            if packed != _NO_PART:
                words = (packed & 255, packed >> 8 & 255, packed >> 16 & 255, ROOT)
                list_part(chart, kind, words, packed >> 24, sign)


@inline
def _measure_subtrees(chart: Record) -> None:
    """Fill `first` and `last` with the ends of each word's subtree."""
    for word in range(1, chart.size):
        chart.first[word] = chart.last[word] = ROOT
    for word in range(1, chart.size):
        above = word
        while above > ROOT and chart.first[above] == ROOT:
            chart.first[above], above = word, np.int64(chart.heads[above])
        above = chart.size - word
        while above > ROOT and chart.last[above] == ROOT:
            chart.last[above], above = chart.size - word, np.int64(chart.heads[above])


@inline
def _span(chart: Record, head: int) -> int:
    """Return the part for a subtree of two words or more: its length and its neighbours."""
    left, right = np.int64(chart.first[head]) - 1, np.int64(chart.last[head]) + 1
    if right - left == 2:
        return _NO_PART
    ends = right == chart.size
    is_before_punctuation = not ends and is_punctuation(chart, right)
    context = distance_bin(right - left - 1) | ends << 3 | is_before_punctuation << 4
    return _packed(head, left, right, context)


@inline
def _valency(chart: Record, head: int) -> int:
    """Return the part for a word's children besides punctuation: their number and their tags."""
    count, tags = 0, 0
    for child in range(1, chart.size):
        if chart.heads[child] == head and not is_punctuation(chart, child):
            count += 1
            tags = (tags * 67 + 1 + chart.tag_class[child] + 32 * (head < child)) & 0xFFFFFF
    return _packed(head, ROOT, ROOT, min(count, 7) | tags << 3) if count else _NO_PART


@kernel
def _argument(chart: Record, word: int, side: int) -> int:
    """Return the nearest child on one side that is no punctuation or adposition, or else `size`."""
    child = np.int64(chart.nearest[word, side])
    while child != chart.size and (
        is_punctuation(chart, child) or chart.tag_class[child] == _ADPOSITION
    ):
        child = np.int64(chart.outer[child])
    return child


@inline
def _conjuncts(chart: Record, conjunction: int) -> tuple[int, int]:
    head, none = np.int64(chart.heads[conjunction]), chart.size
    left, right = _argument(chart, conjunction, 0), _argument(chart, conjunction, 1)
    if right != none:  # The conjunction heads the second conjunct, and perhaps the first.
        return (head if left == none else left), right
    if head > conjunction:  # It depends on the second conjunct, which depends on the first.
        return np.int64(chart.heads[head]), head
    return head, np.int64(chart.outer[conjunction])  # It and the second depend on the first.


@inline
def _coordination(chart: Record, conjunction: int) -> int:
    """Return the part for a conjunction: its two conjuncts, and how alike they are."""
    first, second = _conjuncts(chart, conjunction)
    if not ROOT < first < conjunction < second < chart.size:
        return _NO_PART
    before, after = conjunction - chart.first[first], chart.last[second] - conjunction
    context = np.int64(chart.tag_class[first] == chart.tag_class[second])
    context |= distance_bin(before) << 1 | distance_bin(after) << 4
    return _packed(first, second, conjunction, context | distance_bin(abs(before - after)) << 7)


@inline
def _has_conjunction(chart: Record, word: int) -> bool:
    child = np.int64(chart.nearest[word, 0])
    while child != chart.size and chart.tag_class[child] != _CONJUNCTION:
        child = np.int64(chart.outer[child])
    return child != chart.size


@inline
def _either_argument(chart: Record, word: int, side: int) -> int:
    child = _argument(chart, word, side)
    return _argument(chart, word, 1 - side) if child == chart.size else child


@inline
def _preposition(chart: Record, adposition: int) -> int:
    """Return the part for an adposition, its noun, and the word that the phrase modifies.

    Where either is coordinated, it takes the conjunct in place of the conjunction.
    """
    governor, noun = np.int64(chart.heads[adposition]), _either_argument(chart, adposition, 1)
    if noun == chart.size:
        if governor <= ROOT:
            return _NO_PART
        governor, noun = np.int64(chart.heads[governor]), governor
        if ROOT < governor < noun and _has_conjunction(chart, noun):
            governor = np.int64(chart.heads[governor])
    elif chart.tag_class[noun] == _CONJUNCTION and _either_argument(chart, noun, 0) != chart.size:
        noun = _either_argument(chart, noun, 0)
    if governor == DETACHED:
        return _NO_PART
    context = directions(governor < noun, adposition < noun, False)
    return _packed(governor, noun, adposition, context)


@kernel
def _note_subtrees(chart: Record, is_after: bool, head: int) -> None:
    """Call `_note` for each part that a new child of `head` may change."""
    _measure_subtrees(chart)
    if head != ROOT:
        _note(chart, is_after, kinds.VALENCY, head, _valency(chart, head))
    while head > ROOT:
        _note(chart, is_after, kinds.SPAN, head, _span(chart, head))
        head = np.int64(chart.heads[head])
    for word in range(1, chart.size):
        if chart.tag_class[word] == _CONJUNCTION:
            _note(chart, is_after, kinds.COORDINATION, word, _coordination(chart, word))
        elif chart.tag_class[word] == _ADPOSITION:
            _note(chart, is_after, kinds.PREPOSITION, word, _preposition(chart, word))


@inline
def _list_pairs(chart: Record, head: int, modifier: int) -> None:
    """List the parts that pair this arc with one from the same head, or one that crosses it."""
    left, right = min(head, modifier), max(head, modifier)
    for word in range(1, chart.size):
        other = np.int64(chart.heads[word])
        low, high = min(other, word), max(other, word)
        if other == head:
            first, second = min(word, modifier), max(word, modifier)
            context = directions(head < second, head < first, False)
            list_part(chart, kinds.ANY_SIBLING, (head, second, first, head), context, 1.0)
        elif other != DETACHED and (low < left < high < right or left < low < right < high):
            for words in ((head, modifier, other, word), (other, word, head, modifier)):
                context = directions(words[0] < words[1], words[2] < words[3], False)
                list_part(chart, kinds.CROSSED, words, context, 1.0)


@inline
def _list_right_branch(chart: Record, head: int, modifier: int) -> None:
    """List what this arc adds to the path from the root to the last non-punctuation word."""
    word = chart.size - 1
    while word > ROOT and is_punctuation(chart, word):
        word -= 1
    while word > ROOT and word != modifier:
        word = np.int64(chart.heads[word])
    if word == modifier:
        arcs = 1
        while chart.heads[head] != DETACHED:
            arcs, head = arcs + 1, np.int64(chart.heads[head])
        list_part(chart, kinds.RIGHT_BRANCH, (ROOT, ROOT, ROOT, ROOT), 0, arcs / (chart.size - 1))


@kernel
def list_global_parts(chart: Record, head: int, modifier: int) -> float:
    """List the global parts that attaching a detached word makes and breaks.

    `list_attachment` calls it by its address, and such a kernel has to return a float.
    """
    _list_pairs(chart, head, modifier)
    _list_right_branch(chart, head, modifier)
    _note_subtrees(chart, False, head)
    attach(chart, head, modifier)
    _note_subtrees(chart, True, head)
    detach(chart, modifier)
    return 0.0
