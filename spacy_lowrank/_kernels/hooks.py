"""Function pointers: calling a kernel through an address that is stored in a record.

The caller is compiled once, whichever callee it gets, and a callee only when a model or a setting
needs it. That keeps optional features out of the default parser's first run.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spacy_lowrank._kernels.jit import KERNEL_CLASS

_ADDRESSES: dict[Callable[..., float], int] = {}


def address_of(function: Callable[..., float], *args: Any) -> int:
    """The address of a kernel that returns a float. It must always get `args` of these types."""
    if function not in _ADDRESSES:
        address = cast(Any, function).address(tuple(map(numba.typeof, args)))
        _ADDRESSES.setdefault(function, address)
    return _ADDRESSES[function]


@intrinsic
def call_at(typing: Any, address: Any, args: Any) -> Any:
    """Call the kernel at an address with a tuple of arguments, whose integers are int64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        called = types.float64(*args)
        return KERNEL_CLASS.emit_call_by_address(context, builder, values[0], called, given)

    has_only_int64 = all(arg == types.int64 for arg in args if isinstance(arg, types.Integer))
    return (types.float64(address, args), generate) if has_only_int64 else None
