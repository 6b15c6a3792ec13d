"""How kernels are compiled and cached.

Kernels are built without numba's reference counting, so they cannot allocate: callers own all
memory. Working state lives in numpy records, which numba passes as one pointer and whose fields
sit at constant offsets; a named tuple of arrays would be copied at every call.
"""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_LINE = 64
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from spacy_lowrank\.([\w.]+) import (\w*)", re.MULTILINE)


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the files of this package that it imports."""
    text = path.read_text(encoding="utf-8")
    imported = []
    for module, name in _IMPORT.findall(text):
        stem = _PACKAGE.joinpath(*module.split("."))
        imported += [
            file for file in (stem.with_suffix(".py"), stem / f"{name}.py") if file.exists()
        ]
    return hashlib.sha256(text.encode()).digest(), imported


@cache
def _source_stamp(path: Path) -> str:
    """A digest of a module and of all that it imports from this package, however indirectly."""
    reached = [path]
    for file in reached:
        reached += [other for other in dict.fromkeys(_source(file)[1]) if other not in reached]
    digests = b"".join(_source(file)[0] for file in reached)
    return hashlib.sha256(digests + str(numba.config.BOUNDSCHECK).encode()).hexdigest()


@cache
def _announce_compiling() -> None:
    logging.getLogger("spacy_lowrank").warning(
        "spacy-lowrank is compiling its kernels for this machine. This takes some seconds, "
        "and later runs reuse the result."
    )


class _KernelCache(FunctionCache):
    """numba's cache looks only at a function's own file, and misses a change in a callee."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_stamp(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # A damaged cache only costs a compilation.
            self.flush()
            compiled = None
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            logging.getLogger("spacy_lowrank").debug("A kernel was not cached: %s", error)


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(
        nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True, **options
    )(function)
    try:
        dispatcher._cache = _KernelCache(function)
    except (RuntimeError, OSError):
        logging.getLogger("spacy_lowrank").debug("No writable folder for compiled kernels.")
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python and other kernels may call."""
    return _compile(function)


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return _compile(function, forceinline=True)


def aligned_zeros(count: int, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that a block of 16 floats never straddles two."""
    size = count * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(dtype)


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
    """A zeroed record whose fields Python reads and writes as attributes, as kernels do."""
    return aligned_zeros(1, dtype).view(np.recarray)[0]
