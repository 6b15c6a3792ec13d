"""Connecting to a Dask cluster, and mapping a function over it in order, in bounded memory."""

import logging
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import resource_tracker
from typing import Any, TypeVar
from uuid import uuid4

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError
from distributed.system import MEMORY_LIMIT

from spacy_lowrank._errors import LowrankError, logger

Tag = TypeVar("Tag")
Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough that no thread is idle while the client waits for the oldest task.
_TASKS_PER_THREAD = 4
_BYTES_PER_WORKER = 1 << 30
_CONNECT_SECONDS = 15
_LOOPBACK = "127.0.0.1"
# Dask's monitors would keep taking the GIL. With its malloc trimming, or with an arena per thread,
# each batch's memory would go back to the system, which then has to zero it for the next batch.
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,
}


@contextmanager
def connect(scheduler: str | None, n_workers: int | None = None) -> Iterator[Client]:
    """A client of this scheduler, or of a new cluster of processes on this machine."""
    with ExitStack() as stack:
        # Dask logs tracebacks for failures that we report in a line.
        for dask_logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(dask_logger.setLevel, dask_logger.level)
            dask_logger.setLevel(logging.CRITICAL)
        address = scheduler or stack.enter_context(_local_cluster(n_workers))
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise LowrankError(
                f"{scheduler}: no Dask scheduler answers there ({error}). Check the address, "
                "or leave --scheduler out to work on this machine."
            ) from error
        stack.enter_context(client)
        try:
            if not client.nthreads():
                logger.info("Waiting for a worker to join %s", scheduler)
                client.wait_for_workers(1)
            yield client
        except (CancelledError, ClosedClientError, CommClosedError) as error:
            raise LowrankError(
                "The connection to the scheduler was lost. Run the command again to resume."
            ) from error


@contextmanager
def _local_cluster(n_workers: int | None) -> Iterator[LocalCluster]:
    default_workers = max(1, min(CPU_COUNT, MEMORY_LIMIT // _BYTES_PER_WORKER))
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        with _sigint_blocked():
            cluster = LocalCluster(
                n_workers=n_workers or default_workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield cluster


@contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Workers inherit the signal mask, and so don't each print a traceback at Ctrl-C."""
    if sys.platform == "win32":
        yield
        return
    # If multiprocessing started its resource tracker later, that would unblock the signal.
    resource_tracker.ensure_running()
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def map_in_order(
    client: Client, function: Callable[[Item], Result], items: Iterable[tuple[Tag, Item | None]]
) -> Iterator[tuple[Tag, Result | LowrankError | None]]:
    """Each tag with the function's result for its item, or with the LowrankError that it raised.

    Tags stay on the client. An item of None starts no task, and yields its tag in order with None.
    A task holds its own item, so the scheduler can run it again when a worker dies.
    """
    pending: deque[tuple[Tag, Future | None]] = deque()
    n_running = 0
    limit = _task_limit(client)
    for number, (tag, item) in enumerate(items, 1):
        future = None
        if item is not None:
            # Dask would traverse every list in an argument, but doesn't look into a partial.
            future = client.submit(partial(_call, function, item), key=f"chunk-{uuid4().hex}")
            n_running += 1
        pending.append((tag, future))
        if number % limit == 0:  # Workers may have joined or left.
            limit = _task_limit(client)
        while pending and (n_running >= limit or pending[0][1] is None or pending[0][1].done()):
            tag, future = pending.popleft()
            n_running -= future is not None
            yield tag, _result(future)
    while pending:
        tag, future = pending.popleft()
        yield tag, _result(future)


def _task_limit(client: Client) -> int:
    return _TASKS_PER_THREAD * max(1, sum(client.nthreads().values()))


def _call(function: Callable[[Item], Result], item: Item) -> Result | LowrankError:
    try:
        return function(item)
    except LowrankError as error:
        return error


def _result(future: Future | None) -> Any:
    try:
        return None if future is None else future.result()
    except KilledWorker:
        return LowrankError(
            "Several workers died on the same chunk of input. Give them more memory."
        )
