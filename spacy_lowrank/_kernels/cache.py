"""The disk cache of compiled kernels."""

import hashlib
import logging
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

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


def _folders() -> list[Path]:
    """Kernels are read from any of these, and written to the first that takes them."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR)]
    own = Path(user_cache_dir("spacy-lowrank", appauthor=False))
    # Without a home folder, the path still starts with a tilde.
    return [_PACKAGE / "__pycache__", *([own] if own.is_absolute() else [])]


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


def callees_of(library: Any) -> set[Callable[[], None]]:
    """What loads the kernels that this machine code calls by name, which must be done first."""
    return vars(library).setdefault("_lowrank_callees", set())


def _rebuilt(context: Any, callees: set[Callable[[], None]], parts: tuple[Any, ...]) -> Any:
    for load in callees:
        load()
    compiled = CompileResult._rebuild(context, *parts)
    callees_of(compiled.library).update(callees)
    return compiled


class KernelCache(NullCache):
    """A file for each compiled kernel, named for all that went into it.

    numba's own cache misses a change in a callee's file, runs damaged machine code, cannot be
    read from a read-only folder, and has an index that goes wrong when processes compile at once.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        try:  # Read on import, since an upgrade may replace the files before the first call.
            self._stamp = _source_stamp(Path(function.__code__.co_filename))
        except OSError:
            self._stamp = ""

    def _files(self, signature: Any, context: Any) -> list[Path]:
        versions = (numba.__version__, sys.version, numba.config.BOUNDSCHECK)
        key = (self._stamp, signature, context.codegen().magic_tuple(), versions)
        digest = hashlib.sha256(str(key).encode()).hexdigest()[:24]
        return [folder / f"{self._name}.{digest}.nbc" for folder in _folders() if self._stamp]

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole library, which no kernel uses once compiled.
        for file in self._files(signature, context):
            try:
                data = file.read_bytes()
                digest, saved = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
                if hashlib.sha256(saved).digest() == digest:
                    return _rebuilt(context, *pickle.loads(saved))
            except Exception as error:  # A missing or unusable file only costs a compilation.
                _log.debug("A cached kernel was not loaded: %r", error)
        _announce(
            "spacy-lowrank is compiling its kernels for this machine. This takes some seconds, "
            "and later runs reuse the result."
        )
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        saved = serialize.dumps((callees_of(compiled.library), compiled._reduce()))
        for file in self._files(signature, compiled.target_context):
            with suppress(OSError):
                return _write(file, hashlib.sha256(saved).digest() + saved)
        _announce(
            "spacy-lowrank found no folder to keep its kernels in, so it compiles them on each "
            "run. Set NUMBA_CACHE_DIR to a folder that it can write to."
        )
