"""Branch and bound, for rules that a decoder cannot keep by itself."""

import heapq
from collections.abc import Callable, Iterable
from itertools import count
from typing import TypeVar

Problem = TypeVar("Problem")
Solution = TypeVar("Solution")

EXACT_STEPS = 50
MOST_STEPS = 1000


def best_first(
    problem: Problem,
    solve: Callable[[Problem], tuple[float, Solution] | None],
    split: Callable[[Problem, Solution], Iterable[Problem] | None],
) -> Solution | None:
    """The best solution that keeps the rules, or None if none is found.

    `solve` ignores the rules. `split` returns None for a solution that keeps them, and otherwise
    narrower problems that exclude it and no good one. The result is exact if `solve` is and
    EXACT_STEPS splits are enough. After those, the narrowest problem goes first.
    """
    queue: list[tuple[int, float, int, int, Problem, Solution]] = []
    serial = count()
    problems: Iterable[Problem] | None = [problem]
    depth = 0
    for step in range(MOST_STEPS):
        for narrower in problems or ():
            if solved := solve(narrower):
                urgency = -depth if step > EXACT_STEPS else 0
                entry = (urgency, -solved[0], next(serial), depth + 1, narrower, solved[1])
                heapq.heappush(queue, entry)
        if not queue:
            break
        *_, depth, problem, solution = heapq.heappop(queue)
        if (problems := split(problem, solution)) is None:
            return solution
    return None
