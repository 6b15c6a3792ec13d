"""The disk cache of compiled kernels: a file for each, named for all that went into it.

numba's own cache misses a change in a callee's file, runs damaged machine code, cannot be read from
a read-only folder, and has an index that goes wrong when processes compile at once.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
from llvmlite.binding import ObjectFileRef
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.misc.appdirs import user_cache_dir

from spacy_lowrank._kernels.cpu import linux_reports_dot_products

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from spacy_lowrank([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_BYTES = 32
_log = logging.getLogger("spacy_lowrank")


def _imported_files(text: str) -> Iterator[Path]:
    for module, names in _IMPORT.findall(text):
        stem = _PACKAGE.joinpath(*module.split("."))
        if not stem.is_dir():
            yield stem.with_suffix(".py")
            continue
        for name in re.findall(r"\w+", names):
            file = stem / f"{name}.py"
            yield file if file.exists() else stem / "__init__.py"


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the files of this package that it imports."""
    text = path.read_text(encoding="utf-8")
    return hashlib.sha256(text.encode()).digest(), list(_imported_files(text))


@cache
def _source_stamp(path: Path) -> str:
    """A digest of a module and of all that it imports from this package, however indirectly."""
    reached = {path: _source(path)}
    waiting = [path]
    while waiting:
        for file in reached[waiting.pop()][1]:
            if file not in reached:
                reached[file] = _source(file)
                waiting.append(file)
    return hashlib.sha256(b"".join(digest for digest, _ in reached.values())).hexdigest()


@cache
def _build_stamp() -> str:
    """A digest of all the package's code where it has no sources, as in a frozen program."""
    digest = hashlib.sha256()
    for path in (Path(sys.executable), *sorted(_PACKAGE.rglob("*.pyc"))):
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def _folders() -> list[Path]:
    """Kernels are read from any of these, and written to the first that takes them."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR)]
    own = Path(user_cache_dir("spacy-lowrank", appauthor=False))
    # A frozen program may be unpacked anew for each launch, or be signed.
    in_package = [] if getattr(sys, "frozen", False) else [_PACKAGE / "__pycache__"]
    # Without a home folder, the path still starts with a tilde.
    return [*in_package, *([own] if own.is_absolute() else [])]


@cache
def _announce(message: str) -> None:
    _log.warning(message)


def _write(file: Path, data: bytes) -> None:
    temporary = file.with_suffix(f".{uuid.uuid4().hex[:16]}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(data)
        temporary.replace(file)
    finally:
        with suppress(OSError):
            temporary.unlink()


class Names:
    """What a kernel's machine code is called, in memory and on disk: for all that went into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.stem = f"{function.__module__}.{function.__name__}"
        try:  # Read on import, since an upgrade may replace the files before the first call.
            self._stamp = _source_stamp(Path(function.__globals__["__file__"]).with_suffix(".py"))
        except OSError:
            self._stamp = _build_stamp()

    def symbol(self, *arg_types: Any) -> str:
        versions = (numba.__version__, sys.version, numba.config.BOUNDSCHECK)
        cpu = (_codegen().magic_tuple(), linux_reports_dot_products())
        key = (self._stamp, arg_types, cpu, versions)
        return f"{self.stem}.{hashlib.sha256(str(key).encode()).hexdigest()[:24]}"


class MachineCode(NamedTuple):
    symbol: str
    return_type: Any

    @property
    def address(self) -> int:
        return _codegen()._engine.get_function_address(self.symbol)


_LOADED: dict[str, MachineCode] = {}


def _codegen() -> Any:
    return cpu_target.target_context.codegen()


def callees_of(library: Any) -> set[str]:
    """The symbols of the kernels that this code calls, which must be loaded first."""
    return vars(library).setdefault("_lowrank_callees", set())


def _read(name: str) -> Any:
    """What `_save` was given, with its callees loaded, or else None."""
    for folder in _folders():
        try:
            data = (folder / f"{name}.nbc").read_bytes()
            digest, saved = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
            if hashlib.sha256(saved).digest() == digest:
                callees, content = pickle.loads(saved)
                return content if all(map(load, callees)) else None
        except Exception as error:  # A missing or unusable file only costs a compilation.
            _log.debug("A cached kernel was not loaded: %r", error)
    return None


def _save(name: str, library: Any, content: Any) -> None:
    if library.has_dynamic_globals:  # It holds addresses of this process.
        return
    saved = serialize.dumps((sorted(callees_of(library)), content))
    for folder in _folders():
        with suppress(OSError):
            return _write(folder / f"{name}.nbc", hashlib.sha256(saved).digest() + saved)
    _announce(
        "spacy-lowrank found no folder to keep its kernels in, so it compiles them on each "
        "run. Set NUMBA_CACHE_DIR to a folder that it can write to."
    )


def can_save() -> bool:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return True
    return False


def _link(symbol: str, return_type: Any, code: bytes) -> MachineCode:
    _codegen()._engine._ee.add_object_file(ObjectFileRef.from_data(code))
    return _LOADED.setdefault(symbol, MachineCode(symbol, return_type))


def load(symbol: str) -> MachineCode | None:
    if symbol not in _LOADED and (content := _read(symbol)):
        _link(symbol, *content)
    return _LOADED.get(symbol)


def add(symbol: str, return_type: Any, library: Any, code: bytes) -> MachineCode:
    _save(symbol, library, (return_type, code))
    return _link(symbol, return_type, code)


def folders_in_use() -> list[Path]:
    """Those that hold this process's kernels, or none if one of the kernels is not on disk."""
    holders = [[f for f in _folders() if (f / f"{symbol}.nbc").exists()] for symbol in _LOADED]
    return sorted({found[0] for found in holders}) if all(holders) else []


def announce_compiling() -> None:
    _announce(
        "spacy-lowrank is compiling its kernels for this machine. This takes some seconds, "
        "and later runs reuse the result."
    )


class WrapperCache(NullCache):
    """For the code through which Python calls a kernel."""

    def __init__(self, names: Names) -> None:
        self._names = names

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole library, which no kernel uses once compiled.
        parts = _read(self._names.symbol(signature, "wrapper"))
        return parts and CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _save(self._names.symbol(signature, "wrapper"), compiled.library, compiled._reduce())
