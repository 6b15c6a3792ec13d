"""Products of bytes in sixteen lanes. They are exact, so all CPUs agree on them.

A lane multiplies four inputs, from 0 to 127, by four signed weights. A CPU with VNNI or with ARM's
dot products adds them up in 32 bits. Any other keeps two sums of 16 bits, of the first two products
and of the last two, and the caller sees to it that they don't overflow.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spacy_lowrank._kernels.cpu import linux_reports_dot_products, llvm_features
from spacy_lowrank._kernels.simd import LANES, Lanes, address, spread

_BYTE, _HALF, _WHOLE = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_HALVES, _WHOLES = ir.VectorType(_HALF, 2 * LANES), ir.VectorType(_WHOLE, LANES)
_SUMS = Lanes(types.int32)


def _pick(builder: Any, first: Any, second: Any, places: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_WHOLE, len(places))([*places]))


def _by_avx2(builder: Any, name: str, element: Any, result: Any, *operands: Any) -> Any:
    """An instruction that multiplies elements and adds them in pairs, a register at a time."""
    given, wanted = (ir.VectorType(kind, 256 // kind.width) for kind in (element, result))
    kind = ir.FunctionType(wanted, [given, given])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx2.{name}")
    low, high = (
        builder.call(
            function, [builder.bitcast(_pick(builder, v, v, half), given) for v in operands]
        )
        for half in (range(LANES // 2), range(LANES // 2, LANES))
    )
    return _pick(builder, low, high, range(2 * wanted.count))


def _dot_product_lanes() -> int:
    """The lanes of the CPU's instruction that adds up four products, or 0 if it has none."""
    for feature, count in (("avx512vnni", 16), ("avxvnni", 8), ("dotprod", 4)):
        if feature in llvm_features():
            return count
    return 4 if linux_reports_dot_products() else 0


def _dot_product_instruction(module: Any, count: int) -> Any:
    wholes = ir.VectorType(_WHOLE, count)
    if count > 4:
        kind, name = ir.FunctionType(wholes, [wholes] * 3), f"llvm.x86.avx512.vpdpbusd.{32 * count}"
        return cgutils.get_or_insert_function(module, kind, name)
    kind = ir.FunctionType(wholes, [wholes, *[ir.VectorType(_BYTE, 16)] * 2])
    if "dotprod" in llvm_features():
        return cgutils.get_or_insert_function(module, kind, "llvm.aarch64.neon.sdot.v4i32.v16i8")
    # LLVM aborts at the intrinsic of a feature that it doesn't know the CPU to have.
    binding.initialize_native_asmparser()
    return ir.InlineAsm(kind, ".arch_extension dotprod; sdot $0.4s, $2.16b, $3.16b", "=w,0,w,w")


def _by_dot_products(builder: Any, count: int, *operands: Any) -> Any:
    """The sums, the inputs and the weights, `count` lanes at a time."""
    function = _dot_product_instruction(builder.module, count)
    kinds = function.function_type.args
    parts = []
    for start in range(0, LANES, count):
        picked = (_pick(builder, v, v, range(start, start + count)) for v in operands)
        parts.append(builder.call(function, list(map(builder.bitcast, picked, kinds))))
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_pick(builder, *pair, range(2 * pair[0].type.count)) for pair in pairs]
    return parts[0]


@intrinsic
def has_wide_sums(typing: Any) -> Any:
    """Whether a row of lanes is one register, and one instruction multiplies into it."""
    return types.boolean(), lambda *_: ir.IntType(1)(_dot_product_lanes() == LANES)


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
        if count := _dot_product_lanes():
            return _by_dot_products(builder, count, args[0], fours, args[1])
        if "avx2" in llvm_features():
            products = _by_avx2(builder, "pmadd.ub.sw", _BYTE, _HALF, fours, args[1])
        else:
            products = _portably(builder, fours, args[1])
        return builder.bitcast(builder.add(builder.bitcast(args[0], _HALVES), products), _WHOLES)

    return sums(sums, weights, inputs), generate


@intrinsic
def joined(typing: Any, sums: Any) -> Any:
    """Each lane's two sums as one of 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _dot_product_lanes():
            return args[0]
        if "avx2" in llvm_features():
            return _by_avx2(builder, "pmadd.wd", _HALF, _WHOLE, args[0], _WHOLES([0x10001] * LANES))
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
