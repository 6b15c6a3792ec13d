"""How kernels are compiled and cached.

Kernels are built without numba's reference counting, so they cannot allocate: callers own all
memory. Working state lives in numpy records, which numba passes as one pointer and whose fields
sit at constant offsets; a named tuple of arrays would be copied at every call.
"""

import hashlib
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from importlib import import_module
from typing import Any, TypeAlias, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin
from numpy.typing import DTypeLike, NDArray

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.cache import KernelCache, callees_of

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_LINE = 64
_HUGE_PAGE = 1 << 21

if numba.config.DISABLE_JIT:
    raise LowrankError("NUMBA_DISABLE_JIT is set, but spacy-lowrank runs only compiled. Unset it.")


def _widened(given: Any) -> Any:
    """One type for all integers and one for all floats, so that a function is compiled once."""
    given = types.unliteral(given)
    if type(given) in (types.Tuple, types.UniTuple):
        return types.Tuple([_widened(member) for member in given])
    if isinstance(given, types.Integer):
        return types.int64
    return types.float64 if isinstance(given, types.Float) else given


class _Compiled:
    """A function that kernels can call: copied into them if `is_inlined`, else by its address.

    Left to itself, numba copies every callee into its caller and optimizes it again there, at
    each level of calls, which triples the wait on a first run.
    """

    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        update_wrapper(self, function)
        self.function, self.is_inlined = function, is_inlined
        self._cache = KernelCache(function)

        class Template(AbstractTemplate):
            key = self

            def generic(_, args: Any, keywords: Any) -> Any:
                return None if keywords else self.compiled(tuple(map(_widened, args))).signature

        infer_global(self, types.Function(Template))
        lower_builtin(self, types.VarArg(types.Any))(self.lower_call)

    @cached_property
    def dispatcher(self) -> Any:
        dispatcher = numba.njit(
            nogil=True,
            _nrt=False,
            error_model="numpy",
            forceinline=self.is_inlined,
            no_cpython_wrapper=self.is_inlined,
            no_cfunc_wrapper=True,
        )(self.function)
        dispatcher._cache = self._cache
        return vars(self).setdefault("dispatcher", dispatcher)  # Another thread may be first.

    def __call__(self, *args: Any) -> Any:
        if self.is_inlined:
            raise TypeError(f"only kernels can call {self.function.__name__}")
        return self.dispatcher(*args)

    def compiled(self, arg_types: tuple[Any, ...]) -> Any:
        self.dispatcher.compile(arg_types)
        return self.dispatcher.overloads[arg_types]

    def publish(self, arg_types: tuple[Any, ...]) -> str:
        """Give the machine code for these types a name that is the same in every process."""
        compiled = self.compiled(arg_types)
        digest = hashlib.sha256(str(arg_types).encode()).hexdigest()[:16]
        symbol = f"{self.function.__module__}.{self.function.__name__}.{digest}"
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        llvmlite.binding.add_symbol(symbol, address)
        return symbol

    def lower_call(self, context: Any, builder: Any, signature: Any, args: Any) -> Any:
        caller, compiled = context.active_code_library, self.compiled(signature.args)
        if self.is_inlined:
            caller.add_linking_library(compiled.library)
            callees_of(caller).update(callees_of(compiled.library))
            return context.call_internal(builder, compiled.fndesc, signature, args)
        name = (self.function.__module__, self.function.__name__)
        callees_of(caller).add(partial(_publish, *name, signature.args))
        shape = context.call_conv.get_function_type(signature.return_type, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, shape, self.publish(signature.args))
        status, result = context.call_conv.call_function(
            builder, callee, signature.return_type, signature.args, args
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result


def _publish(module: str, name: str, arg_types: tuple[Any, ...]) -> None:
    getattr(import_module(module), name).publish(arg_types)


def kernel(function: Function) -> Function:
    """Compile a module-level function that Python and other kernels may call, by position."""
    return cast(Function, _Compiled(function, is_inlined=False))


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, _Compiled(function, is_inlined=True))


def aligned_zeros(count: int, dtype: DTypeLike, alignment: int = CACHE_LINE) -> Array:
    """Zeros that start on a cache line, so that a block of 16 floats never straddles two."""
    size = count * np.dtype(dtype).itemsize
    memory = np.zeros(size + -size % alignment + alignment, np.uint8)
    start = -memory.ctypes.data % alignment
    return memory[start : start + size].view(dtype)


def table_zeros(count: int, dtype: DTypeLike) -> Array:
    """Zeros to read at random. numpy asks Linux for huge pages, which saves address lookups."""
    return aligned_zeros(count, dtype, _HUGE_PAGE if count >= _HUGE_PAGE // 2 else CACHE_LINE)


def record_type(**fields: Any) -> np.dtype[np.void]:
    """A record from `name=dtype` and `name=(dtype, *shape)`, with arrays on cache lines."""
    formats, offsets, end = [], [], 0
    for spec in fields.values():
        dtype = np.dtype((spec[0], spec[1:]) if isinstance(spec, tuple) else spec)
        end += -end % min(dtype.itemsize if dtype.kind != "V" else CACHE_LINE, CACHE_LINE)
        formats.append(dtype)
        offsets.append(end)
        end += dtype.itemsize
    layout = {"names": list(fields), "formats": formats, "offsets": offsets}
    return np.dtype({**layout, "itemsize": end + -end % CACHE_LINE}, align=True)  # type: ignore[call-overload]


def new_record(dtype: np.dtype[np.void]) -> Record:
    """A zeroed record. Kernels reach its fields as attributes, and Python by name in brackets."""
    return aligned_zeros(1, dtype)[0]


def boxed(record: Record) -> Array:
    """The array of one that holds a record. Passing a bare record costs a short call 8 µs."""
    return record.base
