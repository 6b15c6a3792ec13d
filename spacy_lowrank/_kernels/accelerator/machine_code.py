"""Saving and loading kernels as object files, one for each kernel and tuple of argument types.

numba's own cache holds a copy of each callee in each caller, runs damaged machine code, and has
an index that can go wrong when processes compile at once.
"""

import hashlib
import logging
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from llvmlite.binding import ObjectFileRef
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from spacy_lowrank._kernels import cache

_CHECKSUM_BYTES = 32
_return_types: dict[str, Any] = {}  # Of the loaded kernels, by symbol.


def callees_of(library: Any) -> set[str]:
    """The symbols of the kernels that this code calls, which must be loaded first."""
    return vars(library).setdefault("_lowrank_callees", set())


def load(symbol: str) -> Any:
    """Load a kernel from disk if need be. Gives its return type, or None if it isn't cached."""
    if symbol not in _return_types and (content := _read(symbol)):
        _link(symbol, *content)
    return _return_types.get(symbol)


def add(symbol: str, return_type: Any, library: Any, code: bytes) -> None:
    """Save and load a newly compiled kernel."""
    _save(symbol, library, (return_type, code))
    _link(symbol, return_type, code)


def address(symbol: str) -> int:
    return _engine().get_function_address(symbol)


def _engine() -> Any:
    return cpu_target.target_context.codegen()._engine


def _link(symbol: str, return_type: Any, code: bytes) -> None:
    _engine()._ee.add_object_file(ObjectFileRef.from_data(code))
    _return_types[symbol] = return_type


def _read(symbol: str) -> Any:
    """The content that `_save` was given, with its callees loaded, or else None."""
    for folder in cache.folders():
        try:
            data = (folder / f"{symbol}.nbc").read_bytes()
            checksum, pickled = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() == checksum:
                callees, content = pickle.loads(pickled)
                return content if all(map(load, callees)) else None
        except Exception as error:  # A missing or unusable file only costs a compilation.
            logging.getLogger("spacy_lowrank").debug("A cached kernel was not loaded: %r", error)
    return None


def _save(symbol: str, library: Any, content: Any) -> None:
    if library.has_dynamic_globals:  # It holds addresses of this process.
        return
    pickled = serialize.dumps((sorted(callees_of(library)), content))
    for folder in cache.folders():
        with suppress(OSError):
            return _write(folder / f"{symbol}.nbc", hashlib.sha256(pickled).digest() + pickled)
    cache.warn_once(cache.CANNOT_SAVE)


def _write(file: Path, data: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    temporary = file.with_name(uuid.uuid4().hex)
    try:
        temporary.write_bytes(data)
        temporary.replace(file)
    finally:
        temporary.unlink(missing_ok=True)


class WrapperCache(NullCache):
    """Takes the place of numba's cache for the wrapper through which Python calls a kernel."""

    def __init__(self, cache_name: str) -> None:
        self._prefix = f"{cache_name}.wrapper."

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's would first import all its implementations, which compiled code doesn't need.
        parts = _read(self._prefix + cache.digest(signature))
        return parts and CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _save(self._prefix + cache.digest(signature), compiled.library, compiled._reduce())
