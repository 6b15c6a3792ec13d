"""The address of an array's element, for code that emits LLVM instructions."""

from typing import Any

import numba
from numba import types
from numba.core import cgutils


def element_pointer(
    context: Any, builder: Any, array: tuple[Any, Any], index: tuple[Any, Any], span: int = 1
) -> Any:
    """A pointer to `array[index]`, for a C-contiguous array and an index that is not negative.

    `array` and `index` are each an LLVM value with its numba type. NUMBA_BOUNDSCHECK checks that
    `span` elements lie in the array from there on.
    """
    model = context.data_model_manager.lookup(array[1])
    axes = [index]
    if isinstance(index[1], types.BaseTuple):
        axes = list(zip(cgutils.unpack_tuple(builder, index[0]), index[1], strict=True))
    offset = None
    for axis, (value, value_type) in enumerate(axes):
        position = context.cast(builder, value, value_type, types.intp)
        if axis or numba.config.BOUNDSCHECK:
            size = builder.extract_value(array[0], [model.get_field_position("shape"), axis])
        if numba.config.BOUNDSCHECK:
            last = builder.add(position, position.type(span - 1 if axis + 1 == len(axes) else 0))
            for end in (position, last):
                cgutils.do_boundscheck(context, builder, end, size, axis)
        offset = builder.add(builder.mul(offset, size), position) if axis else position
    return builder.gep(model.get(builder, array[0], "data"), [offset], inbounds=True)
