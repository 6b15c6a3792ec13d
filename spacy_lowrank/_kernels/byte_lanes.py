"""Dot products of 8-bit integers in 16 SIMD lanes. They are exact, so all CPUs agree on them.

A lane multiplies four inputs, from 0 to 127, by four signed weights. A CPU with VNNI or with ARM's
`sdot` accumulates them in 32 bits. Any other keeps two 16-bit sums, of the first two products and
of the last two, and the caller must make sure that they don't overflow.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spacy_lowrank._kernels.cpu import linux_reports_dot_products, llvm_features
from spacy_lowrank._kernels.simd import LANES, Lanes, broadcast, vector_pointer

_INT8, _INT16, _INT32 = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_INT16S, _INT32S = ir.VectorType(_INT16, 2 * LANES), ir.VectorType(_INT32, LANES)
_SUMS = Lanes(types.int32)


def _select_lanes(builder: Any, first: Any, second: Any, lanes: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(lanes))([*lanes]))


def _emit_avx2(builder: Any, name: str, element: Any, result: Any, *operands: Any) -> Any:
    """Emit an AVX2 multiply-and-add-pairs instruction for each half of the lanes."""
    given, wanted = (ir.VectorType(kind, 256 // kind.width) for kind in (element, result))
    kind = ir.FunctionType(wanted, [given, given])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx2.{name}")
    low, high = (
        builder.call(
            function, [builder.bitcast(_select_lanes(builder, v, v, half), given) for v in operands]
        )
        for half in (range(LANES // 2), range(LANES // 2, LANES))
    )
    return _select_lanes(builder, low, high, range(2 * wanted.count))


def _dot_product_lanes() -> int:
    """The lanes of the CPU's instruction that adds up four products, or 0 if it has none."""
    for feature, count in (("avx512vnni", 16), ("avxvnni", 8), ("dotprod", 4)):
        if feature in llvm_features():
            return count
    return 4 if linux_reports_dot_products() else 0


def _dot_product_instruction(module: Any, count: int) -> Any:
    int32s = ir.VectorType(_INT32, count)
    if count > 4:
        kind, name = ir.FunctionType(int32s, [int32s] * 3), f"llvm.x86.avx512.vpdpbusd.{32 * count}"
        return cgutils.get_or_insert_function(module, kind, name)
    kind = ir.FunctionType(int32s, [int32s, *[ir.VectorType(_INT8, 16)] * 2])
    if "dotprod" in llvm_features():
        return cgutils.get_or_insert_function(module, kind, "llvm.aarch64.neon.sdot.v4i32.v16i8")
    # LLVM aborts at the intrinsic of a feature that it doesn't know the CPU to have.
    binding.initialize_native_asmparser()
    return ir.InlineAsm(kind, ".arch_extension dotprod; sdot $0.4s, $2.16b, $3.16b", "=w,0,w,w")


def _emit_dot_products(builder: Any, count: int, *operands: Any) -> Any:
    """Emit dot products of `count` lanes each. The operands are sums, inputs and weights."""
    function = _dot_product_instruction(builder.module, count)
    parameter_types = function.function_type.args
    parts = []
    for start in range(0, LANES, count):
        picked = (_select_lanes(builder, v, v, range(start, start + count)) for v in operands)
        parts.append(builder.call(function, list(map(builder.bitcast, picked, parameter_types))))
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_select_lanes(builder, *pair, range(2 * pair[0].type.count)) for pair in pairs]
    return parts[0]


@intrinsic
def has_wide_sums(typing: Any) -> Any:
    """Whether one instruction does the dot products of all 16 lanes, as with AVX-512 VNNI."""
    return types.boolean(), lambda *_: ir.IntType(1)(_dot_product_lanes() == LANES)


def _signed_halves(builder: Any, values: Any) -> tuple[Any, Any]:
    """The low and the high half of each integer, sign-extended."""
    shift = values.type([values.type.element.width // 2] * values.type.count)
    return builder.ashr(builder.shl(values, shift), shift), builder.ashr(values, shift)


def _emit_portable_products(builder: Any, inputs: Any, weights: Any) -> Any:
    factors = (_signed_halves(builder, builder.bitcast(v, _INT16S)) for v in (inputs, weights))
    return builder.add(*map(builder.mul, *factors))


@intrinsic
def zero_sums(typing: Any) -> Any:
    """Zeroed accumulators for `add_byte_products`."""
    return _SUMS(), lambda *_: _INT32S(None)


@intrinsic
def add_byte_products(typing: Any, sums: Any, weights: Any, inputs: Any) -> Any:
    """Add to each lane of `sums` the dot product of its four weights with the four `inputs`.

    Four bytes are packed in an int32: `weights` has one in each lane, and `inputs` is a scalar.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        quads = broadcast(context, builder, args[2], inputs, _SUMS)
        if count := _dot_product_lanes():
            return _emit_dot_products(builder, count, args[0], quads, args[1])
        if "avx2" in llvm_features():
            products = _emit_avx2(builder, "pmadd.ub.sw", _INT8, _INT16, quads, args[1])
        else:
            products = _emit_portable_products(builder, quads, args[1])
        return builder.bitcast(builder.add(builder.bitcast(args[0], _INT16S), products), _INT32S)

    return sums(sums, weights, inputs), generate


@intrinsic
def widen_sums(typing: Any, sums: Any) -> Any:
    """The accumulators as int32 lanes. Where a lane holds two 16-bit sums, they are added."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _dot_product_lanes():
            return args[0]
        if "avx2" in llvm_features():
            return _emit_avx2(
                builder, "pmadd.wd", _INT16, _INT32, args[0], _INT32S([0x10001] * LANES)
            )
        halves = builder.bitcast(args[0], _INT16S)
        pairs = (
            _select_lanes(builder, halves, halves, range(first, 2 * LANES, 2)) for first in range(2)
        )
        return builder.add(*(builder.sext(half, _INT32S) for half in pairs))

    return sums(sums), generate


@intrinsic
def as_floats(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(args[0], context.get_value_type(signature.return_type))

    return Lanes(types.float32)(lanes), generate


@intrinsic
def store_bytes(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Truncate floats from 0 to 127 to bytes, and write them from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrowed = builder.trunc(builder.fptosi(args[2], _INT32S), ir.VectorType(_INT8, LANES))
        builder.store(narrowed, vector_pointer(context, builder, signature, args), align=1)
        return context.get_dummy_value()

    return types.void(array, index, lanes), generate
