"""Branch and bound, for constraints that a decoder cannot enforce by itself."""

import heapq
from collections.abc import Callable, Iterable
from itertools import count
from typing import TypeVar

Problem = TypeVar("Problem")
Solution = TypeVar("Solution")

EXACT_STEPS = 50
MAX_DEAD_ENDS = 100


def best_first(
    problem: Problem,
    solve: Callable[[Problem], tuple[float, Solution] | None],
    split: Callable[[Problem, Solution], Iterable[Problem] | None],
) -> Solution | None:
    """Return the best solution that satisfies the constraints, or None if none is found.

    solve (Callable): Returns the score and the best solution of a problem with the constraints
        relaxed, or None if it has no solution.
    split (Callable): Returns None for a solution that satisfies the constraints. Otherwise it
        returns subproblems that exclude this solution and no valid one.

    The result is exact if `solve` is and EXACT_STEPS splits are enough. After those, the search
    goes depth first, and gives up after MAX_DEAD_ENDS dead ends.
    """
    queue: list[tuple[int, float, int, int, Problem, Solution]] = []
    serial = count()
    problems: Iterable[Problem] | None = [problem]
    depth = steps = dead_ends = 0
    while problems is not None:
        priority = -depth if steps > EXACT_STEPS else 0
        n_queued = len(queue)
        for narrower in problems:
            if solved := solve(narrower):
                entry = (priority, -solved[0], next(serial), depth + 1, narrower, solved[1])
                heapq.heappush(queue, entry)
        steps += 1
        dead_ends += len(queue) == n_queued
        if not queue or dead_ends > MAX_DEAD_ENDS:
            return None
        *_, depth, problem, solution = heapq.heappop(queue)
        problems = split(problem, solution)
    return solution
