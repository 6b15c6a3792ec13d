"""The disk cache of compiled kernels."""

import hashlib
import logging
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from spacy_lowrank\.([\w.]+) import (\w*)", re.MULTILINE)
_log = logging.getLogger("spacy_lowrank")


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the files of this package that it imports."""
    text = path.read_text(encoding="utf-8")
    imported = []
    for module, name in dict.fromkeys(_IMPORT.findall(text)):
        stem = _PACKAGE.joinpath(*module.split("."))
        files = (stem.with_suffix(".py"), stem / f"{name}.py")
        imported += [file for file in files if file.exists()]
    return hashlib.sha256(text.encode()).digest(), imported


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
def announce_compiling() -> None:
    _log.warning(
        "spacy-lowrank is compiling its kernels for this machine. This takes some seconds, "
        "and later runs reuse the result."
    )


class _KernelCache(FunctionCache):
    """A file for each compiled kernel, named for all that went into it.

    numba's own cache misses a change in a callee's file, and its index can go wrong when
    several processes compile at once.
    """

    def _file(self, signature: Any, context: Any) -> Path:
        function, machine = self._py_func, context.codegen().magic_tuple()
        stamp = _source_stamp(Path(function.__code__.co_filename))
        key = (stamp, signature, machine, numba.__version__, sys.version, numba.config.BOUNDSCHECK)
        digest = hashlib.sha256(str(key).encode()).hexdigest()[:24]
        folder = numba.config.CACHE_DIR or self.cache_path
        return Path(folder, f"{function.__module__}.{function.__name__}.{digest}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole library, which no kernel uses once compiled.
        try:
            saved = self._cache_file._load_data(str(self._file(signature, context)))
            return self._impl.rebuild(context, saved)
        except Exception as error:  # A missing or damaged file only costs a compilation.
            _log.debug("A cached kernel was not loaded: %r", error)
            announce_compiling()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if self._impl.check_cachable(compiled):
                file = self._file(signature, compiled.target_context)
                self._cache_file._save_data(str(file), self._impl.reduce(compiled))
        except OSError as error:
            _log.debug("A kernel was not cached: %r", error)


def enable_cache(dispatcher: Any) -> bool:
    """Cache a numba function on disk, if there is a folder to write to."""
    try:
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    except (RuntimeError, OSError):
        return False
    return True
