"""Where compiled kernels are kept on disk, and under which names.

numba keys its cache on a function's own file, and so misses a change in a callee's. Here a name
has a digest of everything that the machine code depends on.
"""

import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from spacy_lowrank._kernels import cpu

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from spacy_lowrank([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

COMPILING = (
    "spacy-lowrank is compiling its kernels for this machine. This takes a while, "
    "and later runs reuse the result."
)
CANNOT_SAVE = (
    "spacy-lowrank found no folder to keep its kernels in, so it compiles them on each "
    "run. Set NUMBA_CACHE_DIR to a folder that it can write to."
)
warn_once = cache(logging.getLogger("spacy_lowrank").warning)

names_in_use: set[str] = set()  # Of the kernels that Python has called in this process.


def digest(*parts: object) -> str:
    return hashlib.sha256(str(parts).encode()).hexdigest()[:16]


def code_digest(function: Callable[..., Any]) -> str:
    """A digest of the function's module and of all that this imports from the package."""
    return _digest_with_imports(function.__globals__["__file__"]) or _digest_of_build()


def platform_digest() -> str:
    return digest(cpu.description(), numba.__version__, numba.config.BOUNDSCHECK, sys.version)


@cache
def _module_files(module: str) -> tuple[str, ...]:
    """The file of one of the package's modules, if it is one. Strings are faster than Paths."""
    stem = _PACKAGE.joinpath(*module.split("."))
    return tuple(str(path) for path in (Path(f"{stem}.py"), stem / "__init__.py") if path.exists())


@cache
def _read_module(path: str) -> tuple[bytes, list[str]]:
    """A module's digest, and the files of this package that it imports."""
    source, imported = Path(path).read_bytes(), list[str]()
    for module, names in _IMPORT.findall(source.decode()):
        imported += (files := _module_files(module))
        if not files or files[-1].endswith("__init__.py"):
            for name in re.findall(r"\w+", names):
                imported += _module_files(f"{module}.{name}")
    return hashlib.sha256(source).digest(), imported


@cache
def _digest_with_imports(path: str) -> str | None:
    if not (source := Path(path).with_suffix(".py")).exists():
        return None
    reached = [str(source)]
    for file in reached:
        reached += [imported for imported in _read_module(file)[1] if imported not in reached]
    return digest(*(_read_module(file)[0] for file in reached))


@cache
def _digest_of_build() -> str:
    """Without sources, as in a frozen program, the code is in the executable or in .pyc files."""
    sha256 = hashlib.sha256()
    for path in (Path(sys.executable), *sorted(_PACKAGE.rglob("*.pyc"))):
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                sha256.update(block)
    return sha256.hexdigest()


def folders() -> list[Path]:
    """Kernels are read from any of these, and written to the first that is writable."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR)]
    # A frozen program may be unpacked anew for each launch, or be signed.
    in_package = [] if getattr(sys, "frozen", False) else [_PACKAGE / "__pycache__"]
    of_user = user_folder()
    # Without a home folder, the path still starts with a tilde.
    return [*in_package, of_user] if of_user.is_absolute() else in_package


def user_folder() -> Path:
    if sys.platform == "win32":
        path = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        path = "~/Library/Caches"
    else:
        path = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(path), "spacy-lowrank")  # noqa: PTH111 (pathlib's would raise)


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def folder_with(name: str) -> Path | None:
    """The first folder that has compiled code of the kernel with this `cache_name`."""
    for folder in folders():
        with suppress(OSError):
            if any(folder.glob(f"*{name}*")):
                return folder
    return None
