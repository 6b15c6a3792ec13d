"""Suspending Python's garbage collector, where it would take time and free nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_DELAYED_THRESHOLD = 40_000  # New objects between collections. Python's own is 700 or 2,000.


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
def collector_delayed() -> Iterator[None]:
    """Collect seldom, while a batch of Docs is made. That may wait for input, so it can't pause.

    Docs that outlive many young collections count as old, and set off scans of the whole heap.
    """
    own = gc.get_threshold()[0]
    if is_delayed := 0 < own < _DELAYED_THRESHOLD:
        gc.set_threshold(_DELAYED_THRESHOLD)
    try:
        yield
    finally:
        if is_delayed and gc.get_threshold()[0] == _DELAYED_THRESHOLD:
            gc.set_threshold(own)


@contextmanager
def collector_bypassed() -> Iterator[None]:
    """As `collector_paused`, and then move all objects to the oldest generation.

    This is for imports and loading, whose objects would otherwise be scanned twice on their way.
    Installed pipelines import it, so it has to keep its name.
    """
    with collector_paused():
        yield
        if not gc.get_freeze_count():  # Don't unfreeze what the host program has frozen.
            gc.freeze()
            gc.unfreeze()
