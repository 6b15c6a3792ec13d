"""Writing files and pipeline folders so that they appear whole or not at all."""

import bz2
import ctypes
import gzip
import json
import lzma
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io.lines import PathLike

_COMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.open(file, "wb"),  # noqa: SIM115
    ".xz": lambda file: lzma.open(file, "wb"),  # noqa: SIM115
}
_DESCRIPTOR_FOLDERS = (Path("/dev"), Path("/dev/fd"))
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


@contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """Open a binary file that replaces `path` if the block succeeds. `-` is standard output.

    A name that ends in .gz, .bz2 or .xz is compressed.
    """
    if path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise LowrankError(f"{os.fspath(path)} is a folder. Give the name of a file to write.")
    compress = _COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)
    with _write_errors(path), _replacing(Path(path)) as file, compress(file) as output:
        yield output


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if (path.exists() and not path.is_file()) or path.parent in _DESCRIPTOR_FOLDERS:
        # A device or a named pipe is written to directly, and never replaced.
        with path.open("ab") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    temporary = _temporary_name(target)
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def check_pipeline_target(path: PathLike) -> None:
    """Raise the error that `atomic_folder` would raise for this path, before training starts."""
    target = Path(os.path.realpath(path))
    with _write_errors(path):
        if target.exists() and not (
            target.is_dir() and (_pipeline_parts(target) or not any(target.iterdir()))
        ):
            raise LowrankError(
                f"{os.fspath(path)} exists and is not a spaCy pipeline, so it is left alone. "
                "Choose a new or empty folder."
            )
        probe = _temporary_name(target)
        probe.mkdir()
        probe.rmdir()


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Make an empty folder that replaces the pipeline at `path` if the block succeeds.

    Files that the user keeps beside the old pipeline's own are kept.
    """
    check_pipeline_target(path)
    target = Path(os.path.realpath(path))
    temporary = _temporary_name(target)
    try:
        with _write_errors(path):
            temporary.mkdir()
            yield temporary
            for saved in filter(Path.is_file, temporary.rglob("*")):
                with saved.open("r+b") as file:
                    os.fsync(file.fileno())
            if target.exists():
                _copy_other_files(target, temporary)
                _exchange(temporary, target)
            else:
                temporary.rename(target)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _pipeline_parts(folder: Path) -> set[str]:
    """The names of the files and folders of a saved pipeline. Empty if the folder holds none."""
    try:
        components = set(json.loads((folder / "meta.json").read_bytes())["components"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    if not (folder / "config.cfg").is_file():
        return set()
    return components | {"meta.json", "config.cfg", "tokenizer", "vocab"}


def _copy_other_files(old: Path, new: Path) -> None:
    replaced = _pipeline_parts(old) | {entry.name for entry in new.iterdir()}

    def ignore(folder: str, names: list[str]) -> set[str]:
        return replaced if Path(folder) == old else set()

    shutil.copytree(old, new, symlinks=True, ignore=ignore, dirs_exist_ok=True)


def _exchange(new: Path, target: Path) -> None:
    """Swap two folders: in one step on Linux, so that even a kill leaves one at `target`."""
    if sys.platform == "linux":
        rename = getattr(ctypes.CDLL(None), "renameat2", None)
        if rename and not rename(_AT_FDCWD, bytes(new), _AT_FDCWD, bytes(target), _RENAME_EXCHANGE):
            return
    aside = _temporary_name(target)
    try:
        target.rename(aside)
        new.rename(target)
    finally:
        if aside.exists():
            aside.rename(new if target.exists() else target)


def _temporary_name(target: Path) -> Path:
    if in_the_way := next(filter(Path.is_file, target.parents), None):
        raise LowrankError(f"{in_the_way} is a file, not a folder. Choose another place to write.")
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.tmp"


@contextmanager
def _write_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LowrankError(
            f"{os.fspath(path)}: cannot be written ({error.strerror or error}). What was there is "
            "unchanged. Free some space, or choose another place."
        ) from error
