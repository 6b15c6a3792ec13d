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
    container: str  # The archive or the host, if the path doesn't name it.
    size: int = 0
    _reader: resuming.ResumingReader | None = None

    @property
    def bytes_read(self) -> int:
        """The position of the latest reader, before decompression."""
        return self._reader.position if self._reader else 0

    @property
    def relative_name(self) -> str:
        return self.found.relative_name

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, LocalFileSystem)

    @property
    def inner_address(self) -> str:
        """The URL without credentials and without the container."""
        return _CREDENTIALS.sub("", self.filesystem.unstrip_protocol(self.found.path))

    @property
    def address(self) -> str:
        """The file's canonical name, however it was found."""
        if self.is_local:
            return os.path.realpath(self.found.path)
        return "::".join(filter(None, [self.inner_address, self.container]))

    @property
    def full_path(self) -> str:
        """The address as folders: an archive or a host is one above the files in it."""
        if self.is_local:
            return self.found.path
        parts = (part.partition("?")[0] for part in reversed(self.address.split("::")))
        return "/".join(part.rpartition("://")[2] for part in parts)

    @property
    def source(self) -> Source:
        name = self.found.path if self.is_local else self.address
        return Source(name, self._open, self.relative_name)

    def checksum(self) -> str:
        with _as_input_error(self.source.name), self._open() as reader:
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
        if _is_http(filesystem):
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
    """The files that a path or URL names: one file, a folder's at any depth, or a glob's."""
    shown = _CREDENTIALS.sub("", pattern)
    with _as_input_error(shown):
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
    """Expand a glob of archives in a chained URL. fsspec would open only the first of them."""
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
    shown = _CREDENTIALS.sub("", url)
    suffixes = folder_suffixes(options.input_format)
    if _is_http(filesystem) and not glob.has_magic(path.partition("?")[0]) and path[-1] != "/":
        # Take it for a file. fsspec would download all of it to see if it is a page of links.
        files = [Found(path, path.partition("?")[0].rpartition("/")[2].strip(".") or "text", True)]
    else:
        files = find_files(system, path, suffixes, shown)
    container = _container(url, filesystem)
    for found in files:
        file = InputFile(filesystem, found, container)
        with suppress(Exception):  # Reading it will report the error, for this file alone.
            file.size = filesystem.size(found.path) or 0
        yield file


def _container(url: str, filesystem: AbstractFileSystem) -> str:
    if "::" in url and not _is_http(filesystem) and not isinstance(filesystem, LocalFileSystem):
        outer = url.partition("::")[2]
        filesystem, path = url_to_fs(outer)
        return InputFile(filesystem, Found(path, "", True), _container(outer, filesystem)).address
    options = filesystem.storage_options
    return ":".join(str(options[key]) for key in ("host", "port") if options.get(key))


def _is_http(filesystem: AbstractFileSystem) -> bool:
    return "http" in filesystem.protocol


def _cause(error: Exception) -> str:
    return _CREDENTIALS.sub("", resuming.describe_failure(error))


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name}: cannot be read ({_cause(error)}). Check the path, the connection and the "
            "right to read it."
        ) from error
