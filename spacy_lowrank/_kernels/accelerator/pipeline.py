"""From a Python function to machine code, with only those of numba's passes that kernels need.

Left to itself, numba optimizes each function three times, and again inside each of its callers.
"""

from collections.abc import Callable
from copy import copy
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import cgutils, compiler, ir, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.registry import cpu_target
from numba.core.ssa import reconstruct_ssa
from numba.extending import intrinsic

from spacy_lowrank._kernels.accelerator.lowering import LeanLower


def _min_or_max(relation: str) -> Any:
    """An intrinsic for the builtin, for which numba would compile a function per signature."""

    @intrinsic
    def choose(typing: Any, *values: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = signature.return_type
            compare = builder.icmp_signed if getattr(kind, "signed", 0) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(kind, types.Float) else compare
            given = zip(cgutils.unpack_tuple(builder, args[0]), values, strict=True)
            best, *others = (context.cast(builder, *value, kind) for value in given)
            for other in others:
                best = builder.select(compare(relation, other, best), other, best)
            return best

        kind = typing.unify_types(*map(types.unliteral, values))
        return kind and (kind(types.StarArgTuple.from_types(values)), generate)

    return choose


_BUILTINS = {"min": _min_or_max("<"), "max": _min_or_max(">")}


def _simplify(block: Any) -> None:
    """Swap in our `min` and `max`, and make constant indexes static, as mixed tuples need."""
    constants = {}
    for statement in block.find_insts(ir.Assign):
        value = statement.value
        if isinstance(value, ir.Global):
            value.value = _BUILTINS.get(value.name, value.value)
        if isinstance(value, ir.Const | ir.Global) and type(value.value) is int:
            constants[statement.target.name] = value.value
        elif getattr(value, "op", "") == "getitem" and value.index.name in constants:
            index = constants[value.index.name]
            statement.value = ir.Expr.static_getitem(value.value, index, value.index, value.loc)
        else:
            constants.pop(statement.target.name, None)


@cache
def _typing_context() -> Any:
    """A memoizing copy of numba's typing context. Inference resolves each call many times."""
    context = copy(cpu_target.typing_context)
    resolve = context.resolve_function_type
    by_position = cache(lambda function, args: resolve(function, args, {}))
    context.resolve_function_type = lambda function, args, keywords: (
        resolve(function, args, keywords) if keywords else by_position(function, tuple(args))
    )
    for name in ("resolve_getattr", "resolve_setitem", "resolve_setattr"):
        setattr(context, name, cache(getattr(context, name)))
    return context


@register_pass(mutates_CFG=True, analysis_only=False)
class _Preparation(FunctionPass):
    _name = "lowrank_preparation"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            _simplify(block)
        state.func_ir = reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        state.typingctx = _typing_context()
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "lowrank_lowering"
    lowering_class = LeanLower


class _Library(JITCodeLibrary):
    """A library without numba's optimization of each function and of each linked module."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._pass_builder())

    def _pass_builder(self, unrolls: bool = False) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = True
        options.loop_unrolling = unrolls
        return llvm.create_pass_builder(self._codegen._tm, options)


class _WrapperLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks:  # Unboxing arguments is not worth optimizing.
                set.update(function.attributes, ("noinline", "optnone"))
        super().add_ir_module(module)


class _KernelLibrary(_Library):
    """It is never loaded: it is linked into callers, or optimized once into an object file."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def object_file(self, name: str, symbol: str, unrolls: bool) -> bytes:
        """Machine code that exports only the function `name`, renamed to `symbol`."""
        module = self._final_module
        builder = self._pass_builder(unrolls)
        for value in (*module.functions, *module.global_variables):
            if value.name == name:
                value.name = symbol
            elif not value.is_declaration:
                value.linkage = llvm.Linkage.internal
        builder.getModulePassManager().run(module, builder)
        return self._codegen._tm.emit_object(module)


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        if self.state.library is None:  # Then a dispatcher is compiling a wrapper.
            self.state.library = _WrapperLibrary(self.state.targetctx.codegen(), "wrapper")
            self.state.library.enable_object_caching()
        passes = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            _Preparation,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


def lower(function: Callable[..., Any], arg_types: tuple[Any, ...], is_inlined: bool) -> Any:
    """Type and lower a function. The result's library holds LLVM IR, and no machine code yet."""
    flags = compiler.Flags()
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = is_inlined
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.boundscheck = bool(numba.config.BOUNDSCHECK)
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = _KernelLibrary(contexts[1].codegen(), function.__name__)
    result = compiler.compile_extra(
        *contexts, function, arg_types, None, flags, {}, library=library, pipeline_class=Pipeline
    )
    library.finalize()
    return result
