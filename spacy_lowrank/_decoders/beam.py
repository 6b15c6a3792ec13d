"""A beam over arc-standard transitions, with swap for crossing arcs (Nivre 2009, Bohnet 2013).

A transition scores the parts that its arc completes, and templates over the stack and the buffer.
A state is a row of `nodes` that points to the state before it and to the rest of its stack, so a
step costs the same in a sentence of any length. The chart holds one state's arcs at a time.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._decoders.algorithms.spanning_tree import spanning_tree
from spacy_lowrank._decoders.hill_climb import climb_from_spanning_tree, climb_on, find_projective
from spacy_lowrank._decoders.search import Decoding, Target
from spacy_lowrank._features.hashing import HASHER, SLOTS, load_words
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._learning.passive_aggressive import Learner, step, tick
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import distance_bin
from spacy_lowrank._scoring.graph import DETACHED, ROOT, has_arc
from spacy_lowrank._scoring.parts import list_arc, list_attachment, list_part
from spacy_lowrank._scoring.rows import learn_embedding
from spacy_lowrank._scoring.score import attachment_score, learn_parts, score_arc, score_parts
from spacy_lowrank._scoring.tree import attach, clear_tree, copy_heads, detach

SHIFT, LEFT_ARC, RIGHT_ARC, SWAP, SHIFT_RIVAL, STAY = range(6)
# WORD is the one that was moved or attached. RETURNED is the latest swap whose word is still in
# the buffer, and a swap's LINK the one before it. An arc's LINK is its head.
BEFORE, ACTION, DEPTH, TOP, BELOW, NEXT, RETURNED, WORD, LINK = range(9)
SCORE, RANK = range(2)
START = 0
MARGIN = 1.0
SWAP_COST = 2.0  # In the ranks of a model that has not learned when to swap.

BEAM = record_type(
    may_swap=np.uint8,
    is_guided=np.uint8,  # Whether the model has learned transitions.
    at=np.int64,  # The state whose arcs the chart holds.
    prospects=np.int64,  # Of that state.
    n_nodes=np.int64,
    last_gold=np.int64,  # In learning, the first nodes are the oracle's.
    worst=(np.int64, 2),  # The wrong state that leads by most, and the gold one that it leads.
    violation=np.float64,
    best_arc=(np.float32, SLOTS),
    n_seekers=(np.int16, SLOTS),
    seekers=(np.int16, SLOTS, SLOTS),  # The words that have this one as a candidate head.
    has_rival=(np.uint8, SLOTS),
    is_switched=(np.uint8, SLOTS),
    gains=(np.float32, SLOTS),  # What a word's rival tag scores by itself.
    rivals=(np.uint32, *HASHER["partials"].shape),  # Those of the tag that the word has not.
)


class States(NamedTuple):
    nodes: Array
    scores: Array
    live: Array
    offers: Array  # The state, the action, and its SCORE and RANK.
    heap: Array

    @classmethod
    def for_words(cls, words: int, width: int) -> "States":
        size = (width + 1) * (most_steps(words) + 1)
        nodes, scores = np.empty((size, LINK + 1), np.int32), np.empty((size, 2))
        return cls(
            nodes, scores, np.empty(width, int), np.empty((STAY * width, 4)), np.empty(width)
        )


@kernel
def most_steps(words: int) -> int:
    """Enough for a swap a word, and for every tree of six words."""
    return 4 * words + 24


# States.


@inline
def _front(chart: Record, nodes: Array, state: int) -> tuple[int, int]:
    """The first two words of the buffer. `chart.size` stands for none."""
    swap, unread = nodes[state, RETURNED], np.int64(nodes[state, NEXT])
    if swap == START:
        return unread, min(unread + 1, chart.size)
    earlier = nodes[swap, LINK]
    return np.int64(nodes[swap, WORD]), unread if earlier == START else np.int64(
        nodes[earlier, WORD]
    )


@inline
def _top_two(nodes: Array, state: int) -> tuple[int, int]:
    return np.int64(nodes[state, TOP]), np.int64(nodes[nodes[state, BELOW], TOP])


@inline
def _is_final(nodes: Array, state: int) -> bool:
    return state != START and nodes[state, TOP] == ROOT


@kernel
def _add_state(chart: Record, beam: Record, nodes: Array, state: int, action: int) -> int:
    new, below = beam.n_nodes, nodes[state, BELOW]
    top, second = _top_two(nodes, state)
    beam.n_nodes += 1
    nodes[new, BEFORE], nodes[new, ACTION], nodes[new, DEPTH] = (
        state,
        action,
        nodes[state, DEPTH] + 1,
    )
    nodes[new, NEXT], nodes[new, RETURNED] = nodes[state, NEXT], nodes[state, RETURNED]
    nodes[new, TOP], nodes[new, BELOW], nodes[new, WORD] = top, nodes[below, BELOW], second
    if action == LEFT_ARC:
        nodes[new, LINK] = top
    elif action == RIGHT_ARC:
        nodes[new, TOP], nodes[new, WORD], nodes[new, LINK] = second, top, second
    elif action == SWAP:
        nodes[new, LINK], nodes[new, RETURNED] = nodes[state, RETURNED], new
    else:
        nodes[new, TOP] = nodes[new, WORD] = _front(chart, nodes, state)[0]
        nodes[new, BELOW] = state
        if nodes[state, RETURNED] == START:
            nodes[new, NEXT] += 1
        else:
            nodes[new, RETURNED] = nodes[nodes[state, RETURNED], LINK]
    return new


@inline
def _common_past(nodes: Array, one: int, other: int) -> int:
    while one != other:
        if nodes[one, DEPTH] < nodes[other, DEPTH]:
            one, other = other, one
        one = np.int64(nodes[one, BEFORE])
    return one


@kernel
def _switch_tag(chart: Record, beam: Record, word: int) -> None:
    own, other = chart.hasher.partials[word], beam.rivals[word]
    for column in range(len(own)):
        own[column], other[column] = other[column], own[column]
    beam.is_switched[word] ^= 1


@kernel
def _move_to(chart: Record, beam: Record, nodes: Array, target: int) -> None:
    common = _common_past(nodes, beam.at, target)
    for state, is_undone in ((beam.at, True), (target, False)):
        while state != common:
            action, word = nodes[state, ACTION], np.int64(nodes[state, WORD])
            if action == SHIFT_RIVAL:
                _switch_tag(chart, beam, word)
            elif LEFT_ARC <= action <= RIGHT_ARC and is_undone:
                detach(chart, word)
            elif LEFT_ARC <= action <= RIGHT_ARC:
                attach(chart, np.int64(nodes[state, LINK]), word)
            state = np.int64(nodes[state, BEFORE])
    beam.at = target


# Transitions, from the state that the chart holds.


@inline
def _strands_nobody(chart: Record, beam: Record, word: int) -> bool:
    """Whether each word that still lacks a head has a candidate besides this one."""
    for place in range(beam.n_seekers[word]):
        seeker = beam.seekers[word, place]
        is_safe = chart.heads[seeker] != DETACHED
        for number in range(0 if is_safe else chart.graph.n_heads[seeker]):
            head = chart.graph.heads[seeker, number]
            is_safe |= head != word and chart.heads[head] == DETACHED
        if not is_safe:
            return False
    return True


@kernel
def _is_allowed(chart: Record, beam: Record, nodes: Array, action: int) -> bool:
    (top, second), front = _top_two(nodes, beam.at), _front(chart, nodes, beam.at)[0]
    if action == SHIFT:
        return front != chart.size
    if action == SHIFT_RIVAL:
        return front != chart.size and front == nodes[beam.at, NEXT] and beam.has_rival[front] > 0
    if action == SWAP:
        return beam.may_swap > 0 and ROOT < second < top
    if second == ROOT and (action == LEFT_ARC or top == ROOT or front != chart.size):
        return False
    head, word = (top, second) if action == LEFT_ARC else (second, top)
    return has_arc(chart.graph, head, word) and _strands_nobody(chart, beam, word)


@kernel
def _prospects(chart: Record, beam: Record, word: int, other: int, front: int) -> int:
    """Bits for the arcs that are still open to a word: a head that is the `other` word, one before
    the `front` of the buffer, and one from there on; a dependent before it, and one from there."""
    bits = 0
    for number in range(chart.graph.n_heads[word] if word != ROOT else 0):
        head = chart.graph.heads[word, number]
        if chart.heads[head] == DETACHED:
            bits |= 1 if head == other else 2 if head < front else 4
    for number in range(beam.n_seekers[word]):
        seeker = beam.seekers[word, number]
        if chart.heads[seeker] == DETACHED:
            bits |= 8 if seeker < front else 16
    return bits


@inline
def _look_ahead(chart: Record, beam: Record, nodes: Array) -> int:
    """Note the prospects of the top two words. An arc that leaves no choice is made at once, since
    waiting only makes states that get stuck: returns that action, or else STAY."""
    (top, second), front = _top_two(nodes, beam.at), _front(chart, nodes, beam.at)[0]
    of_top = _prospects(chart, beam, top, second, front)
    of_second = _prospects(chart, beam, second, top, front)
    beam.prospects = of_top | of_second << 5
    return LEFT_ARC if of_second == 1 else RIGHT_ARC if of_top == 1 and second != ROOT else STAY


@inline
def _outermost(chart: Record, head: int, side: int) -> int:
    child = np.int64(chart.nearest[head, side])
    while child != chart.size and chart.outer[child] != chart.size:
        child = np.int64(chart.outer[child])
    return child


@kernel
def _list_state(chart: Record, beam: Record, nodes: Array, action: int) -> None:
    state = beam.at
    (top, second), (front, after) = _top_two(nodes, state), _front(chart, nodes, state)
    third = np.int64(nodes[nodes[nodes[state, BELOW], BELOW], TOP])
    context = action % SHIFT_RIVAL | distance_bin(abs(top - second) if second else 0) << 2
    context |= (top < second) << 5 | (front < top) << 6 | beam.prospects << 7
    list_part(chart, kinds.STACK, (top, second, third, front), context, 1.0)
    list_part(chart, kinds.BUFFER, (top, second, front, after), context, 1.0)
    for kind, word in ((kinds.TOP_CHILDREN, top), (kinds.SECOND_CHILDREN, second)):
        words = top, second, _outermost(chart, word, 0), _outermost(chart, word, 1)
        list_part(chart, kind, words, context, 1.0)


@kernel
def _score_action(
    chart: Record, beam: Record, weights: Array, nodes: Array, action: int
) -> tuple[float, float]:
    """What it adds to a state's SCORE and RANK. States that are compared have made different
    arcs, so RANK counts each arc against its word's best."""
    (top, second), front = _top_two(nodes, beam.at), _front(chart, nodes, beam.at)[0]
    gain = handicap = 0.0
    if action == SHIFT_RIVAL:
        _switch_tag(chart, beam, front)
    if beam.is_guided:
        _list_state(chart, beam, nodes, action)
        gain = score_parts(chart, weights)
    if action == SHIFT_RIVAL:
        _switch_tag(chart, beam, front)
        gain += beam.gains[front]
    elif action == SWAP:
        handicap = 0.0 if beam.is_guided else SWAP_COST
    elif action != SHIFT:
        head, word = (top, second) if action == LEFT_ARC else (second, top)
        usual = chart.arc_score[word, head]
        if beam.is_switched[head] or beam.is_switched[word]:
            score_arc(chart, weights, head, word)
        gain += attachment_score(chart, weights, head, word)
        chart.arc_score[word, head], handicap = usual, beam.best_arc[word]
    return gain, gain - handicap


# The search.


@kernel
def _start(chart: Record, beam: Record, weights: Array, states: States) -> None:
    graph = chart.graph
    clear_tree(chart)
    for word in range(chart.size):
        beam.n_seekers[word] = 0
    for word in range(1, chart.size):
        # A word's only arc may have been left unscored. It is in every tree, but not every state.
        if graph.n_heads[word] == 1 and chart.arc_score[word, graph.heads[word, 0]] == 0:
            score_arc(chart, weights, np.int64(graph.heads[word, 0]), word)
        best = -np.inf
        for number in range(graph.n_heads[word]):
            head = graph.heads[word, number]
            best = max(best, chart.arc_score[word, head])
            beam.seekers[head, beam.n_seekers[head]] = word
            beam.n_seekers[head] += 1
        beam.best_arc[word] = 0 if beam.is_guided else best
    for column in range(LINK + 1):
        states.nodes[START, column] = column == NEXT
    states.scores[START, SCORE] = states.scores[START, RANK] = 0
    beam.at, beam.n_nodes, beam.last_gold, beam.violation = START, START + 1, START, 0


@inline
def _lowest_kept(offers: Array, count: int, heap: Array) -> float:
    """The least of the best ranks, as many as `heap` holds."""
    for place in range(len(heap)):
        heap[place] = -np.inf
    for offer in range(count if count > len(heap) else 0):
        rank, place = offers[offer, 2 + RANK], 0
        while rank > heap[place]:
            child = 2 * place + 1
            child += child + 1 < len(heap) and heap[child + 1] < heap[child]
            is_last = child >= len(heap) or heap[child] >= rank
            heap[place], place = (rank, place) if is_last else (heap[child], child)
    return heap[0]


@inline
def _offer_actions(chart: Record, beam: Record, weights: Array, states: States, size: int) -> int:
    nodes, offers, count = states.nodes, states.offers, 0
    for state in states.live[:size]:
        is_final, forced = _is_final(nodes, state), np.int64(STAY)
        if not is_final:
            _move_to(chart, beam, nodes, state)
            forced = _look_ahead(chart, beam, nodes)
        first, last = (SHIFT, SHIFT_RIVAL) if forced == STAY and not is_final else (forced, forced)
        for action in range(first, last + 1):
            if is_final or _is_allowed(chart, beam, nodes, action):
                gains = (
                    (0.0, 0.0) if is_final else _score_action(chart, beam, weights, nodes, action)
                )
                offers[count, 0], offers[count, 1] = state, action
                for column in range(2):
                    offers[count, 2 + column] = states.scores[state, column] + gains[column]
                count += 1
    return count


@inline
def _keep_best(chart: Record, beam: Record, states: States, count: int) -> int:
    """They stay in order, so that a state is near those with much the same arcs."""
    nodes, offers, size = states.nodes, states.offers, 0
    lowest, ties = _lowest_kept(offers, count, states.heap), len(states.live)
    for offer in range(count):
        ties -= offers[offer, 2 + RANK] > lowest
    for offer in range(count):
        state, action, rank = int(offers[offer, 0]), int(offers[offer, 1]), offers[offer, 2 + RANK]
        ties -= rank == lowest
        if rank > lowest or (rank == lowest and ties >= 0):
            if state < beam.last_gold and action == nodes[state + 1, ACTION]:
                state += 1
            elif action != STAY:
                state = _add_state(chart, beam, nodes, state, action)
                states.scores[state, SCORE], states.scores[state, RANK] = offers[offer, 2], rank
            states.live[size], size = state, size + 1
    return size


@kernel
def _search(chart: Record, beam: Record, weights: Array, states: States) -> bool:
    """Leave the best final state in the chart. If none gets there, the best that got furthest."""
    nodes, scores, size, best = states.nodes, states.scores, 1, np.int64(START)
    states.live[0] = furthest = np.int64(START)
    for depth in range(1, most_steps(chart.size - 1) + 1):
        size = _keep_best(chart, beam, states, _offer_actions(chart, beam, weights, states, size))
        is_over, gold = True, min(depth, beam.last_gold)
        furthest = states.live[0] if size else furthest
        for state in states.live[:size]:
            lead = scores[state, SCORE] + MARGIN - scores[gold, SCORE]
            if state > beam.last_gold and lead > beam.violation:
                beam.worst[0], beam.worst[1], beam.violation = state, gold, lead
            if not _is_final(nodes, state):
                is_over = False
                furthest = state if scores[state, RANK] > scores[furthest, RANK] else furthest
            elif best == START or scores[state, SCORE] > scores[best, SCORE]:
                best = state
        if is_over:
            break
    _move_to(chart, beam, nodes, furthest if best == START else best)
    return best != START


def _prepare(decoding: Decoding, weights: Array) -> tuple[Record, States]:
    chart, beam, options = decoding.chart, decoding.memory(BEAM), decoding.options
    beam["may_swap"] = not options.projective
    beam["is_guided"] = chart["scored"][kinds.STACK] and chart["sparse_share"] > 0
    states = States.for_words(int(chart["size"]) - 1, options.beam_width)
    _start(chart, beam, weights, states)
    return beam, states


@kernel
def _take_tree(chart: Record, tree: Array) -> None:
    copy_heads(chart, chart.heads, tree)


def decode(decoding: Decoding, weights: Array, fixed: Array) -> None:
    """Among few candidates, all states of a narrow beam may get stuck. Then a climb attaches
    the words that are left."""
    beam, states = _prepare(decoding, weights)
    if _search(decoding.chart, beam, weights, states):
        _take_tree(decoding.chart, decoding.tree)
        if not beam["is_guided"]:
            climb_on(decoding.chart, decoding.search, weights, 1)
    elif decoding.options.projective:
        find_projective(decoding, weights, fixed)
    else:
        _complete(decoding, weights)


def _complete(decoding: Decoding, weights: Array) -> None:
    """Keep the chart's arcs, unless no tree has them all."""
    chart, graph = decoding.chart, decoding.chart["graph"]
    words = np.flatnonzero(chart["heads"][: chart["size"]] != DETACHED)
    offered = graph["n_heads"][words], graph["heads"][words, 0]
    graph["n_heads"][words], graph["heads"][words, 0] = 1, chart["heads"][words]
    if is_possible := spanning_tree(decoding.forest, graph, chart["arc_score"], decoding.tree):
        climb_on(chart, decoding.search, weights, 1)
    graph["n_heads"][words], graph["heads"][words, 0] = offered
    if not is_possible:
        climb_from_spanning_tree(decoding, weights, must_climb=True)


def choose_tags(
    decoding: Decoding, weights: Array, attributes: tuple[Array, Array], gains: Array
) -> Array:
    """Which words are shifted with their rival tag. `attributes` are without and with those tags,
    and `gains` are NaN for words with none. Features of a word's neighbours see its first tag."""
    hasher, beam, words = decoding.chart["hasher"], decoding.memory(BEAM), len(gains)
    changed, rows = attributes[0].copy(), slice(1, words + 1)
    for row in np.flatnonzero(~np.isnan(gains)).tolist():
        changed[row] = attributes[1][row]
        load_words(hasher, changed, row, row + 1, 0, words)
        beam["rivals"][row + 1], changed[row] = hasher["partials"][1], attributes[0][row]
    load_words(hasher, changed, 0, words, 0, words)
    beam["has_rival"][rows], beam["gains"][rows] = ~np.isnan(gains), gains
    states = _prepare(decoding, weights)[1]
    _search(decoding.chart, beam, weights, states)
    chosen = beam["is_switched"][rows].copy()
    _move_to(decoding.chart, beam, states.nodes, START)
    beam["has_rival"][rows] = 0
    return chosen


# Learning.


def oracle(tree: list[int]) -> list[int]:
    """The transitions that build a tree. A swap waits until the next word's projective part is
    built, which makes swaps few (Nivre, Kuhlmann and Hall 2009)."""
    children: list[list[int]] = [[] for _ in tree]
    for word in range(1, len(tree)):
        children[tree[word]].append(word)
    order, pending = dict[int, int](), [(ROOT, False)]
    while pending:
        word, is_reached = pending.pop()
        if is_reached:
            order[word] = len(order)
        else:
            pending += ((w, w == word) for w in sorted([word, *children[word]], reverse=True))

    def run(parts: list[int] | None) -> tuple[list[int], list[int]]:
        """The transitions, and the top of each word's part. Without `parts`, nothing is swapped."""
        stack, buffer, actions = [ROOT], list(range(len(tree) - 1, 0, -1)), []
        missing, above = list(map(len, children)), list(range(len(tree)))
        while True:
            second, top = [ROOT, *stack[-2:]][-2:]
            is_left = second != ROOT and tree[second] == top and not missing[second]
            if is_left or (top != ROOT and tree[top] == second and not missing[top]):
                word = stack.pop(-2 if is_left else -1)
                above[word], missing[tree[word]] = tree[word], missing[tree[word]] - 1
                actions.append(LEFT_ARC if is_left else RIGHT_ARC)
            elif (
                parts
                and order[top] < order[second]
                and (not buffer or parts[top] != parts[buffer[-1]])
            ):
                buffer.append(stack.pop(-2))
                actions.append(SWAP)
            elif buffer:
                stack.append(buffer.pop())
                actions.append(SHIFT)
            else:
                break
        while parts is None and (higher := [above[word] for word in above]) != above:
            above = higher
        return actions, above

    actions, parts = run(None)
    return actions if len(actions) == 2 * len(tree) - 2 else run(parts)[0]


@kernel
def _learn_actions(
    chart: Record, beam: Record, learner: Learner, nodes: Array, ends: tuple[int, int], sign: float
) -> None:
    """Add the gradient of the transitions between two states."""
    first, state = ends
    while state != first:
        _move_to(chart, beam, nodes, np.int64(nodes[state, BEFORE]))
        _look_ahead(chart, beam, nodes)
        _list_state(chart, beam, nodes, nodes[state, ACTION])
        if LEFT_ARC <= nodes[state, ACTION] <= RIGHT_ARC:
            list_arc(chart, np.int64(nodes[state, LINK]), np.int64(nodes[state, WORD]))
            list_attachment(chart, np.int64(nodes[state, LINK]), np.int64(nodes[state, WORD]))
        learn_parts(chart, learner, sign)
        state = beam.at


@kernel
def _learn(
    chart: Record,
    beam: Record,
    learner: Learner,
    states: States,
    actions: Array,
    vectors: Array,
    start: int,
) -> float:
    """Step where a wrong state leads the gold one by most (Huang, Fayong and Guo 2012)."""
    nodes, weights = states.nodes, learner.weights
    # A gold tree may have the crossing arcs that the search is denied.
    crossing_cost, chart.crossing_cost = chart.crossing_cost, 0.0
    for action in actions:
        _look_ahead(chart, beam, nodes)
        gains = _score_action(chart, beam, weights, nodes, action)
        state = _add_state(chart, beam, nodes, beam.at, action)
        for column in range(2):
            states.scores[state, column] = states.scores[beam.at, column] + gains[column]
        _move_to(chart, beam, nodes, state)
    beam.last_gold = beam.at
    _search(chart, beam, weights, states)
    if beam.violation > 0:
        common = _common_past(nodes, beam.worst[0], beam.worst[1])
        _learn_actions(chart, beam, learner, nodes, (common, beam.worst[0]), -1.0)
        _learn_actions(chart, beam, learner, nodes, (common, beam.worst[1]), 1.0)
        learn_embedding(chart.embedding, chart.hasher, learner, vectors, start)
        step(learner, beam.violation)
    tick(learner.state)
    chart.crossing_cost = crossing_cost
    return beam.violation


def learn(decoding: Decoding, learner: Learner, target: Target) -> float:
    """Of a tree that needs more swaps than a search has steps for, the first part is learned."""
    chart, (beam, states) = decoding.chart, _prepare(decoding, learner.weights)
    size = int(chart["size"])
    actions = np.array(oracle([ROOT, *target.tree[1:size].tolist()])[: most_steps(size - 1)])
    return _learn(chart, beam, learner, states, actions, target.vectors, target.start)
