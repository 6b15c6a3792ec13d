"""Calling a kernel by an address that is kept in a record.

A caller is compiled once whatever its hooks hold, and a callee only when a model or a setting
needs it. That keeps optional features out of the default parser's first run.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from spacy_lowrank._kernels.lowering import checked_call

_ADDRESSES: dict[Callable[..., float], int] = {}


def address_of(function: Callable[..., float], *args: Any) -> int:
    """Compile a kernel that returns a float, for the one kind of arguments that it takes."""
    if function not in _ADDRESSES:
        with global_compiler_lock:
            compiled = cast(Any, function).compiled(tuple(map(numba.typeof, args)))
            assert compiled.return_type == types.float64
            _ADDRESSES[function] = compiled.address
    return _ADDRESSES[function]


@intrinsic
def call_at(typing: Any, address: Any, args: Any) -> Any:
    """Call the kernel at an address with a tuple of arguments, whose integers are int64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = context.call_conv.get_function_type(types.float64, tuple(args))
        callee = builder.inttoptr(values[0], shape.as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        return checked_call(context, builder, callee, types.float64(*args), given)

    is_wide = all(arg == types.int64 for arg in args if isinstance(arg, types.Integer))
    return (types.float64(address, args), generate) if is_wide else None
