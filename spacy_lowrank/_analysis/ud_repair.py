"""Mending a tree that breaks UD's rules, by the changes that the network minds least.

A step gives one word another label, another head and label, or another tag. It is the cheapest of
those that leave fewer broken rules, and it makes no arc cross another.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._analysis.ud_rules import (
    BROKEN,
    FEATURES,
    HEAD,
    LABEL,
    MAY_CHANGE,
    UPOS,
    Rules,
    count_breaks,
    is_crossing,
    ud_tag,
)
from spacy_lowrank._features.attributes import POS, TRAITS, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array, kernel
from spacy_lowrank._scoring.network_scores import network_arc_score, network_label_score

_REACH = 12  # How far from a word a new head is looked for, besides its head's own head.
_FIRST_LIMIT, _LAST_LIMIT = 1.0, 16.0  # On a change's cost, in log-odds.
_REPEAT_COST = 100.0  # Of a label that its head may have only once, and has already.
Limits = tuple[float, int]  # A change must cost less than the first, and leave fewer breaks.


class Suspects(NamedTuple):
    """The words that may change: those that are involved in a broken rule."""

    rows: Array
    tags: Array  # Each one's full tag, or UNKNOWN if that must stay. It is changed in place.
    tag_scores: Array  # float32 (words, tags), in log-odds.
    tag_attributes: Array  # For each full tag.
    label_groups: Array  # For each label: a group of which a head may have only one, or 0.


@kernel
def _is_below(tree: Array, word: int, ancestor: int) -> bool:
    while word >= 0 and word != ancestor:
        word = tree[word, HEAD]
    return word == ancestor


@kernel
def _score_arcs(states: Array, factors: Array, head: int, word: int, scores: Array) -> None:
    """Score the arc with each label. A label counts by how far it is behind the best one."""
    best = -np.inf
    for label in range(1, len(scores)):
        scores[label] = network_label_score(states, factors, head, word, label)
        best = max(best, scores[label])
    arc = network_arc_score(states, head, word)
    for label in range(1, len(scores)):
        scores[label] += arc - best


@kernel
def _is_repeated(tree: Array, groups: Array, word: int) -> bool:
    group, found = groups[tree[word, LABEL]], 0
    for other in range(len(tree)):
        found += tree[other, HEAD] == tree[word, HEAD] and groups[tree[other, LABEL]] == group
    return group > 0 and found > 1


@kernel
def _cheapest_arc(
    rules: Rules,
    groups: Array,
    tree: Array,
    network: tuple[Array, Array],
    word: int,
    scores: Array,
    limits: Limits,
) -> tuple[float, int, int]:
    """Return the cost, head and label of the best new arc. Without one, the cost is the limit."""
    (states, factors), (most, breaks) = network, limits
    own_head, own_label = np.int64(tree[word, HEAD]), np.int64(tree[word, LABEL])
    _score_arcs(states, factors, own_head, word, scores)
    present, found = scores[own_label], (most, own_head, own_label)
    for head in range(len(tree)):
        is_near = abs(head - word) <= _REACH or head == own_head or head == tree[own_head, HEAD]
        if not is_near or present - network_arc_score(states, head, word) >= found[0]:
            continue
        if _is_below(tree, head, word):
            continue
        _score_arcs(states, factors, head, word, scores)
        for label in range(1, len(scores)):
            if present - scores[label] < found[0]:
                tree[word, HEAD], tree[word, LABEL] = head, label
                cost = present - scores[label] + _REPEAT_COST * _is_repeated(tree, groups, word)
                is_better = cost < found[0] and count_breaks(rules, tree) < breaks
                if is_better and (head == own_head or not is_crossing(tree, word)):
                    found = cost, head, label
    tree[word, HEAD], tree[word, LABEL] = own_head, own_label
    return found


@kernel
def _set_tag(tree: Array, word: int, tag_attributes: Array, tag: int) -> None:
    tree[word, UPOS] = ud_tag(tag_attributes[tag, POS])
    tree[word, FEATURES] = tag_attributes[tag, TRAITS]


@kernel
def _cheapest_tag(
    rules: Rules, tree: Array, suspects: Suspects, number: int, word: int, limits: Limits
) -> tuple[float, int]:
    (most, breaks), own = limits, np.int64(suspects.tags[number])
    pos, traits = tree[word, UPOS], tree[word, FEATURES]
    found = most, own
    for tag in range(len(suspects.tag_attributes)):
        cost = np.float64(suspects.tag_scores[number, own] - suspects.tag_scores[number, tag])
        if cost < found[0]:
            _set_tag(tree, word, suspects.tag_attributes, tag)
            if count_breaks(rules, tree) < breaks:
                found = cost, tag
    tree[word, UPOS], tree[word, FEATURES] = pos, traits
    return found


@kernel
def _step(
    rules: Rules,
    trees: Array,
    encoded: Sentences,
    suspects: Suspects,
    sentence: int,
    scores: Array,
    most: float,
) -> bool:
    """Make the cheapest change to one sentence, and return whether any costs less than `most`."""
    start, end = encoded.starts[sentence], encoded.starts[sentence + 1]
    tree, network = trees[start:end], (encoded.states[start:end], encoded.label_factors)
    least, chosen, head, value = most, -1, -1, -1
    breaks = count_breaks(rules, tree)
    for word in range(len(tree)):  # Trying a change overwrites BROKEN.
        tree[word, MAY_CHANGE] = tree[word, BROKEN]
    for number in range(len(suspects.rows)):
        word = suspects.rows[number] - start
        if not (0 <= word < len(tree) and tree[word, MAY_CHANGE]):
            continue
        if tree[word, HEAD] >= 0:
            groups = suspects.label_groups
            arc = _cheapest_arc(rules, groups, tree, network, word, scores, (least, breaks))
            if arc[0] < least:
                least, chosen, head, value = arc[0], number, arc[1], arc[2]
        if suspects.tags[number] != UNKNOWN:
            cost, tag = _cheapest_tag(rules, tree, suspects, number, word, (least, breaks))
            if cost < least:
                least, chosen, head, value = cost, number, -1, tag
    if chosen >= 0:
        word = suspects.rows[chosen] - start
        if head >= 0:
            tree[word, HEAD], tree[word, LABEL] = head, value
        else:
            suspects.tags[chosen] = value
            _set_tag(tree, word, suspects.tag_attributes, value)
    return chosen >= 0


@kernel
def repair_trees(
    rules: Rules, trees: Array, encoded: Sentences, suspects: Suspects, scores: Array
) -> None:
    """Mend the `trees` from `check_trees` in place. `scores` has a place for each label."""
    for sentence in range(len(encoded.starts) - 1):
        # Trying a change is slow, and most trees have a cheap one. So the limit rises as needed.
        most = _FIRST_LIMIT
        while count_breaks(rules, trees[encoded.starts[sentence] : encoded.starts[sentence + 1]]):
            if _step(rules, trees, encoded, suspects, sentence, scores, most):
                most = _FIRST_LIMIT
            elif most == np.inf:
                break
            else:
                most = 2 * most if most < _LAST_LIMIT else np.inf
