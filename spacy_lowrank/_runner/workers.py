"""Applying a function to a stream on several cores, in forked copies of this process."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from spacy_lowrank._errors import LowrankError

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 2  # Items for each worker. That bounds the memory.
_function: Callable[[Any], Any]  # Set in a worker.


def _start_worker(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(item: Any) -> Any:
    return _function(item)


def map_in_workers(
    function: Callable[[Item], Result], items: Iterable[Item], n_workers: int
) -> Iterator[Result]:
    """Yield what `map` would, and raise its errors at the same point."""
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(n_workers, context, _start_worker, (function,))
    pending, stream = deque[Future[Result]](), iter(items)
    try:
        while True:
            try:
                item = next(stream)
            except Exception as error:
                yield from (future.result() for future in pending)
                if isinstance(error, StopIteration):
                    return
                raise
            # Python warns of any other thread at a fork, even that of a progress bar.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)
                pending.append(pool.submit(_call, item))
            if len(pending) > _AHEAD * n_workers:
                yield pending.popleft().result()
    except BrokenProcessPool:
        raise LowrankError(
            "A worker process was killed, perhaps for lack of memory. Give --threads 1 to use none."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
