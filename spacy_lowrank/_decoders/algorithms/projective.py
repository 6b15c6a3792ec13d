"""The best projective tree under arc, sibling, grandparent and grand-sibling parts.

Eisner's algorithm builds the best subtree for each span of words from those of shorter spans. An
open span is Eisner's incomplete one, and a closed span his complete one. For grandparent parts, a
span has a score for each candidate head of its own head (Koo and Collins 2010, model 1): one SIMD
lane for each of the first 16 candidates.

Only spans that the candidate arcs can fill are visited. A part that every tree has is not scored,
as when each of its words has only one candidate head.
"""

import numpy as np

from spacy_lowrank._decoders.algorithms.labeled_arcs import LABELED_ARCS
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.hooks import call_at
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._kernels.simd import LANES, load, maximum, splat, store
from spacy_lowrank._scoring import kinds, parts
from spacy_lowrank._scoring.graph import DETACHED, ROOT
from spacy_lowrank._scoring.score import fetch_parts, score_parts

MAX_CANDIDATES = LANES
_IMPOSSIBLE = np.float32(-np.inf)
_MAX_ARCS = SLOTS * MAX_CANDIDATES

SPANS = record_type(
    # The arcs, by head and side, nearest modifier first. Side 1 is the right.
    first_arc=(np.int16, SLOTS, 2),
    next_arc=(np.int16, SLOTS, 2),  # The first that is longer than the spans built so far.
    end_arc=(np.int16, SLOTS, 2),
    modifier=(np.int16, _MAX_ARCS),
    lane=(np.int16, _MAX_ARCS),  # The head's place among the modifier's candidates.
    # The best score of an arc with all that lies under it, and its back-pointer.
    open_span=(np.float32, _MAX_ARCS, LANES),
    inner_arc=(np.int16, _MAX_ARCS, LANES),
    last_span=(np.float32, _MAX_ARCS, LANES),  # The same, as the last arc on its side.
    # A head with all its descendants on one side, up to a word.
    closed_span=(np.float32, SLOTS, SLOTS, LANES),
    reach=(np.int16, SLOTS, 2),  # The width of the head's widest closed span so far.
    widest=(np.int16, SLOTS, 2),  # An upper bound on that width.
    narrowest=(np.int16, SLOTS, 2),  # A lower bound, since the span must hold its forced arcs.
    last_forced=(np.int16, SLOTS, 2),  # The outermost forced arc, or else `first_arc - 1`.
    growing=(np.int16, 2 * SLOTS),  # The sides still to extend, as `2 * head + side`.
    pending=(np.int16, 2 * SLOTS, 2),
    # For decoding with labels: the address of `best_label`, and the label of each open span.
    choose_label=np.int64,
    labeled=LABELED_ARCS,
    label=(np.int16, _MAX_ARCS, LANES),
)


@inline
def _lanes(chart: Record, word: int) -> int:
    return min(np.int64(chart.graph.n_heads[word]), MAX_CANDIDATES)


@inline
def _is_forced(chart: Record, word: int) -> bool:
    """Return whether a word has only one candidate head, or is "no word"."""
    return word == chart.size or chart.graph.n_heads[word] == 1


@inline
def _sort_arcs(chart: Record, spans: Record) -> None:
    """Number the candidate arcs by head and side, nearest modifier first."""
    graph = chart.graph
    for head in range(chart.size):
        spans.end_arc[head, 0] = spans.end_arc[head, 1] = 0
    for word in range(1, chart.size):
        for lane in range(_lanes(chart, word)):
            head = graph.heads[word, lane]
            spans.end_arc[head, np.int64(head < word)] += 1
    count = 0
    for head in range(chart.size):
        store(spans.closed_span, (head, head, 0), 0)
        for side in range(2):
            spans.first_arc[head, side], spans.reach[head, side] = count, 0
            count += spans.end_arc[head, side]
            spans.end_arc[head, side] = count
            spans.next_arc[head, side] = spans.first_arc[head, side] if side else count
    for word in range(1, chart.size):
        for lane in range(_lanes(chart, word)):
            head = graph.heads[word, lane]
            side = np.int64(head < word)
            arc = spans.next_arc[head, side] - 1 + side
            spans.next_arc[head, side] += 2 * side - 1
            spans.modifier[arc], spans.lane[arc] = word, lane
    for head in range(chart.size):
        spans.next_arc[head, 1] = spans.first_arc[head, 1]


@inline
def _closed(spans: Record, arc: int, side: int, end: int) -> float:
    """Return the score of the closed span from an arc's modifier to `end`."""
    word = np.int64(spans.modifier[arc])
    if not spans.narrowest[word, side] <= abs(end - word) <= spans.reach[word, side]:
        return _IMPOSSIBLE
    return spans.closed_span[word, end, spans.lane[arc]]


@kernel
def _between(spans: Record, inner_arc: int, arc: int, way: int) -> tuple[float, int]:
    """Return the best score of the words between two siblings, and the inner one's last word."""
    inner, outer = np.int64(spans.modifier[inner_arc]), np.int64(spans.modifier[arc])
    side, gap = (way + 1) // 2, abs(outer - inner) - 1
    best, best_end = _IMPOSSIBLE, inner
    fewest = max(spans.narrowest[inner, side], gap - spans.reach[outer, 1 - side])
    most = min(gap - spans.narrowest[outer, 1 - side], spans.reach[inner, side])
    for taken in range(fewest, most + 1):
        end = inner + way * taken
        score = spans.closed_span[inner, end, spans.lane[inner_arc]]
        score += spans.closed_span[outer, end + way, spans.lane[arc]]
        if score > best:
            best, best_end = score, end
    return best, best_end


@inline
def _grand_sibling(chart: Record, weights: Array, lane: int, words: tuple[int, int, int]) -> float:
    if not chart.scored[kinds.GRAND_SIBLING]:
        return 0.0
    head, inner, outer = words
    grandparent = np.int64(chart.graph.heads[head, lane])
    parts.list_grand_sibling(chart, grandparent, head, inner, outer, 1.0)
    return score_parts(chart, weights)


@inline
def _forced_before(chart: Record, spans: Record, first: int, arc: int) -> int:
    """Return the nearest forced arc before this one, or else `first - 1`."""
    arc -= 1
    while arc >= first and not _is_forced(chart, spans.modifier[arc]):
        arc -= 1
    return arc


@kernel
def _open_span(chart: Record, spans: Record, weights: Array, head: int, side: int) -> None:
    """Fill the open span of the head's next arc on one side."""
    arc, first = np.int64(spans.next_arc[head, side]), spans.first_arc[head, side]
    way = 2 * side - 1
    word, none = np.int64(spans.modifier[arc]), chart.size
    store(spans.open_span, (arc, 0), _IMPOSSIBLE)
    store(spans.last_span, (arc, 0), _IMPOSSIBLE)
    # The arc before the head's first stands for having no inner sibling.
    for inner_arc in range(_forced_before(chart, spans, first, arc), arc):
        inner = none if inner_arc < first else np.int64(spans.modifier[inner_arc])
        if inner == none:
            under = _closed(spans, arc, 1 - side, head + way)
        else:
            under = _between(spans, inner_arc, arc, way)[0]
        is_scored = inner_arc + 1 == arc and _is_forced(chart, inner) and _is_forced(chart, word)
        for lane in range(_lanes(chart, head) if under > _IMPOSSIBLE else 0):
            before = np.float32(0) if inner == none else spans.open_span[inner_arc, lane]
            to_grandparent = (chart.graph.heads[head, lane] - head) * way
            if before > _IMPOSSIBLE and not 0 < to_grandparent <= abs(word - head):
                if not is_scored:
                    parts.list_siblings(chart, DETACHED, head, inner, word, 1.0)
                    under += score_parts(chart, weights)
                    is_scored = True
                score = before + under + _grand_sibling(chart, weights, lane, (head, inner, word))
                if spans.choose_label:
                    label = np.int64(spans.label[inner_arc, lane]) if inner != none else 0
                    part = (head, inner, word, label)
                    score += call_at(spans.choose_label, (chart, spans.labeled, weights, part))
                if score > spans.open_span[arc, lane]:
                    spans.open_span[arc, lane], spans.inner_arc[arc, lane] = score, inner_arc
                    spans.label[arc, lane] = spans.labeled.chosen
    may_be_last = arc >= spans.last_forced[head, side]
    is_scored = arc + 1 == spans.end_arc[head, side] and _is_forced(chart, word)
    stop = 0.0
    for lane in range(_lanes(chart, head)):
        if spans.open_span[arc, lane] > _IMPOSSIBLE:
            if may_be_last and not is_scored:
                parts.list_siblings(chart, DETACHED, head, word, none, 1.0)
                stop = score_parts(chart, weights)
                is_scored = True
            score = np.float64(chart.arc_score[word, head])
            if not (_is_forced(chart, head) and _is_forced(chart, word)):
                parts.list_grandparent(chart, np.int64(chart.graph.heads[head, lane]), head, word)
                score += score_parts(chart, weights)
            spans.open_span[arc, lane] += score
            if may_be_last:
                last = stop + _grand_sibling(chart, weights, lane, (head, word, none))
                spans.last_span[arc, lane] = spans.open_span[arc, lane] + last


@inline
def _close_span(spans: Record, head: int, side: int, end: int) -> None:
    best = splat(_IMPOSSIBLE)
    first = max(spans.first_arc[head, side], spans.last_forced[head, side])
    for arc in range(first, spans.next_arc[head, side]):
        beyond = _closed(spans, arc, side, end)
        if beyond > _IMPOSSIBLE:
            best = maximum(best, load(spans.last_span, (arc, 0)) + beyond)
            spans.reach[head, side] = abs(end - head)
    store(spans.closed_span, (head, end, 0), best)


@inline
def _best_root(chart: Record, spans: Record, weights: Array) -> int:
    best, best_arc = -np.inf, -1
    for arc in range(spans.first_arc[ROOT, 1], spans.end_arc[ROOT, 1]):
        word = np.int64(spans.modifier[arc])
        parts.list_root_siblings(chart, word)
        score = chart.arc_score[word, ROOT] + score_parts(chart, weights)
        score += _closed(spans, arc, 0, 1) + _closed(spans, arc, 1, chart.size - 1)
        if score > best:
            best, best_arc = score, arc
    return best_arc


@inline
def _defer(spans: Record, count: int, arc: int, end: int) -> int:
    """Push a closed span for `_trace` to follow unless it is one word; return the stack's size."""
    spans.pending[count, 0], spans.pending[count, 1] = arc, end
    return count + (spans.modifier[arc] != end)


@inline
def _trace(chart: Record, spans: Record, root_arc: int, heads: Array) -> None:
    """Follow the back-pointers from the root's arc, and write the tree to `heads`."""
    heads[spans.modifier[root_arc]] = ROOT
    count = _defer(spans, _defer(spans, 0, root_arc, 1), root_arc, chart.size - 1)
    while count:
        count -= 1
        above, end = spans.pending[count, 0], np.int64(spans.pending[count, 1])
        head, lane = np.int64(spans.modifier[above]), spans.lane[above]
        side, way = np.int64(head < end), 1 if head < end else -1
        first = spans.first_arc[head, side]
        best, arc = _IMPOSSIBLE, -1
        for last in range(first, spans.end_arc[head, side]):
            if (end - spans.modifier[last]) * way >= 0:
                score = spans.last_span[last, lane] + _closed(spans, last, side, end)
                if score > best:
                    best, arc = score, last
        while arc >= first:
            heads[spans.modifier[arc]] = head
            spans.labeled.labels[spans.modifier[arc]] = spans.label[arc, lane]
            count = _defer(spans, count, arc, end)
            inner_arc = np.int64(spans.inner_arc[arc, lane])
            end = head if inner_arc < first else _between(spans, inner_arc, arc, way)[1]
            count = _defer(spans, count, arc, end + way)
            arc = inner_arc


@inline
def _fetch_likely_parts(chart: Record, spans: Record, weights: Array, head: int, side: int) -> None:
    """Prefetch the weights of the parts that one side of a head will probably need."""
    inner = none = chart.size
    for arc in range(spans.first_arc[head, side], spans.end_arc[head, side]):
        word = np.int64(spans.modifier[arc])
        if not (_is_forced(chart, inner) and _is_forced(chart, word)):
            parts.list_siblings(chart, DETACHED, head, inner, word, 1.0)
        if not _is_forced(chart, inner):
            before = none if arc - 2 < spans.first_arc[head, side] else spans.modifier[arc - 2]
            parts.list_siblings(chart, DETACHED, head, before, word, 1.0)
        is_surely_last = arc + 1 == spans.end_arc[head, side] and _is_forced(chart, word)
        if arc >= spans.last_forced[head, side] and not is_surely_last:
            parts.list_siblings(chart, DETACHED, head, word, none, 1.0)
        is_constant = _is_forced(chart, head) and _is_forced(chart, word)
        for lane in range(0 if is_constant else _lanes(chart, head)):
            parts.list_grandparent(chart, chart.graph.heads[head, lane], head, word)
        if chart.n_parts:
            fetch_parts(chart, weights)
        inner = word


@inline
def _list_growing(chart: Record, spans: Record) -> int:
    """List the sides of heads that have arcs, bound their spans' widths, and count them."""
    count = 0
    for side in range(2):
        for place in range(1, chart.size):
            head, widest = chart.size - place if side else place, 0
            spans.narrowest[head, side] = 0
            spans.last_forced[head, side] = spans.first_arc[head, side] - 1
            for arc in range(spans.first_arc[head, side], spans.end_arc[head, side]):
                word = spans.modifier[arc]
                widest = max(widest, abs(word - head) + spans.widest[word, side])
                if _is_forced(chart, word):
                    spans.narrowest[head, side] = abs(word - head) + spans.narrowest[word, side]
                    spans.last_forced[head, side] = arc
            spans.widest[head, side] = widest
            spans.growing[count] = 2 * head + side
            count += widest > 0
    return count


@kernel
def projective_tree(chart: Record, spans: Record, weights: Array, heads: Array) -> bool:
    """Write the best projective single-root tree, or return False if the candidates hold none."""
    _sort_arcs(chart, spans)
    count = _list_growing(chart, spans)
    for place in range(count):
        head, side = spans.growing[place] >> 1, spans.growing[place] & 1
        _fetch_likely_parts(chart, spans, weights, head, side)
    for width in range(1, chart.size - 1):
        listed, count = count, 0
        for place in range(listed):
            head, side = spans.growing[place] >> 1, spans.growing[place] & 1
            end, arc = head + width * (2 * side - 1), spans.next_arc[head, side]
            if arc < spans.end_arc[head, side] and spans.modifier[arc] == end:
                _open_span(chart, spans, weights, head, side)
                spans.next_arc[head, side] += 1
            if width >= spans.narrowest[head, side]:
                _close_span(spans, head, side, end)
            spans.growing[count] = spans.growing[place]
            count += width < spans.widest[head, side]
    root_arc = _best_root(chart, spans, weights)
    if root_arc >= 0:
        _trace(chart, spans, root_arc, heads)
    return root_arc >= 0
