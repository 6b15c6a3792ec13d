"""Timing several jobs in turn, so that a change in the machine's load hits them alike."""

import gc
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from statistics import median
from typing import Any, NamedTuple


class Job(NamedTuple):
    """`prepare` makes fresh input off the clock; `run` is timed until its results are consumed."""

    prepare: Callable[[], Any]
    run: Callable[[Any], Iterable[Any]]


def alternate(jobs: Mapping[str, Job], rounds: int) -> dict[str, list[float]]:
    """Each job's seconds in each round, after a round that warms up and is dropped."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            prepared = job.prepare()
            # Collections then cost a job its own garbage only, not the other jobs' objects.
            gc.collect()
            gc.freeze()
            start = time.perf_counter()
            deque(job.run(prepared), maxlen=0)
            seconds[name].append(time.perf_counter() - start)
            gc.unfreeze()
    return {name: times[1:] for name, times in seconds.items()}


def spread(values: list[float], digits: int, unit: str = "") -> str:
    """The median, and the range."""
    low, middle, high = (f"{pick(values):,.{digits}f}" for pick in (min, median, max))
    return f"{middle}{unit} ({low} to {high})"


def ratio(slower: list[float], faster: list[float], digits: int = 1) -> str:
    """The ratio is taken within each round."""
    return spread([a / b for a, b in zip(slower, faster, strict=True)], digits, "×")
