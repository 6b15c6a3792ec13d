"""Products of bytes in sixteen lanes. They are exact, so all CPUs agree on them.

A lane multiplies four inputs, from 0 to 127, by four signed weights. A CPU with VNNI adds them up
in 32 bits. Any other keeps two sums of 16 bits, of the first two products and of the last two, and
the caller sees to it that they don't overflow.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spacy_lowrank._kernels.simd import LANES, Lanes, address, spread

_BYTE, _HALF, _WHOLE = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_HALVES, _WHOLES = ir.VectorType(_HALF, 2 * LANES), ir.VectorType(_WHOLE, LANES)
_SUMS = Lanes(types.int32)


def _pick(builder: Any, first: Any, second: Any, places: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_WHOLE, len(places))([*places]))


def _by_avx2(builder: Any, inputs: Any, weights: Any) -> Any:
    octets = ir.VectorType(_BYTE, 2 * LANES)
    kind = ir.FunctionType(ir.VectorType(_HALF, LANES), [octets, octets])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.pmadd.ub.sw")
    low, high = (
        builder.call(
            function,
            [builder.bitcast(_pick(builder, v, v, places), octets) for v in (inputs, weights)],
        )
        for places in (range(LANES // 2), range(LANES // 2, LANES))
    )
    return _pick(builder, low, high, range(2 * LANES))


def _features(context: Any) -> set[str]:
    return set(context.codegen().magic_tuple()[2].split(","))


def _has_vnni(context: Any) -> bool:
    return not _features(context).isdisjoint(("+avx512vnni", "+avxvnni"))


def _by_vnni(context: Any, builder: Any, *operands: Any) -> Any:
    """The sums, the inputs and the weights. Without AVX-512, in two halves."""
    count = LANES if "+avx512vnni" in _features(context) else LANES // 2
    wholes = ir.VectorType(_WHOLE, count)
    kind, name = ir.FunctionType(wholes, [wholes] * 3), f"llvm.x86.avx512.vpdpbusd.{32 * count}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    parts = [
        builder.call(
            function, [_pick(builder, v, v, range(start, start + count)) for v in operands]
        )
        for start in range(0, LANES, count)
    ]
    return _pick(builder, parts[0], parts[-1], range(LANES))


@intrinsic
def has_wide_sums(typing: Any) -> Any:
    """Whether a row of lanes is one register, and one instruction multiplies into it."""
    return types.boolean(), lambda context, *_: ir.IntType(1)("+avx512vnni" in _features(context))


def _signed_halves(builder: Any, values: Any) -> tuple[Any, Any]:
    """The low and the high half of each number."""
    shift = values.type([values.type.element.width // 2] * values.type.count)
    return builder.ashr(builder.shl(values, shift), shift), builder.ashr(values, shift)


def _portably(builder: Any, inputs: Any, weights: Any) -> Any:
    factors = (_signed_halves(builder, builder.bitcast(v, _HALVES)) for v in (inputs, weights))
    return builder.add(*map(builder.mul, *factors))


@intrinsic
def no_sums(typing: Any) -> Any:
    return _SUMS(), lambda *_: _WHOLES(None)


@intrinsic
def add_byte_products(typing: Any, sums: Any, weights: Any, inputs: Any) -> Any:
    """`weights` are int32 lanes of four bytes each, and `inputs` is one int32 of four bytes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fours = spread(context, builder, args[2], inputs, _SUMS)
        if _has_vnni(context):
            return _by_vnni(context, builder, args[0], fours, args[1])
        multiply = _by_avx2 if "+avx2" in _features(context) else _portably
        products = multiply(builder, fours, args[1])
        return builder.bitcast(builder.add(builder.bitcast(args[0], _HALVES), products), _WHOLES)

    return sums(sums, weights, inputs), generate


@intrinsic
def joined(typing: Any, sums: Any) -> Any:
    """Each lane's two sums as one of 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _has_vnni(context):
            return args[0]
        # LLVM knows this shape as one instruction, on x86 and on ARM.
        halves = builder.bitcast(args[0], _HALVES)
        pairs = (_pick(builder, halves, halves, range(first, 2 * LANES, 2)) for first in range(2))
        return builder.add(*(builder.sext(half, _WHOLES) for half in pairs))

    return sums(sums), generate


@intrinsic
def as_floats(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(args[0], context.get_value_type(signature.return_type))

    return Lanes(types.float32)(lanes), generate


@intrinsic
def store_bytes(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write the whole parts of floats from 0 to 127."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        octets = builder.trunc(builder.fptosi(args[2], _WHOLES), ir.VectorType(_BYTE, LANES))
        builder.store(octets, address(context, builder, signature, args), align=1)
        return context.get_dummy_value()

    return types.void(array, index, lanes), generate
