"""Suspending Python's garbage collector, where it would take time and free nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Disable the collector, for work that creates many small objects that stay alive."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def collector_bypassed() -> Iterator[None]:
    """As `collector_paused`, and then move all objects to the oldest generation.

    This is for imports and loading, whose objects would otherwise be scanned twice on their way.
    """
    with collector_paused():
        yield
        if not gc.get_freeze_count():  # Don't unfreeze what the host program has frozen.
            gc.freeze()
            gc.unfreeze()
