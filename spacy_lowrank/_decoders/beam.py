"""Beam search over arc-standard transitions, with swap for crossing arcs (Nivre 2009).

As in Bohnet (2013), a transition scores the parts that its arc completes, plus features of the
stack and the buffer. A state is a row of `nodes` that points to the previous state and to the rest
of its stack, so a step takes the same time in a sentence of any length. The chart holds the arcs of
one state at a time.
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
from spacy_lowrank._scoring.score import (
    attachment_score,
    learn_parts,
    score_arc,
    score_if_skipped,
    score_parts,
)
from spacy_lowrank._scoring.tree import attach, clear_tree, detach

SHIFT, LEFT_ARC, RIGHT_ARC, SWAP, SHIFT_RUNNER_UP, STAY = range(6)
# The columns of a state. WORD is the word that its action moved or attached, and LINK is the head
# of an arc. NEXT is the first unread word. RETURNED is the latest swap whose word is still in the
# buffer, and the LINK of a swap is the swap before it.
PREVIOUS, ACTION, DEPTH, TOP, BELOW, NEXT, RETURNED, WORD, LINK = range(9)
SCORE, PRIORITY = range(2)  # The model's score of a state, and the one that the beam ranks it by.
START = 0
MARGIN = 1.0
SWAP_COST = 2.0  # Subtracted from the priority if the model has not learned when to swap.

BEAM = record_type(
    may_swap=np.uint8,
    has_transitions=np.uint8,  # Whether the model has features of the stack and the buffer.
    at=np.int64,  # The state whose arcs the chart holds.
    open_arcs=np.int64,  # Of that state; see `_open_arcs`.
    n_nodes=np.int64,
    last_gold=np.int64,  # In training, the states up to this one are the oracle's.
    worst=(np.int64, 2),  # The wrong and the gold state with the maximum violation.
    violation=np.float64,
    best_arc=(np.float32, SLOTS),
    n_dependents=(np.int16, SLOTS),
    dependents=(np.int16, SLOTS, SLOTS),  # The words that have this one as a candidate head.
    has_runner_up=(np.uint8, SLOTS),
    is_switched=(np.uint8, SLOTS),
    gains=(np.float32, SLOTS),  # What the runner-up tag adds to the score by itself.
    other_partials=(np.uint32, *HASHER["partials"].shape),  # The hashes under the word's other tag.
)


class States(NamedTuple):
    nodes: Array
    scores: Array
    live: Array
    successors: Array  # Each row has a state, an action, and the resulting SCORE and PRIORITY.
    heap: Array

    @classmethod
    def for_words(cls, words: int, width: int) -> "States":
        size = (width + 1) * (max_steps(words) + 1)
        nodes, scores = np.empty((size, LINK + 1), np.int32), np.empty((size, 2))
        successors = np.empty((STAY * width, 4))
        return cls(nodes, scores, np.empty(width, int), successors, np.empty(width))


@kernel
def max_steps(words: int) -> int:
    """Return the limit on transitions. It allows one swap a word, and every tree of six words."""
    return 4 * words + 24


# States.


@inline
def _front(chart: Record, nodes: Array, state: int) -> tuple[int, int]:
    """Return the first two words of the buffer, with `chart.size` for none."""
    swap, unread = nodes[state, RETURNED], np.int64(nodes[state, NEXT])
    if swap == START:
        return unread, min(unread + 1, chart.size)
    earlier = nodes[swap, LINK]
    second = unread if earlier == START else np.int64(nodes[earlier, WORD])
    return np.int64(nodes[swap, WORD]), second


@inline
def _top_two(nodes: Array, state: int) -> tuple[int, int]:
    return np.int64(nodes[state, TOP]), np.int64(nodes[nodes[state, BELOW], TOP])


@inline
def _is_final(nodes: Array, state: int) -> bool:
    return state != START and nodes[state, TOP] == ROOT


@kernel
def _add_state(chart: Record, beam: Record, nodes: Array, state: int, action: int) -> int:
    """Add the state that an action leads to, and return its number."""
    new, below = beam.n_nodes, nodes[state, BELOW]
    top, second = _top_two(nodes, state)
    beam.n_nodes += 1
    nodes[new, PREVIOUS], nodes[new, ACTION] = state, action
    nodes[new, DEPTH] = nodes[state, DEPTH] + 1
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
def _common_ancestor(nodes: Array, one: int, other: int) -> int:
    while one != other:
        if nodes[one, DEPTH] < nodes[other, DEPTH]:
            one, other = other, one
        one = np.int64(nodes[one, PREVIOUS])
    return one


@kernel
def _switch_tag(chart: Record, beam: Record, word: int) -> None:
    """Exchange a word's partial hashes for those under its other tag."""
    own, other = chart.hasher.partials[word], beam.other_partials[word]
    for column in range(len(own)):
        own[column], other[column] = other[column], own[column]
    beam.is_switched[word] ^= 1


@kernel
def _move_to(chart: Record, beam: Record, nodes: Array, target: int) -> None:
    """Make the chart hold the arcs and tags of the state `target`."""
    common = _common_ancestor(nodes, beam.at, target)
    for state, is_undone in ((beam.at, True), (target, False)):
        while state != common:
            action, word = nodes[state, ACTION], np.int64(nodes[state, WORD])
            if action == SHIFT_RUNNER_UP:
                _switch_tag(chart, beam, word)
            elif LEFT_ARC <= action <= RIGHT_ARC and is_undone:
                detach(chart, word)
            elif LEFT_ARC <= action <= RIGHT_ARC:
                attach(chart, np.int64(nodes[state, LINK]), word)
            state = np.int64(nodes[state, PREVIOUS])
    beam.at = target


# Transitions, from the state that the chart holds.


@inline
def _leaves_candidates(chart: Record, beam: Record, word: int) -> bool:
    """Return whether every headless word still has a candidate head once `word` is reduced."""
    for place in range(beam.n_dependents[word]):
        dependent = beam.dependents[word, place]
        is_safe = chart.heads[dependent] != DETACHED
        for number in range(0 if is_safe else chart.graph.n_heads[dependent]):
            head = chart.graph.heads[dependent, number]
            is_safe |= head != word and chart.heads[head] == DETACHED
        if not is_safe:
            return False
    return True


@kernel
def _is_allowed(chart: Record, beam: Record, nodes: Array, action: int) -> bool:
    (top, second), front = _top_two(nodes, beam.at), _front(chart, nodes, beam.at)[0]
    if action == SHIFT:
        return front != chart.size
    if action == SHIFT_RUNNER_UP:
        is_unread = front != chart.size and front == nodes[beam.at, NEXT]
        return is_unread and beam.has_runner_up[front] > 0
    if action == SWAP:
        return beam.may_swap > 0 and ROOT < second < top
    if second == ROOT and (action == LEFT_ARC or top == ROOT or front != chart.size):
        return False
    head, word = (top, second) if action == LEFT_ARC else (second, top)
    return has_arc(chart.graph, head, word) and _leaves_candidates(chart, beam, word)


@kernel
def _open_arcs(chart: Record, beam: Record, word: int, other: int, front: int) -> int:
    """Return bits for the arcs that a word can still get.

    1, 2 and 4 are for a head that is `other`, that is before `front`, and that is in the buffer. 8
    and 16 are for a dependent before `front`, and for one in the buffer.
    """
    bits = 0
    for number in range(chart.graph.n_heads[word] if word != ROOT else 0):
        head = chart.graph.heads[word, number]
        if chart.heads[head] == DETACHED:
            bits |= 1 if head == other else 2 if head < front else 4
    for number in range(beam.n_dependents[word]):
        dependent = beam.dependents[word, number]
        if chart.heads[dependent] == DETACHED:
            bits |= 8 if dependent < front else 16
    return bits


@inline
def _look_ahead(chart: Record, beam: Record, nodes: Array) -> int:
    """Store the open arcs of the top two words, and return the action that they force, or STAY.

    An arc with no alternative is made at once, since delaying it only leads to dead ends.
    """
    (top, second), front = _top_two(nodes, beam.at), _front(chart, nodes, beam.at)[0]
    of_top = _open_arcs(chart, beam, top, second, front)
    of_second = _open_arcs(chart, beam, second, top, front)
    beam.open_arcs = of_top | of_second << 5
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
    context = action % SHIFT_RUNNER_UP | distance_bin(abs(top - second) if second else 0) << 2
    context |= (top < second) << 5 | (front < top) << 6 | beam.open_arcs << 7
    list_part(chart, kinds.STACK, (top, second, third, front), context, 1.0)
    list_part(chart, kinds.BUFFER, (top, second, front, after), context, 1.0)
    for kind, word in ((kinds.TOP_CHILDREN, top), (kinds.SECOND_CHILDREN, second)):
        words = top, second, _outermost(chart, word, 0), _outermost(chart, word, 1)
        list_part(chart, kind, words, context, 1.0)


@kernel
def _score_action(
    chart: Record, beam: Record, weights: Array, nodes: Array, action: int
) -> tuple[float, float]:
    """Return what an action adds to the current state's SCORE and PRIORITY.

    The states in a beam have attached different words, so PRIORITY counts each arc relative to its
    word's best arc.
    """
    (top, second), front = _top_two(nodes, beam.at), _front(chart, nodes, beam.at)[0]
    gain = penalty = 0.0
    if action == SHIFT_RUNNER_UP:
        _switch_tag(chart, beam, front)
    if beam.has_transitions:
        _list_state(chart, beam, nodes, action)
        gain = score_parts(chart, weights)
    if action == SHIFT_RUNNER_UP:
        _switch_tag(chart, beam, front)
        gain += beam.gains[front]
    elif action == SWAP:
        penalty = 0.0 if beam.has_transitions else SWAP_COST
    elif action != SHIFT:
        head, word = (top, second) if action == LEFT_ARC else (second, top)
        usual = chart.arc_score[word, head]
        if beam.is_switched[head] or beam.is_switched[word]:
            score_arc(chart, weights, head, word)
        gain += attachment_score(chart, weights, head, word)
        chart.arc_score[word, head] = usual
        penalty = beam.best_arc[word]
    return gain, gain - penalty


# The search.


@kernel
def _start(chart: Record, beam: Record, weights: Array, states: States) -> None:
    graph = chart.graph
    clear_tree(chart)
    for word in range(chart.size):
        beam.n_dependents[word] = 0
    for word in range(1, chart.size):
        score_if_skipped(chart, weights, word)  # Every tree has that arc, but not every state.
        best = -np.inf
        for head in graph.heads[word, : graph.n_heads[word]]:
            best = max(best, chart.arc_score[word, head])
            beam.dependents[head, beam.n_dependents[head]] = word
            beam.n_dependents[head] += 1
        beam.best_arc[word] = 0 if beam.has_transitions else best
    for column in range(LINK + 1):
        states.nodes[START, column] = column == NEXT
    states.scores[START, SCORE] = states.scores[START, PRIORITY] = 0
    beam.at = beam.last_gold = START
    beam.n_nodes = START + 1
    beam.violation = 0


@inline
def _lowest_kept(successors: Array, count: int, heap: Array) -> float:
    """Return the k-th best priority, where k is the length of the min-heap `heap`."""
    for place in range(len(heap)):
        heap[place] = -np.inf
    for offer in range(count if count > len(heap) else 0):
        priority, place = successors[offer, 2 + PRIORITY], 0
        while priority > heap[place]:
            child = 2 * place + 1
            child += child + 1 < len(heap) and heap[child + 1] < heap[child]
            is_last = child >= len(heap) or heap[child] >= priority
            heap[place], place = (priority, place) if is_last else (heap[child], child)
    return heap[0]


@inline
def _list_successors(chart: Record, beam: Record, weights: Array, states: States, size: int) -> int:
    """Score each allowed action of the `size` live states, and return how many there are."""
    nodes, successors = states.nodes, states.successors
    count = 0
    for state in states.live[:size]:
        is_final, forced = _is_final(nodes, state), np.int64(STAY)
        if not is_final:
            _move_to(chart, beam, nodes, state)
            forced = _look_ahead(chart, beam, nodes)
        is_free = forced == STAY and not is_final
        first, last = (SHIFT, SHIFT_RUNNER_UP) if is_free else (forced, forced)
        for action in range(first, last + 1):
            if is_final or _is_allowed(chart, beam, nodes, action):
                gains = (0.0, 0.0)
                if not is_final:
                    gains = _score_action(chart, beam, weights, nodes, action)
                successors[count, 0], successors[count, 1] = state, action
                for column in range(2):
                    successors[count, 2 + column] = states.scores[state, column] + gains[column]
                count += 1
    return count


@inline
def _keep_best(chart: Record, beam: Record, states: States, count: int) -> int:
    """Make the best successors the live states, and return their number.

    They keep their order, so that neighbours share most arcs and `_move_to` has little to do.
    """
    successors = states.successors
    size = 0
    lowest, ties = _lowest_kept(successors, count, states.heap), len(states.live)
    for offer in range(count):
        ties -= successors[offer, 2 + PRIORITY] > lowest
    for offer in range(count):
        state, action = int(successors[offer, 0]), int(successors[offer, 1])
        priority = successors[offer, 2 + PRIORITY]
        ties -= priority == lowest
        if priority > lowest or (priority == lowest and ties >= 0):
            if state < beam.last_gold and action == states.nodes[state + 1, ACTION]:
                state += 1
            elif action != STAY:
                state = _add_state(chart, beam, states.nodes, state, action)
                states.scores[state, SCORE] = successors[offer, 2 + SCORE]
                states.scores[state, PRIORITY] = priority
            states.live[size] = state
            size += 1
    return size


@kernel
def _search(chart: Record, beam: Record, weights: Array, states: States) -> bool:
    """Leave the best final state in the chart and return True, or else the best of the deepest."""
    nodes, scores = states.nodes, states.scores
    size = 1
    best = np.int64(START)
    states.live[0] = furthest = np.int64(START)
    for depth in range(1, max_steps(chart.size - 1) + 1):
        size = _keep_best(chart, beam, states, _list_successors(chart, beam, weights, states, size))
        is_over = True
        gold = min(depth, beam.last_gold)
        furthest = states.live[0] if size else furthest
        for state in states.live[:size]:
            violation = scores[state, SCORE] + MARGIN - scores[gold, SCORE]
            if state > beam.last_gold and violation > beam.violation:
                beam.worst[0], beam.worst[1], beam.violation = state, gold, violation
            if not _is_final(nodes, state):
                is_over = False
                if scores[state, PRIORITY] > scores[furthest, PRIORITY]:
                    furthest = state
            elif best == START or scores[state, SCORE] > scores[best, SCORE]:
                best = state
        if is_over:
            break
    _move_to(chart, beam, nodes, furthest if best == START else best)
    return best != START


def _prepare(decoding: Decoding, weights: Array) -> tuple[Record, States]:
    chart, beam = decoding.chart, decoding.memory(BEAM)
    beam["may_swap"] = not decoding.options.projective
    beam["has_transitions"] = chart["scored"][kinds.STACK] and chart["sparse_share"] > 0
    states = States.for_words(int(chart["size"]) - 1, decoding.options.beam_width)
    _start(chart, beam, weights, states)
    return beam, states


def decode(decoding: Decoding, weights: Array, fixed: Array) -> None:
    """Search, and attach the remaining words by hill-climbing if all states reach dead ends."""
    beam, states = _prepare(decoding, weights)
    if _search(decoding.chart, beam, weights, states):
        decoding.tree[:] = decoding.chart["heads"]
        if not beam["has_transitions"]:
            climb_on(decoding.chart, decoding.search, weights, 1)
    elif decoding.options.projective:
        find_projective(decoding, weights, fixed)
    else:
        _complete(decoding, weights)


def _complete(decoding: Decoding, weights: Array) -> None:
    """Complete the chart's partial tree. If no tree has all of its arcs, start from scratch."""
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
    """Search with a choice of two tags at each shift, and return which words take the runner-up.

    attributes (tuple[Array, Array]): The words with their own tags, and with their runners-up. The
        features of a word's neighbours always see its own tag.
    gains (Array): What each runner-up adds to the score, or NaN for a word that has none.
    """
    hasher = decoding.chart["hasher"]
    beam = decoding.memory(BEAM)
    words = len(gains)
    changed, rows = attributes[0].copy(), slice(1, words + 1)
    for row in np.flatnonzero(~np.isnan(gains)).tolist():
        changed[row] = attributes[1][row]
        load_words(hasher, changed, row, row + 1, 0, words)
        beam["other_partials"][row + 1] = hasher["partials"][1]
        changed[row] = attributes[0][row]
    load_words(hasher, changed, 0, words, 0, words)
    beam["has_runner_up"][rows], beam["gains"][rows] = ~np.isnan(gains), gains
    states = _prepare(decoding, weights)[1]
    _search(decoding.chart, beam, weights, states)
    chosen = beam["is_switched"][rows].copy()
    _move_to(decoding.chart, beam, states.nodes, START)
    beam["has_runner_up"][rows] = 0
    return chosen


# Learning.


def oracle(tree: list[int]) -> list[int]:
    """Return the transitions that build a tree, which is a list of heads indexed by word.

    It swaps lazily, only once the next word's maximal projective component is built, which makes
    swaps few (Nivre, Kuhlmann and Hall 2009).
    """
    children: list[list[int]] = [[] for _ in tree]
    for word in range(1, len(tree)):
        children[tree[word]].append(word)
    order = dict[int, int]()
    pending = [(ROOT, False)]
    while pending:
        word, is_reached = pending.pop()
        if is_reached:
            order[word] = len(order)
        else:
            pending += ((w, w == word) for w in sorted([word, *children[word]], reverse=True))

    def run(components: list[int] | None) -> tuple[list[int], list[int]]:
        """Return the transitions, and the root of each word's component.

        Without `components` it never swaps, and so builds just those.
        """
        stack, buffer, actions = [ROOT], list(range(len(tree) - 1, 0, -1)), []
        missing, above = list(map(len, children)), list(range(len(tree)))
        while True:
            second, top = [ROOT, *stack[-2:]][-2:]
            is_left = second != ROOT and tree[second] == top and not missing[second]
            is_together = components and buffer and components[top] == components[buffer[-1]]
            if is_left or (top != ROOT and tree[top] == second and not missing[top]):
                word = stack.pop(-2 if is_left else -1)
                above[word], missing[tree[word]] = tree[word], missing[tree[word]] - 1
                actions.append(LEFT_ARC if is_left else RIGHT_ARC)
            elif components and order[top] < order[second] and not is_together:
                buffer.append(stack.pop(-2))
                actions.append(SWAP)
            elif buffer:
                stack.append(buffer.pop())
                actions.append(SHIFT)
            else:
                break
        while components is None and (higher := [above[word] for word in above]) != above:
            above = higher
        return actions, above

    actions, components = run(None)
    return actions if len(actions) == 2 * len(tree) - 2 else run(components)[0]


@kernel
def _learn_actions(
    chart: Record, beam: Record, learner: Learner, nodes: Array, ends: tuple[int, int], sign: float
) -> None:
    """Add the gradient of the transitions between two states."""
    first, state = ends
    while state != first:
        _move_to(chart, beam, nodes, np.int64(nodes[state, PREVIOUS]))
        _look_ahead(chart, beam, nodes)
        _list_state(chart, beam, nodes, nodes[state, ACTION])
        if LEFT_ARC <= nodes[state, ACTION] <= RIGHT_ARC:
            list_arc(chart, np.int64(nodes[state, LINK]), np.int64(nodes[state, WORD]))
            list_attachment(chart, np.int64(nodes[state, LINK]), np.int64(nodes[state, WORD]))
        learn_parts(chart, learner, sign)
        state = beam.at


@kernel
def _learn(
    chart: Record, beam: Record, learner: Learner, states: States, actions: Array, target: Target
) -> float:
    """Make a max-violation update (Huang, Fayong and Guo 2012), and return the violation."""
    nodes = states.nodes
    # A gold tree may have crossing arcs even if the search is projective.
    crossing_cost, chart.crossing_cost = chart.crossing_cost, 0.0
    for action in actions:
        _look_ahead(chart, beam, nodes)
        gains = _score_action(chart, beam, learner.weights, nodes, action)
        state = _add_state(chart, beam, nodes, beam.at, action)
        for column in range(2):
            states.scores[state, column] = states.scores[beam.at, column] + gains[column]
        _move_to(chart, beam, nodes, state)
    beam.last_gold = beam.at
    _search(chart, beam, learner.weights, states)
    if beam.violation > 0:
        common = _common_ancestor(nodes, beam.worst[0], beam.worst[1])
        _learn_actions(chart, beam, learner, nodes, (common, beam.worst[0]), -1.0)
        _learn_actions(chart, beam, learner, nodes, (common, beam.worst[1]), 1.0)
        learn_embedding(chart.embedding, chart.hasher, learner, target.vectors, target.start)
        step(learner, beam.violation)
    tick(learner.state)
    chart.crossing_cost = crossing_cost
    return beam.violation


def learn(decoding: Decoding, learner: Learner, target: Target) -> float:
    """If a tree needs more transitions than `max_steps`, only the first ones are learned."""
    beam, states = _prepare(decoding, learner.weights)
    size = int(decoding.chart["size"])
    actions = np.array(oracle([ROOT, *target.tree[1:size].tolist()])[: max_steps(size - 1)])
    return _learn(decoding.chart, beam, learner, states, actions, target)
