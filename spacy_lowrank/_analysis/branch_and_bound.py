"""Branch and bound, for rules that a decoder cannot keep by itself."""

import heapq
from collections.abc import Callable, Iterable
from itertools import count
from typing import TypeVar

Problem = TypeVar("Problem")
Solution = TypeVar("Solution")

EXACT_STEPS = 50
MOST_DEAD_ENDS = 100


def best_first(
    problem: Problem,
    solve: Callable[[Problem], tuple[float, Solution] | None],
    split: Callable[[Problem, Solution], Iterable[Problem] | None],
) -> Solution | None:
    """The best solution that keeps the rules, or None if none is found.

    `solve` ignores the rules. `split` returns None for a solution that keeps them, and otherwise
    narrower problems that exclude it and no good one. The result is exact if `solve` is and
    EXACT_STEPS splits are enough. After those, the narrowest problem goes first, and the search
    gives up when it has had to turn back MOST_DEAD_ENDS times.
    """
    queue: list[tuple[int, float, int, int, Problem, Solution]] = []
    serial = count()
    problems: Iterable[Problem] | None = [problem]
    depth = steps = dead_ends = 0
    while problems is not None:
        urgency, waiting = -depth if steps > EXACT_STEPS else 0, len(queue)
        for narrower in problems:
            if solved := solve(narrower):
                entry = (urgency, -solved[0], next(serial), depth + 1, narrower, solved[1])
                heapq.heappush(queue, entry)
        steps, dead_ends = steps + 1, dead_ends + (len(queue) == waiting)
        if not queue or dead_ends > MOST_DEAD_ENDS:
            return None
        *_, depth, problem, solution = heapq.heappop(queue)
        problems = split(problem, solution)
    return solution
