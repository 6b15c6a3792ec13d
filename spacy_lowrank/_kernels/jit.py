"""How kernels are compiled and cached.

Kernels are built without numba's reference counting, so they cannot allocate: callers own all
memory. Nor can they raise. Working state lives in numpy records, which numba passes as one pointer
and whose fields sit at constant offsets; a named tuple of arrays would be copied at every call.
"""

import gc
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin
from numpy.typing import DTypeLike, NDArray

from spacy_lowrank._collector import collector_paused
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels import cache, compiler
from spacy_lowrank._kernels.lowering import checked_call

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_LINE = 64
_HUGE_PAGE = 1 << 21

if numba.config.DISABLE_JIT:
    raise LowrankError("NUMBA_DISABLE_JIT is set, but spacy-lowrank runs only compiled. Unset it.")


def _widened(given: Any) -> Any:
    """One type for all integers, and so on, so that a function is compiled once."""
    given = types.unliteral(given)
    if type(given) in (types.Tuple, types.UniTuple):
        return types.Tuple([_widened(member) for member in given])
    if isinstance(given, types.Integer):
        return types.int64
    return types.float64 if isinstance(given, types.Float) else given


def _as_array(given: Any) -> Any:
    return types.Array(given.dtype, given.ndim, "C") if type(given) is types.NestedArray else given


class _Compiled:
    """A function that kernels can call: copied into them if `is_inlined`, else by its symbol."""

    def __init__(
        self, function: Callable[..., Any], is_inlined: bool, unrolls: bool = False
    ) -> None:
        update_wrapper(self, function)
        self.function, self.is_inlined, self._unrolls = function, is_inlined, unrolls
        self._names, self._versions = cache.Names(function), dict[tuple[Any, ...], Any]()

        class Template(AbstractTemplate):
            key = self

            def generic(_, args: Any, keywords: Any) -> Any:
                args = tuple(_widened(_as_array(arg)) for arg in args)
                return None if keywords else self.compiled(args).return_type(*args)

        infer_global(self, types.Function(Template))
        lower_builtin(self, types.VarArg(types.Any))(self._lower_call)

    @cached_property
    def _dispatcher(self) -> Any:
        """Only the kernels that Python calls get a wrapper, which is slow to compile."""

        def wrapper(*args: Any) -> Any:
            return self(*args)

        wrapper.__qualname__ = self._names.stem
        dispatcher = numba.njit(
            nogil=True, _nrt=False, no_cfunc_wrapper=True, pipeline_class=compiler.Pipeline
        )(wrapper)
        dispatcher._cache = cache.WrapperCache(self._names)
        dispatcher.compile = collector_paused()(dispatcher.compile)
        return vars(self).setdefault("_dispatcher", dispatcher)  # Another thread may be first.

    def __call__(self, *args: Any) -> Any:
        if self.is_inlined:
            raise TypeError(f"only kernels can call {self.function.__name__}")
        return self._dispatcher(*args)

    def compiled(self, arg_types: tuple[Any, ...]) -> Any:
        """Call this under numba's compiler lock."""
        if arg_types not in self._versions:
            make = self._to_inline if self.is_inlined else self._to_call
            self._versions[arg_types] = make(arg_types)
        return self._versions[arg_types]

    def _to_inline(self, arg_types: tuple[Any, ...]) -> "_Inlined":
        result = compiler.lowered(self.function, arg_types, is_inlined=True)
        return _Inlined(result.signature.return_type, result.library, result.fndesc.llvm_func_name)

    def _to_call(self, arg_types: tuple[Any, ...]) -> cache.MachineCode:
        symbol = self._names.symbol(arg_types)
        if loaded := cache.load(symbol):
            return loaded
        cache.announce_compiling()
        result = compiler.lowered(self.function, arg_types, is_inlined=False)
        code = result.library.machine_code(result.fndesc.llvm_func_name, symbol, self._unrolls)
        added = cache.add(symbol, result.signature.return_type, result.library, code)
        del result
        gc.collect(0)  # The collector is paused, and a first run would take much more memory.
        return added

    def _lower_call(self, context: Any, builder: Any, signature: Any, args: Any) -> Any:
        caller, compiled = context.active_code_library, self.compiled(signature.args)
        if self.is_inlined:
            caller.add_linking_library(compiled.library)
            cache.callees_of(caller).update(cache.callees_of(compiled.library))
            symbol = compiled.name
        else:
            cache.callees_of(caller).add(symbol := compiled.symbol)
        shape = context.call_conv.get_function_type(signature.return_type, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, shape, symbol)
        return checked_call(context, builder, callee, signature, args)


class _Inlined(NamedTuple):
    return_type: Any
    library: Any
    name: str


def kernel(function: Function) -> Function:
    """Compile a module-level function that Python and other kernels may call, by position."""
    return cast(Function, _Compiled(function, is_inlined=False))


def unrolled_kernel(function: Function) -> Function:
    """A kernel whose loops are unrolled, which takes twice as long to compile."""
    return cast(Function, _Compiled(function, is_inlined=False, unrolls=True))


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, _Compiled(function, is_inlined=True))


def is_compiled(function: Any, args: tuple[Any, ...]) -> bool:
    """Whether a kernel's machine code for these arguments is in memory or on disk."""
    arg_types = tuple(_widened(numba.typeof(arg)) for arg in args)
    return cache.load(function._names.symbol(arg_types)) is not None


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


class Pinned(NamedTuple):
    """A record with its address, since passing the record costs a call some microseconds."""

    record: Record
    address: int

    @classmethod
    def of(cls, record: Record) -> "Pinned":
        return cls(record, record.base.ctypes.data)


@intrinsic
def record_at(typing: Any, address: Any, dtype: Any) -> Any:
    """In a kernel, the record of that type at an address. Its owner has to keep it alive."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return dtype.dtype(address, dtype), generate
