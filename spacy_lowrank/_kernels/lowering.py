"""Indexing, loops and arithmetic in a few of LLVM's instructions each.

numba's own code for them allows for all that Python does, and would be most of what a first run
waits for. Here an index that is computed never counts from the end, as in C.
"""

from contextlib import suppress
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ir import Var
from numba.core.lowering import Lower

_DATA, _SHAPE = 4, 5  # Their places in numba's struct for an array.


def element_pointer(
    context: Any, builder: Any, array: tuple[Any, Any], index: tuple[Any, Any], span: int = 1
) -> Any:
    """Both are a value and its type. NUMBA_BOUNDSCHECK checks `span` elements from there on."""
    given = [index]
    if isinstance(index[1], types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, index[0]), index[1], strict=True))
    offset = None
    for axis, (value, kind) in enumerate(given):
        place = context.cast(builder, value, kind, types.intp)
        if axis or context.enable_boundscheck:
            size = builder.extract_value(array[0], [_SHAPE, axis])
        if context.enable_boundscheck:
            last = builder.add(place, place.type(span - 1 if axis + 1 == len(given) else 0))
            for end in (place, last):
                cgutils.do_boundscheck(context, builder, end, size, axis)
        offset = builder.add(builder.mul(offset, size), place) if axis else place
    return builder.gep(builder.extract_value(array[0], _DATA), [offset], inbounds=True)


def checked_call(context: Any, builder: Any, callee: Any, signature: Any, args: Any) -> Any:
    """Only NUMBA_BOUNDSCHECK raises errors, and so only then are they passed on."""
    status, result = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, args
    )
    if context.enable_boundscheck:
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
    return result


def _is_element(array: Any, index: Any) -> bool:
    axes = list(index) if isinstance(index, types.BaseTuple) else [index]
    return (
        isinstance(array, types.Array)
        and isinstance(array.dtype, types.Number | types.Boolean)
        and (array.layout, array.ndim) == ("C", len(axes))
        and all(isinstance(axis, types.Integer) for axis in axes)
        and all(getattr(axis, "literal_value", 0) >= 0 for axis in axes)
    )


@cache
def _implementation(context: Any, operator: Any, signature: Any) -> Any:
    with suppress(NotImplementedError):
        return context.get_function(operator, signature)


class LeanLower(Lower):
    def _pointer(self, *variables: Any) -> Any:
        array, index = ((self.loadvar(v.name), self.typeof(v.name)) for v in variables)
        return element_pointer(self.context, self.builder, array, index)

    def _cast_var(self, variable: Any, wanted: Any) -> Any:
        if isinstance(variable, Var) and isinstance(self.typeof(variable.name), types.NestedArray):
            return self.loadvar(variable.name)  # It is laid out as any array.
        return super()._cast_var(variable, wanted)

    def lower_assign(self, wanted: Any, statement: Any) -> Any:
        if getattr(statement.value, "op", "") in ("pair_first", "pair_second"):
            pair = self.loadvar(statement.value.value.name)
            return self.builder.extract_value(pair, int(statement.value.op == "pair_second"))
        return super().lower_assign(wanted, statement)

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, kind, name=name)  # Unknown to debuggers.

    def lower_binop(self, wanted: Any, expression: Any, operator: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if not (implementation := _implementation(self.context, operator, signature)):
            return super().lower_binop(wanted, expression, operator)
        args = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        result = implementation(self.builder, args)
        return self.context.cast(self.builder, result, signature.return_type, wanted)

    def lower_getitem(self, wanted: Any, expression: Any, array: Any, index: Any, sig: Any) -> Any:
        kind = self.typeof(array.name)
        if not _is_element(kind, self.typeof(index.name)):
            return super().lower_getitem(wanted, expression, array, index, sig)
        value = self.context.unpack_value(self.builder, kind.dtype, self._pointer(array, index))
        return self.context.cast(self.builder, value, kind.dtype, wanted)

    def lower_setitem(self, array: Any, index: Any, value: Any, sig: Any) -> Any:
        kind = self.typeof(array.name)
        if not _is_element(kind, self.typeof(index.name)):
            return super().lower_setitem(array, index, value, sig)
        cast = self._cast_var(value, kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, cast, self._pointer(array, index))

    def lower_expr(self, wanted: Any, expression: Any) -> Any:
        if expression.op in ("getattr", "getiter", "iternext"):
            owner = self.typeof(expression.value.name)
            if isinstance(owner, types.Record) and isinstance(wanted, types.NestedArray):
                return self._array_in(owner, wanted, expression)
            if expression.op == "getiter" and owner == types.range_state64_type:
                return self._start_loop(wanted, self.loadvar(expression.value.name))
            if expression.op == "iternext" and owner == types.range_iter64_type:
                return self._next_round(wanted, self.loadvar(expression.value.name))
        return super().lower_expr(wanted, expression)

    def _start_loop(self, wanted: Any, given: Any) -> Any:
        """An iterator has the next value's address, the stop and the step, in a range's order."""
        builder, iterator = self.builder, self.context.get_value_type(wanted)(None)
        start, stop, step = (builder.extract_value(given, field) for field in range(3))
        for field, value in enumerate((cgutils.alloca_once(builder, start.type), stop, step)):
            iterator = builder.insert_value(iterator, value, field)
        builder.store(start, builder.extract_value(iterator, 0))
        return iterator

    def _next_round(self, wanted: Any, iterator: Any) -> Any:
        builder = self.builder
        address, stop, step = (builder.extract_value(iterator, field) for field in range(3))
        value, is_rising = builder.load(address), builder.icmp_signed(">", step, step.type(0))
        builder.store(builder.add(value, step, flags=["nsw"]), address)
        is_valid = builder.select(is_rising, *(builder.icmp_signed(r, value, stop) for r in "<>"))
        pair = builder.insert_value(self.context.get_value_type(wanted)(None), value, 0)
        return builder.insert_value(pair, is_valid, 1)

    def _array_in(self, owner: Any, wanted: Any, expression: Any) -> Any:
        """An array in a record is a constant, but for its address."""
        struct = self.context.get_value_type(wanted)
        fields = [None, None, wanted.nitems, wanted.dtype.bitwidth // 8, None]
        constant = ir.Constant(struct, [*fields, list(wanted.shape), list(wanted.strides)])
        record, offset = self.loadvar(expression.value.name), owner.offset(expression.attr)
        item = self.context.get_data_type(wanted.dtype)
        data = cgutils.get_record_member(self.builder, record, offset, item)
        return self.builder.insert_value(constant, data, _DATA)
