"""Finding input files through fsspec: local or remote files, folders and patterns."""

import glob
import hashlib
import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, BinaryIO

from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.table import INPUT_SUFFIXES
from spacy_lowrank._io.lines import Source, format_suffix


@dataclass
class InputFile:
    filesystem: AbstractFileSystem
    path: str
    size: int
    # Its path below the folder or pattern that found it.
    relative_name: str
    # How far the current reader has come, before decompression.
    bytes_read: int = 0

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, LocalFileSystem)

    @property
    def address(self) -> str:
        """The same for every way of naming the file."""
        if self.is_local:
            return os.path.realpath(self.path)
        return self.filesystem.unstrip_protocol(self.path)

    @property
    def source(self) -> Source:
        return Source(self.path if self.is_local else self.address, self._open)

    def checksum(self) -> str:
        digest = hashlib.sha256()
        with _explaining_failure(self.source.name), self.filesystem.open(self.path, "rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        self.bytes_read = 0
        with self.filesystem.open(self.path, "rb") as file:
            counted: Any = _CountingReader(file, self)
            yield counted


class _CountingReader:
    def __init__(self, file: BinaryIO, owner: InputFile) -> None:
        self._file, self._owner = file, owner

    def read(self, size: int) -> bytes:
        block = self._file.read(size)
        self._owner.bytes_read += len(block)
        return block


def find_files(pattern: str) -> list[InputFile]:
    """A file; the corpus files in a folder, at any depth; or all that a pattern matches."""
    with _explaining_failure(pattern):
        filesystem, path = url_to_fs(pattern)
        if filesystem.exists(path):
            matches = [path]
            base = path if filesystem.isdir(path) else posixpath.dirname(path)
        else:
            matches = sorted(filesystem.glob(path)) if glob.has_magic(path) else []
            base = path
            while glob.has_magic(base):
                base = posixpath.dirname(base)
        files = [
            InputFile(filesystem, name, filesystem.size(name) or 0, _relative(name, base))
            for match in matches
            for name in _files_at(filesystem, match)
        ]
    if files:
        return files
    if matches:
        raise InputError(
            f"{pattern}: no file there ends in {', '.join(INPUT_SUFFIXES)}. "
            "Name the files by a pattern, such as 'folder/*'."
        )
    raise InputError(f"{pattern}: no such file or folder, and nothing matches. Check the path.")


def _files_at(filesystem: AbstractFileSystem, path: str) -> list[str]:
    if not filesystem.isdir(path):
        return [path]
    return [
        name
        for name in sorted(filesystem.find(path))
        if format_suffix(name) in INPUT_SUFFIXES
        and not any(part.startswith(".") for part in _relative(name, path).split("/"))
    ]


def _relative(path: str, base: str) -> str:
    """A path that stays below whatever folder it is joined to."""
    below = path.removeprefix(base) if path.startswith(base) else posixpath.basename(path)
    return "/".join(part for part in PurePosixPath(below).parts if part.strip("/."))


@contextmanager
def _explaining_failure(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, ImportError) as error:
        raise InputError(
            f"{name}: cannot be read ({getattr(error, 'strerror', None) or error}). "
            "Check the path, and the right to read it."
        ) from error
