"""Keeping the cycle collector out of the way of reading and of compiling."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many small objects that stay alive. Searching them only wastes time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def collector_bypassed() -> Iterator[None]:
    """For imports and loading. What they make goes straight to the oldest generation, where the
    collector would otherwise search it twice on the way."""
    with collector_paused():
        yield
        if not gc.get_freeze_count():  # A program's own frozen objects stay so.
            gc.freeze()
            gc.unfreeze()
