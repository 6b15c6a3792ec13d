"""Finding and reading input files through fsspec: local, remote or in archives."""

import glob
import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any, BinaryIO

from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.chunks import holding_text
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.table import folder_suffixes
from spacy_lowrank._io.finding import Found, LocalFiles, find_files
from spacy_lowrank._io.lines import Source

_RETRY_SECONDS = (0.2, 1.0, 3.0)
_BLOCK_SIZE = 1 << 20
_CREDENTIALS = re.compile(r"(?<=://)[^/@]*@")


@dataclass
class InputFile:
    filesystem: AbstractFileSystem
    found: Found
    container: str  # The archive or the host, where the path doesn't tell it.
    size: int = 0
    # How far the current reader has come, before decompression.
    bytes_read: int = 0

    @property
    def relative_name(self) -> str:
        return self.found.relative_name

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, LocalFileSystem)

    @property
    def inner_address(self) -> str:
        return _CREDENTIALS.sub("", self.filesystem.unstrip_protocol(self.found.path))

    @property
    def address(self) -> str:
        """The same for every way of naming the file, and for no other file."""
        if self.is_local:
            return os.path.realpath(self.found.path)
        return "::".join(filter(None, [self.inner_address, self.container]))

    @property
    def source(self) -> Source:
        name = self.found.path if self.is_local else self.address
        return Source(name, self._open, self.relative_name)

    def checksum(self) -> str:
        digest = hashlib.sha256()
        with _explaining_failure(self.source.name), self._open() as file:
            while block := file.read(_BLOCK_SIZE):
                digest.update(block)
        self.bytes_read = 0
        return digest.hexdigest()

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        self.bytes_read = 0
        reader: Any = _PatientReader(self)
        try:
            yield reader
        finally:
            reader.close()


class _PatientReader:
    """Goes on where a remote read broke off. Each backend has its own errors; this has OSError."""

    def __init__(self, owner: InputFile) -> None:
        self._owner = owner
        self._file: Any = None

    def read(self, size: int) -> bytes:
        pauses = [] if self._owner.is_local else list(_RETRY_SECONDS)
        while True:
            try:
                return self._read(size)
            except Exception as error:
                self.close()
                if not pauses or isinstance(error, FileNotFoundError | PermissionError):
                    raise OSError(_cause(error)) from error
                time.sleep(pauses.pop(0))

    def _read(self, size: int) -> bytes:
        owner = self._owner
        if self._file is None:
            self._reopen()
        block = self._file.read(size)
        if not block and not owner.is_local and owner.bytes_read < owner.size:
            raise EOFError(f"it broke off at {owner.bytes_read:,} of {owner.size:,} bytes")
        owner.bytes_read += len(block)
        return block

    def _reopen(self) -> None:
        owner = self._owner
        # One request for the whole file works with servers that know no ranges.
        options = {"block_size": 0} if _is_web(owner.filesystem) else {}
        self._file = owner.filesystem.open(owner.found.path, "rb", **options)
        skip = owner.bytes_read
        if skip and not options and self._file.seekable():
            self._file.seek(skip)
            return
        while skip:
            if not (block := self._file.read(min(skip, _BLOCK_SIZE))):
                raise EOFError(f"it broke off before byte {owner.bytes_read:,}")
            skip -= len(block)

    def close(self) -> None:
        file, self._file = self._file, None
        with suppress(Exception):
            if file is not None:
                file.close()


def find_inputs(pattern: str, options: ReadOptions) -> list[InputFile]:
    """A file; the corpus files in a folder, at any depth; or all that a pattern matches."""
    shown = _CREDENTIALS.sub("", pattern)
    with _explaining_failure(shown):
        files = [file for url in _each_archive(pattern) for file in _files_at(url, options)]
    found = [(file.source, file.found.is_named) for file in files]
    return list(compress(files, holding_text(found, options)))


def _each_archive(pattern: str) -> list[str]:
    """fsspec would open only the first archive that matches."""
    inner, chained, outer = pattern.rpartition("::")
    if not (chained and "://" in inner and glob.has_magic(outer)):
        return [pattern]
    filesystem, path = url_to_fs(outer)
    if filesystem.exists(path):
        return [pattern]
    names = sorted(filesystem.glob(path))
    return [f"{inner}::{filesystem.unstrip_protocol(name)}" for name in names] or [pattern]


def _files_at(url: str, options: ReadOptions) -> Iterator[InputFile]:
    filesystem, path = url_to_fs(url)
    system = LocalFiles() if isinstance(filesystem, LocalFileSystem) else filesystem
    shown, suffixes = _CREDENTIALS.sub("", url), folder_suffixes(options.input_format)
    if _is_web(filesystem) and not glob.has_magic(path.partition("?")[0]) and path[-1] != "/":
        # To tell a page of links from a file, fsspec would load all of it.
        files = [Found(path, path.partition("?")[0].rpartition("/")[2].strip(".") or "text", True)]
    else:
        files = find_files(system, path, suffixes, shown)
    container = _container(url, filesystem)
    for found in files:
        file = InputFile(filesystem, found, container)
        with suppress(Exception):  # Reading it will tell the cause, and fail this file alone.
            file.size = filesystem.size(found.path) or 0
        yield file


def _container(url: str, filesystem: AbstractFileSystem) -> str:
    if "::" in url and not _is_web(filesystem) and not isinstance(filesystem, LocalFileSystem):
        outer = url.partition("::")[2]
        filesystem, path = url_to_fs(outer)
        return InputFile(filesystem, Found(path, "", True), _container(outer, filesystem)).address
    options = filesystem.storage_options
    return ":".join(str(options[key]) for key in ("host", "port") if options.get(key))


def _is_web(filesystem: AbstractFileSystem) -> bool:
    return "http" in filesystem.protocol


def _cause(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "there is no such file"
    cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return _CREDENTIALS.sub("", cause)


@contextmanager
def _explaining_failure(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name}: cannot be read ({_cause(error)}). Check the path, the connection and the "
            "right to read it."
        ) from error
