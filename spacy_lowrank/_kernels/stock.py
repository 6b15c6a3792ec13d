"""Compiling a kernel with plain `numba.njit`, through numba's API for extensions.

This is all that kernels need, and it must work with versions of numba that are yet to come.
`accelerator/` overrides its steps to compile faster.
"""

import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache as memoize
from functools import cached_property, partial, update_wrapper, wraps
from pathlib import Path
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from spacy_lowrank._frames import with_room_for_frames
from spacy_lowrank._kernels import cache

_NUMBA_LOCATORS = "UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator"
_CONFIG_LOCK = threading.Lock()


class Compiled(NamedTuple):
    """A kernel, compiled for one tuple of argument types."""

    return_type: Any
    emit_call: Callable[..., Any]  # Takes the arguments of a numba lowering function.


class Kernel:
    """A function that other kernels can call. So can Python, unless it `is_inlined`."""

    def __init__(self, function: Callable[..., Any], is_inlined: bool, unrolls: bool) -> None:
        update_wrapper(self, function)
        self.function = function
        self.is_inlined = is_inlined
        self.unrolls = unrolls
        # Read on import, since an upgrade may replace the files before the first call.
        self._code_digest = cache.code_digest(function)
        self._compiled = memoize(self._compile)

        @wraps(function)
        def infer_signature(*given: Any) -> Any:
            arg_types = tuple(map(self._parameter_type, given))
            return self._compiled(arg_types).return_type(*arg_types)

        def emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return self._compiled(signature.args).emit_call(context, builder, signature, args)

        type_callable(self)(lambda _: infer_signature)
        lower_builtin(self, types.VarArg(types.Any))(emit_call)

    def __call__(self, *args: Any) -> Any:
        return self._dispatcher(*args)

    def __reduce__(self) -> str:
        return self.function.__name__  # By reference. numba pickles the wrapper's closure.

    @cached_property
    def cache_name(self) -> str:
        """Part of the name of each file that holds this kernel's machine code."""
        key = cache.digest(type(self).__name__, self._code_digest, cache.platform_digest())
        return f"{self.function.__module__}.{self.function.__name__}.{key}"

    def address(self, arg_types: tuple[Any, ...]) -> int:
        """For `emit_call_by_address`. The kernel must return a float."""
        cache.names_in_use.add(self.cache_name)
        self.function.__qualname__ = self.cache_name
        signature = types.float64(*arg_types)
        self._callback = _decorate_with_cache(partial(numba.cfunc, signature), self.function)
        return self._callback.address

    @staticmethod
    def emit_call_by_address(context: Any, builder: Any, address: Any, sig: Any, args: Any) -> Any:
        function_type = ir.FunctionType(ir.DoubleType(), [arg.type for arg in args])
        return builder.call(builder.inttoptr(address, function_type.as_pointer()), args)

    def _parameter_type(self, given: Any) -> Any:
        """Integers are passed as int64 and floats as float64, so that a kernel is compiled once."""
        given = types.unliteral(given)
        if type(given) in (types.Tuple, types.UniTuple):
            return types.Tuple([self._parameter_type(member) for member in given])
        if isinstance(given, types.Integer):
            return types.int64
        return types.float64 if isinstance(given, types.Float) else given

    def _compile(self, arg_types: tuple[Any, ...]) -> Compiled:
        cache.warn_once(cache.COMPILING)
        options = _options(forceinline=self.is_inlined, no_cpython_wrapper=True)
        dispatcher = numba.njit([arg_types], **options)(self.function)

        def emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.get_function(numba.typeof(dispatcher), signature)(builder, args)

        return Compiled(dispatcher.nopython_signatures[0].return_type, emit_call)

    @cached_property
    def _dispatcher(self) -> Any:
        """What Python calls. Only this is cached on disk, with its callees linked in."""
        if self.is_inlined:
            raise TypeError(f"only kernels can call {self.function.__name__}")
        cache.names_in_use.add(self.cache_name)

        def wrapper(*args: Any) -> Any:
            return self(*args)

        wrapper.__qualname__ = self.cache_name
        # Another thread may be first.
        return vars(self).setdefault("_dispatcher", self._jit_wrapper(wrapper))

    def _jit_wrapper(self, wrapper: Callable[..., Any]) -> Any:
        dispatcher = _decorate_with_cache(numba.njit, wrapper)
        compile_with_cache = with_room_for_frames(dispatcher.compile)

        def compile(signature: Any) -> Any:
            try:
                return compile_with_cache(signature)
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                _drop_from_cache(self.cache_name, error)
                self._dispatcher = numba.njit(wrapper, **_options())
                return self._dispatcher.compile(signature)

        dispatcher.compile = compile
        return dispatcher


class CacheLocator(NamedTuple):
    """Tells numba's cache to use our folders, which may be read-only, for our functions."""

    folder: Path

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "CacheLocator | None":
        if (name := function.__qualname__) not in cache.names_in_use:
            return None
        if folder := cache.folder_with(name) or cache.writable_folder():
            return cls(folder)
        raise PermissionError("no cache folder is writable")

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return ""  # The function's name has a digest of the source.

    def get_disambiguator(self) -> str:
        return ""


def _decorate_with_cache(decorator: Any, function: Callable[..., Any]) -> Any:
    # The setting is global, so numba's own locators stay behind ours for other threads.
    with _CONFIG_LOCK:
        previous = getattr(numba.config, "CACHE_LOCATOR_CLASSES", "")
        numba.config.CACHE_LOCATOR_CLASSES = (
            f"{__name__}.CacheLocator,{previous or _NUMBA_LOCATORS}"
        )
        try:
            return decorator(cache=True, **_options())(function)
        except Exception as error:  # There is no folder, or numba's cache works otherwise.
            _drop_from_cache(function.__qualname__, error)
            return decorator(**_options())(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = previous


def _drop_from_cache(name: str, error: Exception) -> None:
    """After numba failed to use the cache. A damaged entry is deleted, to be written next time."""
    if not isinstance(error, EOFError | pickle.UnpicklingError):
        cache.warn_once(cache.CANNOT_SAVE)
    elif folder := cache.folder_with(name):
        with suppress(OSError):
            for file in folder.glob(f"*{name}*"):
                file.unlink()


def _options(**optional: bool) -> dict[str, Any]:
    """numba's options. The optional ones only save time, and are left out if it refuses them."""
    optional["_nrt"] = False  # No reference counting.
    accepted = {name: value for name, value in optional.items() if _is_accepted(name)}
    return {"nogil": True, "error_model": "numpy", **accepted}


@memoize
def _is_accepted(option: str) -> bool:
    try:
        numba.njit("void()", **{option: False})(lambda: None)
    except Exception:
        return False
    return True
