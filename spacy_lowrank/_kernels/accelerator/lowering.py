"""Lowering that emits only a few LLVM instructions for indexing, loops and arithmetic.

numba's own lowering covers all of Python's semantics, and optimizing it away would take most of a
first run. The one difference: here a negative index counts from the end only if it is a constant.
"""

from contextlib import suppress
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ir import Var
from numba.core.lowering import Lower

from spacy_lowrank._kernels.indexing import element_pointer

_DATA = 4  # The position of the pointer in numba's struct for an array.


def _is_element(array: Any, index: Any) -> bool:
    """Whether indexing with these types gives one number, and `element_pointer` can find it."""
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

    def _cast_var(self, variable: Any, target: Any) -> Any:
        if isinstance(variable, Var) and isinstance(self.typeof(variable.name), types.NestedArray):
            return self.loadvar(variable.name)  # It has the same struct as a plain array.
        return super()._cast_var(variable, target)

    def lower_assign(self, target: Any, statement: Any) -> Any:
        if getattr(statement.value, "op", "") in ("pair_first", "pair_second"):
            pair = self.loadvar(statement.value.value.name)
            return self.builder.extract_value(pair, int(statement.value.op == "pair_second"))
        return super().lower_assign(target, statement)

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, kind, name=name)  # Without debug info.

    def lower_binop(self, target: Any, expression: Any, operator: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if not (implementation := _implementation(self.context, operator, signature)):
            return super().lower_binop(target, expression, operator)
        args = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        result = implementation(self.builder, args)
        return self.context.cast(self.builder, result, signature.return_type, target)

    def lower_getitem(self, target: Any, expression: Any, array: Any, index: Any, sig: Any) -> Any:
        kind = self.typeof(array.name)
        if not _is_element(kind, self.typeof(index.name)):
            return super().lower_getitem(target, expression, array, index, sig)
        value = self.context.unpack_value(self.builder, kind.dtype, self._pointer(array, index))
        return self.context.cast(self.builder, value, kind.dtype, target)

    def lower_setitem(self, array: Any, index: Any, value: Any, sig: Any) -> Any:
        kind = self.typeof(array.name)
        if not _is_element(kind, self.typeof(index.name)):
            return super().lower_setitem(array, index, value, sig)
        cast = self._cast_var(value, kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, cast, self._pointer(array, index))

    def lower_expr(self, target: Any, expression: Any) -> Any:
        if expression.op in ("getattr", "getiter", "iternext"):
            owner = self.typeof(expression.value.name)
            if isinstance(owner, types.Record) and isinstance(target, types.NestedArray):
                return self._array_field(owner, target, expression)
            if expression.op == "getiter" and owner == types.range_state64_type:
                return self._start_loop(target, self.loadvar(expression.value.name))
            if expression.op == "iternext" and owner == types.range_iter64_type:
                return self._advance_loop(target, self.loadvar(expression.value.name))
        return super().lower_expr(target, expression)

    def _start_loop(self, target: Any, given: Any) -> Any:
        """Our iterator holds a pointer to the next value, the stop and the step."""
        builder = self.builder
        iterator = self.context.get_value_type(target)(None)
        start, stop, step = (builder.extract_value(given, field) for field in range(3))
        for field, value in enumerate((cgutils.alloca_once(builder, start.type), stop, step)):
            iterator = builder.insert_value(iterator, value, field)
        builder.store(start, builder.extract_value(iterator, 0))
        return iterator

    def _advance_loop(self, target: Any, iterator: Any) -> Any:
        builder = self.builder
        address, stop, step = (builder.extract_value(iterator, field) for field in range(3))
        value = builder.load(address)
        is_ascending = builder.icmp_signed(">", step, step.type(0))
        builder.store(builder.add(value, step, flags=["nsw"]), address)
        is_valid = builder.select(
            is_ascending, *(builder.icmp_signed(r, value, stop) for r in "<>")
        )
        pair = builder.insert_value(self.context.get_value_type(target)(None), value, 0)
        return builder.insert_value(pair, is_valid, 1)

    def _array_field(self, owner: Any, target: Any, expression: Any) -> Any:
        """The struct of an array in a record, which is constant except for the data pointer."""
        struct = self.context.get_value_type(target)
        fields = [None, None, target.nitems, target.dtype.bitwidth // 8, None]
        constant = ir.Constant(struct, [*fields, list(target.shape), list(target.strides)])
        record = self.loadvar(expression.value.name)
        item = self.context.get_data_type(target.dtype)
        data = cgutils.get_record_member(self.builder, record, owner.offset(expression.attr), item)
        return self.builder.insert_value(constant, data, _DATA)
