"""Beam search over the roles of all of a predicate's arguments, from left to right.

A state's history is one integer: the latest role, and above it a bit for each core role so far.
"""

import numpy as np

from spacy_lowrank._features.hashing import hash_part
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._models.parsed import NOBODY
from spacy_lowrank._models.roles import pairs
from spacy_lowrank._models.roles.pairs import END, HISTORY, MAX_ROLES, NO_ROLE, ROW, word_of
from spacy_lowrank._scoring.rows import add_rows, clear_row, copy_row, learn_rows

_MIN_CHOICES = 4


@inline
def _extended(frame: Record, history: int, role: int) -> int:
    if role == NO_ROLE:
        return history
    return (history // MAX_ROLES | frame.core[role]) * MAX_ROLES + role


@kernel
def _hash_history(frame: Record, argument: int, history: int) -> None:
    """Hash the history's features. The end follows the last argument, and scores as NO_ROLE."""
    is_end, predicate = argument == frame.n_arguments, word_of(frame, frame.predicate)
    word = 0 if is_end else word_of(frame, frame.candidates[frame.arguments[argument], ROW])
    frame.hasher.n_hashes = 0
    hash_part(frame.hasher, END if is_end else HISTORY, (predicate, word, 0, 0), history, 1.0)


@kernel
def _score_after(frame: Record, weights: Array, argument: int, history: int) -> None:
    """Put an argument's scores after this history into the first row of `scratch`."""
    if argument < frame.n_arguments:
        copy_row(frame.scores, argument, frame.scratch, 0, frame.by_role.width)
    else:
        clear_row(frame.scratch, 0, frame.by_role.width)
    _hash_history(frame, argument, history)
    add_rows(frame.hasher, weights, frame.by_role, frame.scratch, 0)


@inline
def _list_choices(frame: Record, argument: int) -> int:
    """List NO_ROLE and the argument's best roles regardless of history; return their number."""
    choices = frame.choices
    count = 1
    most = max(frame.beam, _MIN_CHOICES)
    choices[0] = NO_ROLE
    for role in range(1, frame.n_roles):
        place, score = count, frame.scores[argument, role]
        while place > 1 and frame.scores[argument, choices[place - 1]] < score:
            if place <= most:
                choices[place] = choices[place - 1]
            place -= 1
        if place <= most:
            choices[place] = role
            count = min(count + 1, most + 1)
    return count


@inline
def _offer(frame: Record, level: int, size: int, score: float, history: int, step: int) -> int:
    """Insert a state into its level's sorted beam, and return the level's new size."""
    place = size
    while place and frame.totals[level, place - 1] < score:
        if place < frame.beam:
            frame.totals[level, place] = frame.totals[level, place - 1]
            frame.histories[level, place] = frame.histories[level, place - 1]
            frame.steps[level, place] = frame.steps[level, place - 1]
        place -= 1
    if place < frame.beam:
        frame.totals[level, place], frame.histories[level, place] = score, history
        frame.steps[level, place] = step
    return min(size + 1, frame.beam)


@kernel
def search(frame: Record, weights: Array) -> float:
    """Put the best roles into the first row of `roles`, and return their score."""
    frame.totals[0, 0] = frame.histories[0, 0] = 0
    size = 1
    for argument in range(frame.n_arguments):
        n_choices = _list_choices(frame, argument)
        grown = 0
        for state in range(size):
            history = frame.histories[argument, state]
            _score_after(frame, weights, argument, history)
            for choice in range(n_choices):
                role = frame.choices[choice]
                if not history // MAX_ROLES & frame.core[role]:
                    score = frame.totals[argument, state] + frame.scratch[0, role]
                    after, step = _extended(frame, history, role), state * MAX_ROLES + role
                    grown = _offer(frame, argument + 1, grown, score, after, step)
        size = grown
    last = frame.n_arguments
    best, best_score = 0, -np.inf
    for state in range(size):
        _score_after(frame, weights, last, frame.histories[last, state])
        score = frame.totals[last, state] + frame.scratch[0, NO_ROLE]
        if score > best_score:
            best, best_score = state, score
    for argument in range(last - 1, -1, -1):
        best, frame.roles[0, argument] = divmod(frame.steps[argument + 1, best], MAX_ROLES)
    return best_score


@kernel
def score_gold_roles(frame: Record, weights: Array) -> float:
    score, history = 0.0, 0
    for argument in range(frame.n_arguments + 1):
        role = frame.roles[1, argument] if argument < frame.n_arguments else NO_ROLE
        _score_after(frame, weights, argument, history)
        score += frame.scratch[0, role]
        history = _extended(frame, history, role)
    return score


@kernel
def learn_histories(frame: Record, learner: Learner) -> None:
    """Add the gradient of the gold roles' histories less that of the best roles'."""
    best = gold = 0
    for argument in range(frame.n_arguments + 1):
        is_end = argument == frame.n_arguments
        best_role = NO_ROLE if is_end else frame.roles[0, argument]
        gold_role = NO_ROLE if is_end else frame.roles[1, argument]
        if best != gold or best_role != gold_role:
            for history, raised, lowered in ((gold, gold_role, NOBODY), (best, NOBODY, best_role)):
                pairs.set_difference(frame, raised, lowered)
                _hash_history(frame, argument, history)
                learn_rows(frame.hasher, learner, frame.by_role, frame.scratch, 0)
        best, gold = _extended(frame, best, best_role), _extended(frame, gold, gold_role)
