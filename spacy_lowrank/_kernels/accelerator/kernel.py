"""Kernels that are compiled once each, and call each other by symbol."""

import gc
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from spacy_lowrank._collector import collector_paused
from spacy_lowrank._frames import with_room_for_frames
from spacy_lowrank._kernels import cache
from spacy_lowrank._kernels.accelerator import machine_code, pipeline
from spacy_lowrank._kernels.accelerator.machine_code import callees_of
from spacy_lowrank._kernels.stock import Compiled, Kernel


class AcceleratedKernel(Kernel):
    def address(self, arg_types: tuple[Any, ...]) -> int:
        with global_compiler_lock:
            assert self._compiled(arg_types).return_type == types.float64
            return machine_code.address(self._symbol(arg_types))

    @staticmethod
    def emit_call_by_address(context: Any, builder: Any, address: Any, sig: Any, args: Any) -> Any:
        function_type = context.call_conv.get_function_type(sig.return_type, sig.args)
        callee = builder.inttoptr(address, function_type.as_pointer())
        return _emit_call(context, builder, callee, sig, args)

    def _parameter_type(self, given: Any) -> Any:
        """An array in a record is passed as a plain one, or each size would be compiled apart."""
        if type(given) is types.NestedArray:
            return types.Array(given.dtype, given.ndim, "C")
        return super()._parameter_type(given)

    def _symbol(self, arg_types: tuple[Any, ...]) -> str:
        return f"{self.cache_name}.{cache.digest(arg_types)}"

    def _compile(self, arg_types: tuple[Any, ...]) -> Compiled:
        if self.is_inlined:
            result = pipeline.lower(self.function, arg_types, is_inlined=True)
            name, library = result.fndesc.llvm_func_name, result.library
            return Compiled(result.signature.return_type, _caller_of(name, library))
        symbol = self._symbol(arg_types)
        if machine_code.load(symbol) is None:
            self._add_machine_code(symbol, arg_types)
            gc.collect(0)  # The collector is paused, and a first run would take much more memory.
        return Compiled(machine_code.load(symbol), _caller_of(symbol))

    def _add_machine_code(self, symbol: str, arg_types: tuple[Any, ...]) -> None:
        cache.warn_once(cache.COMPILING)
        result = pipeline.lower(self.function, arg_types, is_inlined=False)
        code = result.library.object_file(result.fndesc.llvm_func_name, symbol, self.unrolls)
        machine_code.add(symbol, result.signature.return_type, result.library, code)

    def _jit_wrapper(self, wrapper: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(
            wrapper, nogil=True, _nrt=False, no_cfunc_wrapper=True, pipeline_class=pipeline.Pipeline
        )
        dispatcher._cache = machine_code.WrapperCache(self.cache_name)
        dispatcher.compile = collector_paused()(with_room_for_frames(dispatcher.compile))
        return dispatcher


def _caller_of(symbol: str, library_to_inline: Any = None) -> Callable[..., Any]:
    """A lowering function that calls the symbol, and notes what the caller then depends on."""

    def emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        caller = context.active_code_library
        if library_to_inline:
            caller.add_linking_library(library_to_inline)
        callees_of(caller).update(callees_of(library_to_inline) if library_to_inline else [symbol])
        function_type = context.call_conv.get_function_type(signature.return_type, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        return _emit_call(context, builder, callee, signature, args)

    return emit_call


def _emit_call(context: Any, builder: Any, callee: Any, signature: Any, args: Any) -> Any:
    """Kernels raise only under NUMBA_BOUNDSCHECK, so only then is the callee's status checked."""
    status, result = context.call_conv.call_function(
        builder, callee, signature.return_type, signature.args, args
    )
    if context.enable_boundscheck:
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
    return result
