"""Running a component over a stream of Docs, on one thread or several."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any

import numpy as np
from spacy.tokens import Doc

from spacy_lowrank._collector import collector_delayed
from spacy_lowrank._io.batches import batched

# Enough to pay for fetching a model into the cache. Threads get smaller ones, to share them out.
_BATCH_TOKENS, _SHARED_BATCH_TOKENS = 32_000, 12_000
_AHEAD = 2  # How many batches each thread may work ahead.
_KEPT_BYTES = 48 << 20
Prediction = tuple[list[Doc], Callable[[], Any]]


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Shared by all components. Keyed by process: a fork copies a pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="spacy-lowrank")


@cache
def _keep_freed_memory() -> None:
    """glibc would give each batch's arrays back to the system, and fault them in for the next.

    It keeps up to twice the size of the largest block that was freed. This one is never touched.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


def annotated(pipe: Any, stream: Iterable[Doc], batch_size: int, threads: int) -> Iterator[Doc]:
    """Annotate a stream of Docs in batches, as a component's `pipe` method does."""
    _keep_freed_memory()
    batches = _annotated_batches(pipe, _predictions(pipe.predict, stream, batch_size, threads))
    next_batch = collector_delayed()(lambda: next(batches, None))
    while docs := next_batch():
        yield from docs


def _annotated_batches(pipe: Any, predictions: Iterable[Prediction]) -> Iterator[list[Doc]]:
    for docs, result in predictions:
        try:
            pipe.set_annotations(docs, result())
        except Exception as error:
            pipe.get_error_handler()(pipe.name, pipe, docs, error)
        else:
            yield docs


def _predictions(
    predict: Callable[[list[Doc]], Any], docs: Iterable[Doc], max_docs: int, threads: int
) -> Iterator[Prediction]:
    """Each batch in order, with a function that returns its predictions or raises their error.

    Threads work ahead, so the kernels also overlap with the tokenizer and with other components.
    """
    batches = batched(docs, len, _BATCH_TOKENS if threads == 1 else _SHARED_BATCH_TOKENS, max_docs)
    if threads == 1:
        for batch in batches:
            yield batch, partial(predict, batch)
        return
    ahead: deque[tuple[list[Doc], Future[Any]]] = deque()
    try:
        for batch in batches:
            ahead.append((batch, _pool(threads, os.getpid()).submit(predict, batch)))
            while ahead and (len(ahead) > _AHEAD * threads or ahead[0][1].done()):
                ready, future = ahead.popleft()
                yield ready, future.result
        for ready, future in ahead:
            yield ready, future.result
    finally:  # If the caller stops early, no thread may read Docs that a memory zone then frees.
        wait([future for _, future in ahead if not future.cancel()])
