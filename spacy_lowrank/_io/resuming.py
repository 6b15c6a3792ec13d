"""Reading a remote file to its end, over connections that break or fall silent."""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

# The longest wait for a connection or for the next byte. A whole transfer may take any time.
SILENCE_SECONDS = 60.0
BLOCK_BYTES = 1 << 16
_RETRY_PAUSES = (0.2, 1.0, 3.0)  # In seconds. They start over whenever new bytes arrive.
_NOT_FOUND, _RANGE_NOT_SATISFIABLE = 404, 416


class Connection(NamedTuple):
    stream: Any  # With `read(size)` and `close()`.
    start: int = 0  # The offset in the file of the stream's first byte.
    size: int | None = None  # Of the whole file.
    version: object = None  # A value that changes with the file, or None if there is none.


class _FileChangedError(OSError):
    pass


class ResumingReader:
    """A binary file that reconnects after a failure, and never joins two versions of the file.

    `connect(offset)` opens the file at that offset, or at 0 if it can't. An offset is used only
    while the file's version is known and the same. Otherwise the file is read again from its
    start, which must match what was already returned.
    """

    def __init__(self, connect: Callable[[int], Connection], retries: bool = True) -> None:
        self.position = 0
        self.size: int | None = None
        self.sha256 = hashlib.sha256()  # Of the bytes before `position`.
        self._connect = connect
        self._pauses = _RETRY_PAUSES if retries else ()
        self._stream: Any = None
        self._version: object = None

    def read(self, size: int = BLOCK_BYTES) -> bytes:
        """Up to `size` bytes. Each backend has its own errors, so all are raised as OSError."""
        pauses = list(self._pauses)
        while True:
            try:
                return self._read(size)
            except (FileNotFoundError, PermissionError, _FileChangedError):
                raise
            except Exception as error:
                self.close()
                if (status := getattr(error, "status", None)) == _NOT_FOUND:
                    raise FileNotFoundError from error
                if status == _RANGE_NOT_SATISFIABLE:
                    self._version = None
                if not pauses:
                    raise OSError(describe_failure(error)) from error
                time.sleep(pauses.pop(0))

    def close(self) -> None:
        if self._stream is not None:
            with suppress(Exception):
                self._stream.close()
        self._stream = None

    def _read(self, size: int) -> bytes:
        if self._stream is None:
            self._reconnect()
        block = self._stream.read(size)
        if not block and self.position < (self.size or 0):
            raise EOFError(f"it was cut short at {self.position:,} of {self.size:,} bytes")
        self.position += len(block)
        self.sha256.update(block)
        return block

    def _reconnect(self) -> None:
        offset = 0 if self._version is None else self.position
        self._stream, start, self.size, version = self._connect(offset)
        if start == 0:
            self._skip_what_was_read()
            self._version = version
        elif (start, version) != (self.position, self._version):
            self._version = None
            raise OSError("the server sent a part of another version of it")

    def _skip_what_was_read(self) -> None:
        sha256 = hashlib.sha256()
        remaining = self.position
        while remaining and (block := self._stream.read(min(remaining, BLOCK_BYTES))):
            sha256.update(block)
            remaining -= len(block)
        if remaining and (self.size is None or self.size >= self.position):
            raise EOFError(f"it was cut short before byte {self.position:,}")
        if sha256.digest() != self.sha256.digest():
            raise _FileChangedError("it changed while it was being read")


def http_headers(offset: int) -> dict[str, str]:
    """Request a file from that offset on. It must come uncompressed, for offsets to hold."""
    return {"Accept-Encoding": "identity"} | ({"Range": f"bytes={offset}-"} if offset else {})


def http_connection(stream: Any, headers: Any, size: int | None = None) -> Connection:
    """Interpret a response's headers. `size` is the file's, for a response that doesn't tell."""
    start = 0
    if part := re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", headers.get("Content-Range", "")):
        start = int(part[1])
    if headers.get("Content-Encoding", "identity") != "identity":
        return Connection(stream, start)
    if (length := part[2] if part else headers.get("Content-Length", "")).isdecimal():
        size = int(length)
    validators = headers.get("ETag"), headers.get("Last-Modified")
    return Connection(stream, start, size, (*validators, size) if any(validators) else None)


def describe_failure(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "there is no such file"
    causes = (getattr(error, name, None) for name in ("reason", "strerror"))
    return str(next(filter(None, causes), error)) or type(error).__name__
