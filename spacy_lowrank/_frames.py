"""Room for Python's frames in a deep recursion, such as compiling or importing.

From 3.11, Python keeps frames in blocks of 16 KB, and gives a block back to the system as soon as
it is empty. A loop at the edge of a block then pays for a page fault in each call.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

# Python rounds a block up to a power of two, so this frame leaves almost as much for its callees.
_FRAME_SLOTS = 1 << 15


def with_room_for_frames(function: Callable[..., Result]) -> Callable[..., Result]:
    """Call the function from one large frame, whose block lasts until the call returns."""

    def call(*args: Any) -> Result:
        return function(*args)

    call.__code__ = call.__code__.replace(co_stacksize=_FRAME_SLOTS)
    return call
