"""SIMD for kernels: a type that holds 16 float32 or 32-bit integer lanes.

The hot loops here run over 16 to 100 numbers, too few for LLVM's loop vectorizer to pay off. This
type maps straight to LLVM vectors, which become AVX-512, AVX2, SSE or NEON instructions. Lanes
support `+ - * /`, or `+ * & ^ >>` for hashes, with each other and with scalars.

An int8 array holds quantized weights. `load` and `store` convert it from and to floats, where one
step of the integer is WEIGHT_STEP.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from spacy_lowrank._kernels.indexing import element_pointer

LANES = 16
WEIGHT_STEP = 1 / 64
MAX_QUANTIZED = 127
MAX_STEPS = 256
_INT8, _INT32 = ir.IntType(8), ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _lanes_of(array: Any) -> Lanes:
    return Lanes(types.float32 if array.dtype == types.int8 else array.dtype)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, LANES)(order))


def broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    """Emit code that copies a scalar of type `given` to all lanes. Lanes are left as they are."""
    if isinstance(given, Lanes):
        return value
    scalar = context.cast(builder, value, given, wanted.dtype)
    vector = builder.insert_element(context.get_value_type(wanted)(None), scalar, _INT32(0))
    return _shuffle(builder, vector, [0] * LANES)


def vector_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to the lanes at `array[index]`, which are an intrinsic's first two arguments."""
    array_type, index_type = signature.args[:2]
    pointer = element_pointer(context, builder, (args[0], array_type), (args[1], index_type), LANES)
    return builder.bitcast(pointer, context.get_value_type(Lanes(array_type.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The 16 values from `array[index]` on, along the last axis."""
    lanes = _lanes_of(array)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(vector_pointer(context, builder, signature, args), align=1)
        return _dequantized(builder, values, context.get_value_type(lanes), array)

    return (lanes(array, index), generate) if array.layout == "C" else None


@intrinsic
def load_steps(typing: Any, weights: Any, index: Any) -> Any:
    """16 quantized weights as int16, which add up faster than floats: MAX_STEPS at most."""
    lanes = Lanes(types.int16)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(vector_pointer(context, builder, signature, args), align=1)
        return builder.sext(values, context.get_value_type(lanes))

    return (lanes(weights, index), generate) if weights.dtype == types.int8 else None


@intrinsic
def as_weights(typing: Any, steps: Any) -> Any:
    """Dequantize sums of `load_steps`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _scaled(builder, args[0], context.get_value_type(signature.return_type))

    return Lanes(types.float32)(steps), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching the cache line of `array[index]`. The index need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        offset = context.cast(builder, args[1], index, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), _INT8.as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # Read, keep, data.
        return context.get_dummy_value()

    return types.void(array, index), generate


@intrinsic
def load_one(typing: Any, weights: Any, index: Any) -> Any:
    """One weight, as a float."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, (args[0], weights), (args[1], index))
        return _dequantized(builder, builder.load(pointer), ir.FloatType(), weights)

    return (types.float32(weights, index), generate) if weights.layout == "C" else None


def _dequantized(builder: Any, values: Any, wanted: Any, array: Any) -> Any:
    return _scaled(builder, values, wanted) if array.dtype == types.int8 else values


def _scaled(builder: Any, steps: Any, wanted: Any) -> Any:
    return builder.fmul(builder.sitofp(steps, wanted), _constant(wanted, WEIGHT_STEP))


def _quantized(builder: Any, values: Any) -> Any:
    """Quantize a float or lanes of floats to int8, with clipping."""
    kind = values.type
    steps = builder.fmul(values, _constant(kind, 1 / WEIGHT_STEP))
    for relation, bound in (("<", MAX_QUANTIZED), (">", -MAX_QUANTIZED)):
        limit = _constant(kind, bound)
        steps = builder.select(builder.fcmp_ordered(relation, steps, limit), steps, limit)
    rounded = _call_llvm(builder, "llvm.rint", steps)
    return builder.fptosi(
        rounded, ir.VectorType(_INT8, LANES) if isinstance(kind, ir.VectorType) else _INT8
    )


def _constant(kind: Any, value: float) -> Any:
    return kind([value] * LANES if isinstance(kind, ir.VectorType) else value)


def _call_llvm(builder: Any, name: str, *values: Any) -> Any:
    given = values[0].type
    suffix = f"v{LANES}f32" if isinstance(given, ir.VectorType) else "f32"
    kind = ir.FunctionType(given, [given] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"{name}.{suffix}")
    return builder.call(function, values)


@intrinsic
def to_steps(typing: Any, value: Any) -> Any:
    """Quantize one weight to int8."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _quantized(builder, context.cast(builder, args[0], value, types.float32))

    return types.int8(value), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes, or a scalar 16 times, from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = broadcast(context, builder, args[2], value, _lanes_of(array))
        lanes = _quantized(builder, lanes) if array.dtype == types.int8 else lanes
        builder.store(lanes, vector_pointer(context, builder, signature, args), align=1)
        return context.get_dummy_value()

    return (types.void(array, index, value), generate) if array.layout == "C" else None


@intrinsic
def transpose(typing: Any, square: Any) -> Any:
    """Transpose an array of 16 by 16, in place."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(square)(context, builder, args[0]).data
        first = builder.bitcast(data, context.get_value_type(Lanes(square.dtype)).as_pointer())
        places = [builder.gep(first, [_INT32(row)]) for row in range(LANES)]
        rows = [builder.load(place, align=1) for place in places]
        zipped = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
        orders = [ir.VectorType(_INT32, LANES)(part) for part in (zipped[:LANES], zipped[LANES:])]
        for _ in range(4):  # Each round moves one bit of an element's row to its column.
            pairs = zip(rows[: LANES // 2], rows[LANES // 2 :], strict=True)
            rows = [builder.shuffle_vector(*pair, order) for pair in pairs for order in orders]
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=1)
        return context.get_dummy_value()

    return types.void(square), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Broadcast a number to float32 lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(context, builder, args[0], value, signature.return_type)

    return Lanes(types.float32)(value), generate


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def reduce(typing: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = args[0]
            for distance in (8, 4, 2, 1):
                swapped = _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])
                vector = combine(builder, vector, swapped)
            return builder.extract_element(vector, _INT32(0))

        return types.float32(lanes), generate

    return reduce


reduce_sum = _reduction(ir.IRBuilder.fadd)  # The sum of the lanes, in the same order on every CPU.
reduce_max = _reduction(_larger)  # The largest of the lanes.


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    """The larger value in each lane."""
    return left(left, right), lambda _context, builder, _signature, args: _larger(builder, *args)


@intrinsic
def add_product(typing: Any, sums: Any, lanes: Any, factor: Any) -> Any:
    """`sums + lanes * factor`, in one instruction where the CPU has it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = broadcast(context, builder, args[2], factor, sums)
        return _call_llvm(builder, "llvm.fmuladd", args[1], factors, args[0])

    return sums(sums, lanes, factor), generate


def _elementwise(name: str) -> Any:
    @intrinsic
    def apply(typing: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call_llvm(builder, name, args[0])

        return lanes(lanes), generate

    return apply


square_root = _elementwise("llvm.sqrt")
absolute = _elementwise("llvm.fabs")


def _define_operators(
    operators: list[Callable[..., Any]], on_floats: str, on_integers: str
) -> None:
    def infer_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, Lanes) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = signature.args
        instruction = getattr(builder, on_floats if left.dtype == types.float32 else on_integers)
        return instruction(args[0], broadcast(context, builder, args[1], right, left))

    for function in operators:
        type_callable(function)(lambda _: infer_type)
        lower_builtin(function, Lanes, types.Any)(generate)


_define_operators([operator.add, operator.iadd], "fadd", "add")
_define_operators([operator.sub, operator.isub], "fsub", "sub")
_define_operators([operator.mul, operator.imul], "fmul", "mul")
_define_operators([operator.truediv], "fdiv", "udiv")
_define_operators([operator.and_], "and_", "and_")
_define_operators([operator.xor], "xor", "xor")
_define_operators([operator.rshift], "lshr", "lshr")
