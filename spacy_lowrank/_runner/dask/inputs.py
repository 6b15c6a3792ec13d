"""Finding and reading input files through fsspec: local, remote or in archives."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

from fsspec import AbstractFileSystem, config
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.chunks import should_parse
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.table import folder_suffixes
from spacy_lowrank._io import resuming
from spacy_lowrank._io.finding import Found, LocalFiles, find_files
from spacy_lowrank._io.lines import Source

_CREDENTIALS = re.compile(r"(?<=://)[^/@]*@")


@dataclass
class InputFile:
    filesystem: AbstractFileSystem
    found: Found
    container: str  # The archive or the host, where the path doesn't tell it.
    size: int = 0
    _reader: resuming.ResumingReader | None = None

    @property
    def bytes_read(self) -> int:
        """How far the latest reader has come, before decompression."""
        return self._reader.position if self._reader else 0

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
        with _explaining_failure(self.source.name), self._open() as reader:
            while reader.read():
                pass
        return reader.sha256.hexdigest()

    @contextmanager
    def _open(self) -> Iterator[Any]:
        self._reader = resuming.ResumingReader(self._connect, retries=not self.is_local)
        try:
            with closing(self._reader):
                yield self._reader
        except OSError as error:
            raise OSError(_cause(error)) from error

    def _connect(self, offset: int) -> resuming.Connection:
        filesystem, path = self.filesystem, self.found.path
        if self.is_local:
            return resuming.Connection(filesystem.open(path))
        if _is_web(filesystem):
            headers = filesystem.kwargs.get("headers", {}) | resuming.http_headers(offset)
            # Stream the rest in one request. Without a size, fsspec would first ask for it, and
            # report any failure of that as a missing file.
            file = filesystem.open(path, block_size=0, size=-1, headers=headers)
            return resuming.http_connection(file, file.r.headers, self.size)
        if offset:
            filesystem.invalidate_cache()
        version = filesystem.ukey(path)
        file = filesystem.open(path)
        start = file.seek(offset) if offset and file.seekable() else 0
        return resuming.Connection(file, start, self.size, version)


def find_inputs(pattern: str, options: ReadOptions) -> list[InputFile]:
    """A file; the corpus files in a folder, at any depth; or all that a pattern matches."""
    shown = _CREDENTIALS.sub("", pattern)
    with _explaining_failure(shown):
        if re.search("https?://", pattern):
            _limit_http_silence()
        files = [file for url in _each_archive(pattern) for file in _files_at(url, options)]
    found = [(file.source, file.found.is_named) for file in files]
    return list(compress(files, should_parse(found, options)))


def _limit_http_silence() -> None:
    """aiohttp's default limit of five minutes covers a whole transfer. Ours goes into fsspec's
    defaults, so that it also holds for an archive in a chained URL."""
    from aiohttp import ClientTimeout

    seconds = resuming.SILENCE_SECONDS
    timeout = ClientTimeout(total=None, sock_connect=seconds, sock_read=seconds)
    config.conf.setdefault("http", {})["timeout"] = timeout  # It also serves https.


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
    return _CREDENTIALS.sub("", resuming.describe_failure(error))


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
