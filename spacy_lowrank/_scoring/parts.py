"""Listing the parts that one arc adds to a tree, and those that it breaks up.

A part is a few words in a fixed relation: a head with two adjacent children, a chain of two arcs,
and so on (Zhang et al. 2014, figure 5). A tree's score, the gain of a move and the gradient of an
update are all sums over these lists.
"""

import numpy as np

from spacy_lowrank._kernels.hooks import call_at
from spacy_lowrank._kernels.jit import Record, inline, kernel
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import span_context
from spacy_lowrank._scoring.graph import DETACHED, ROOT
from spacy_lowrank._scoring.tree import crossings, neighbours, side_of


@inline
def list_part(
    chart: Record, kind: int, words: tuple[int, int, int, int], context: int, value: float
) -> None:
    """Append a part to the chart's list, if the model scores its kind."""
    if chart.scored[kind]:
        part = np.uint64(chart.n_parts)
        chart.part_kind[part] = kind
        chart.part_words[part, 0] = words[0]
        chart.part_words[part, 1] = words[1]
        chart.part_words[part, 2] = words[2]
        chart.part_words[part, 3] = words[3]
        chart.part_context[part] = context
        chart.part_value[part] = value
        chart.n_parts += 1


@inline
def directions(last: bool, upper: bool, outer: bool) -> int:
    """Pack the context fields `dir`, `upper` and `outer`."""
    return np.int64(last) | np.int64(upper) << kinds.UPPER_BIT | np.int64(outer) << kinds.OUTER_BIT


@kernel
def list_arc(chart: Record, head: int, modifier: int) -> None:
    """List the first-order part of an arc."""
    context = span_context(chart, head, modifier)
    list_part(chart, kinds.ARC, (head, modifier, head, head), context, 1.0)


@inline
def list_grand_sibling(
    chart: Record, grandparent: int, head: int, inner: int, outer: int, sign: float
) -> None:
    context = directions(head < min(inner, outer), grandparent < head, False)
    list_part(chart, kinds.GRAND_SIBLING, (head, outer, inner, grandparent), context, sign)


@kernel
def list_siblings(
    chart: Record, grandparent: int, head: int, inner: int, outer: int, sign: float
) -> None:
    """List the parts of two adjacent children on one side of a head.

    `size` in place of `inner` or `outer` marks the first or the last child.
    """
    if outer == chart.size:
        context = side_of(head, inner)
    else:
        context = span_context(chart, head if inner == chart.size else inner, outer)
    list_part(chart, kinds.SIBLING, (head, outer, inner, head), context, sign)
    if grandparent != DETACHED:
        list_grand_sibling(chart, grandparent, head, inner, outer, sign)


@inline
def list_root_siblings(chart: Record, word: int) -> None:
    """List the sibling parts of a word that is the root's only child."""
    list_siblings(chart, DETACHED, ROOT, chart.size, word, 1.0)
    list_siblings(chart, DETACHED, ROOT, word, chart.size, 1.0)


@inline
def list_grandparent(chart: Record, grandparent: int, head: int, modifier: int) -> None:
    context = directions(head < modifier, grandparent < head, grandparent < modifier)
    list_part(chart, kinds.GRANDPARENT, (head, modifier, grandparent, head), context, 1.0)


@inline
def _list_chain(chart: Record, ancestor: int, grandparent: int, head: int, modifier: int) -> None:
    if ancestor != DETACHED:
        context = directions(head < modifier, grandparent < head, ancestor < grandparent)
        words = (head, modifier, grandparent, ancestor)
        list_part(chart, kinds.GREAT_GRANDPARENT, words, context, 1.0)


@inline
def _list_triple(chart: Record, head: int, siblings: tuple[int, int, int], sign: float) -> None:
    first, second, third = siblings
    if max(first, second, third) != chart.size:
        list_part(chart, kinds.TRI_SIBLING, (head, third, second, first), head < third, sign)


@inline
def _list_grandchild(
    chart: Record, kind: int, words: tuple[int, int, int, int], sign: float
) -> None:
    head, modifier, sibling, child = words
    if sibling != chart.size:
        list_part(chart, kind, words, directions(modifier < child, head < modifier, False), sign)


@kernel
def _list_grandchildren(
    chart: Record, kind: int, head: int, modifier: int, sibling: int, sign: float
) -> None:
    """List a part for each child of `modifier`, together with `sibling`."""
    if modifier != chart.size and sibling != chart.size:
        for side in range(2):
            child = np.int64(chart.nearest[modifier, side])
            while child != chart.size:
                _list_grandchild(chart, kind, (head, modifier, sibling, child), sign)
                child = np.int64(chart.outer[child])


@inline
def _list_bigram(chart: Record, word: int, head: int, next_head: int) -> None:
    if head != DETACHED and next_head != DETACHED:
        link = (head == next_head) + 2 * (head == word + 1) + 4 * (next_head == word)
        context = directions(head < word, next_head < word + 1, head < next_head)
        context |= link << kinds.DISTANCE_BIT
        list_part(chart, kinds.HEAD_BIGRAM, (head, word, word + 1, next_head), context, 1.0)


@inline
def _list_beside(chart: Record, head: int, modifier: int, inner: int, outer: int) -> None:
    """List the parts that a word makes with its new siblings, and those that it breaks."""
    grandparent = np.int64(chart.heads[head])
    list_siblings(chart, grandparent, head, inner, modifier, 1.0)
    list_siblings(chart, grandparent, head, modifier, outer, 1.0)
    if inner != outer:
        list_siblings(chart, grandparent, head, inner, outer, -1.0)
    if chart.scored[kinds.TRI_SIBLING]:
        innermost, outermost = np.int64(chart.inner[inner]), np.int64(chart.outer[outer])
        _list_triple(chart, head, (innermost, inner, modifier), 1.0)
        _list_triple(chart, head, (inner, modifier, outer), 1.0)
        _list_triple(chart, head, (modifier, outer, outermost), 1.0)
        _list_triple(chart, head, (innermost, inner, outer), -1.0)
        _list_triple(chart, head, (inner, outer, outermost), -1.0)
    for kind, near, far in (
        (kinds.INNER_GRANDCHILD, inner, outer),
        (kinds.OUTER_GRANDCHILD, outer, inner),
    ):
        if chart.scored[kind]:
            _list_grandchildren(chart, kind, head, modifier, near, 1.0)
            _list_grandchildren(chart, kind, head, far, modifier, 1.0)
            _list_grandchildren(chart, kind, head, far, near, -1.0)


@inline
def _list_above(chart: Record, head: int, modifier: int) -> None:
    """List the parts in which the word is the lowest."""
    grandparent = np.int64(chart.heads[head])
    if grandparent != DETACHED:
        list_grandparent(chart, grandparent, head, modifier)
        _list_chain(chart, np.int64(chart.heads[grandparent]), grandparent, head, modifier)
        inner, outer = np.int64(chart.inner[head]), np.int64(chart.outer[head])
        _list_grandchild(chart, kinds.INNER_GRANDCHILD, (grandparent, head, inner, modifier), 1.0)
        _list_grandchild(chart, kinds.OUTER_GRANDCHILD, (grandparent, head, outer, modifier), 1.0)


@inline
def _list_below(chart: Record, head: int, modifier: int) -> None:
    """List the parts that join the word's descendants to its new ancestors."""
    none = chart.size
    for side in range(2):
        inner, child = none, np.int64(chart.nearest[modifier, side])
        while child != none:
            list_grandparent(chart, head, modifier, child)
            list_grand_sibling(chart, head, modifier, inner, child, 1.0)
            if chart.scored[kinds.GREAT_GRANDPARENT]:
                _list_chain(chart, np.int64(chart.heads[head]), head, modifier, child)
                for lower_side in range(2):
                    grandchild = np.int64(chart.nearest[child, lower_side])
                    while grandchild != none:
                        _list_chain(chart, head, modifier, child, grandchild)
                        grandchild = np.int64(chart.outer[grandchild])
            inner, child = child, np.int64(chart.outer[child])
        if inner != none:
            list_grand_sibling(chart, head, modifier, inner, none, 1.0)


@kernel
def list_attachment(chart: Record, head: int, modifier: int) -> None:
    """List the higher-order parts that attaching a word makes (value 1) and breaks (-1)."""
    if chart.scored[kinds.SIBLING]:
        inner, outer = neighbours(chart, head, modifier)
        _list_beside(chart, head, modifier, inner, outer)
        _list_above(chart, head, modifier)
        _list_below(chart, head, modifier)
    if chart.scored[kinds.HEAD_BIGRAM]:
        _list_bigram(chart, modifier - 1, np.int64(chart.heads[modifier - 1]), head)
        _list_bigram(chart, modifier, head, np.int64(chart.heads[modifier + 1]))
    if chart.scored[kinds.CROSSING]:
        count = crossings(chart, head, modifier)
        if count:
            list_part(chart, kinds.CROSSING, (head, head, head, head), 0, count)
    if chart.list_global:
        call_at(chart.list_global, (chart, head, modifier))


@inline
def words_of(chart: Record, part: int) -> tuple[int, int, int, int]:
    words = chart.part_words
    return words[part, 0], words[part, 1], words[part, 2], words[part, 3]
