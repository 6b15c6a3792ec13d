"""Reading files as bytes, text or lines. All input is decompressed and decoded here."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from spacy_lowrank._errors import InputError, logger

PathLike = str | os.PathLike[str]

MAX_LINE_LENGTH = 50_000_000
BYTE_ORDER_MARK = "\ufeff"
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

_BLOCK_SIZE = 1 << 16
_SIGNATURE_SIZE = 10
# UTF-32's little-endian byte-order mark begins with UTF-16's, so it comes first.
_UNICODE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_BINARY_FORMATS = {
    b"PK\x03\x04": "a zip archive or an office document. Unpack it, or save it as text or CSV",
    b"\xd0\xcf\x11\xe0": "an office document. Save it as text or CSV",
    b"%PDF-": "a PDF document. Extract its text first",
    b"\x78\x9c": "probably a .spacy file. Turn it into CoNLL-U with `spacy-lowrank convert`",
}
# A tool that adds a carriage return to a Windows file leaves two before each line feed.
_LINE_END = re.compile(r"\r{0,2}\n|\r")
_LINE = re.compile(rf"[^\r\n]*(?:{_LINE_END.pattern})|[^\r\n]+")


@dataclass(frozen=True)
class Source:
    """An input: its name in messages, and a function that opens it for reading bytes."""

    name: str
    open: Callable[[], AbstractContextManager[BinaryIO]]
    file_name: str = ""  # For its extension, if `name` ends in another, such as an archive's.
    document: str = ""  # Its name in IDs, which no other input of the run has. A pipe has none.
    has_company: bool = False  # It is one of several inputs, or was found in a folder.

    @classmethod
    def of(cls, path: PathLike) -> "Source":
        if path == "-":
            return cls("standard input", lambda: nullcontext(sys.stdin.buffer))
        return cls(os.fspath(path), lambda: Path(path).open("rb"))

    @property
    def suffix(self) -> str:
        return format_suffix(self.file_name or self.name)


def format_suffix(name: str) -> str:
    """The extension that tells a file's format: `.conllu` for `a.CONLLU.gz`."""
    path = Path(name.lower())
    return Path(path.stem).suffix if path.suffix in COMPRESSED_SUFFIXES else path.suffix


def read_lines(source: Source, encoding: str | None = None) -> Iterator[str]:
    return lines_of(read_text(source, encoding), source.name)


def read_text(source: Source, encoding: str | None = None) -> Iterator[str]:
    return decode(read_bytes(source), source.name, encoding)


def decode(blocks: Iterator[bytes], name: str, encoding: str | None) -> Iterator[str]:
    """Decode blocks of bytes into blocks of text, none of which ends inside a line break.

    A byte-order mark wins over `encoding`, and the default is UTF-8.
    """
    start = take_bytes(blocks, _SIGNATURE_SIZE)
    encoding = _choose_encoding(start, name, encoding)
    blocks = chain([start], blocks)
    if not codecs.lookup(encoding).name.startswith("utf"):
        blocks = _warning_of_utf_8(blocks, name, encoding)
    held = ""
    line_number = 1
    at_start = True
    try:
        for text in codecs.iterdecode(blocks, encoding):
            text = held + (text.lstrip(BYTE_ORDER_MARK) if at_start else text)
            at_start = False
            if "\0" in text:
                line_number += count_lines(text.partition("\0")[0])
                raise InputError(
                    f"{name}, line {line_number}: a zero byte, so this is not plain text. If it "
                    "is UTF-16, add --encoding utf-16-le or --encoding utf-16-be."
                )
            # The line feed after these carriage returns may be in the next block.
            held = "\r" * (text.endswith("\r") + text.endswith("\r\r"))
            text = text.removesuffix(held)
            line_number += count_lines(text)
            yield text
    except UnicodeError as error:
        culprit = "the text"
        if isinstance(error, UnicodeDecodeError):
            before = error.object[: error.start].decode(encoding, "replace")
            line_number += count_lines(held + before)
            culprit = f"byte 0x{error.object[error.start]:02x}"
        raise InputError(
            f"{name}, line {line_number}: {culprit} is not valid {encoding.upper()}. Save the "
            "file as UTF-8, or name its encoding, as in --encoding cp1252."
        ) from None
    yield held


def _warning_of_utf_8(blocks: Iterator[bytes], name: str, encoding: str) -> Iterator[bytes]:
    """Pass the blocks on. Text in another encoding is hardly ever valid UTF-8, unless ASCII."""
    for block in blocks:
        if not block.isascii():
            with suppress(UnicodeDecodeError):
                if not codecs.utf_8_decode(block)[0].isascii():
                    logger.warning(
                        f"{name} looks like UTF-8, but is read as {encoding}, which garbles it. "
                        "--encoding applies to all inputs, so give it only those that need it."
                    )
            yield block
            break
        yield block
    yield from blocks


def count_lines(text: str) -> int:
    """The number of line breaks in a text."""
    return len(_LINE_END.findall(text)) if "\r" in text else text.count("\n")


def lines_of(blocks: Iterable[str], name: str) -> Iterator[str]:
    """Split blocks of text into lines, without their line breaks."""
    return chain.from_iterable(
        (_LINE_END.sub("\n", text) if "\r" in text else text).removesuffix("\n").split("\n")
        for text in _whole_lines(blocks, name)
    )


def lines_with_ends(blocks: Iterable[str], name: str) -> Iterator[str]:
    return chain.from_iterable(map(_LINE.findall, _whole_lines(blocks, name)))


def check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except LookupError:
        raise InputError(
            f"'{encoding}' is not a text encoding. Give one such as cp1252, latin-1 or utf-16."
        ) from None


def _whole_lines(blocks: Iterable[str], name: str) -> Iterator[str]:
    """Regroup text into blocks that end where a line does. An overlong line is an error."""
    unfinished: list[str] = []
    length = 0
    line_number = 1
    for text in blocks:
        if end := max(text.rfind("\n"), text.rfind("\r")) + 1:
            yield "".join([*unfinished, text[:end]])
            unfinished, length = [], 0
            line_number += count_lines(text)
        unfinished.append(text[end:])
        if (length := length + len(text) - end) > MAX_LINE_LENGTH:
            raise InputError(
                f"{name}, line {line_number}: the line is over the limit of "
                f"{MAX_LINE_LENGTH:,} characters. Break it into shorter lines."
            )
    if length:
        yield "".join(unfinished)


def _choose_encoding(start: bytes, name: str, given: str | None) -> str:
    if given is not None:
        check_encoding(given)
    for encoding in _UNICODE_ENCODINGS:
        if start.startswith(BYTE_ORDER_MARK.encode(encoding)):
            return encoding
    for signature, description in _BINARY_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{name}: this is {description}.")
    if given is not None and codecs.lookup(given).name != "utf-16":
        return given
    # Without a mark, UTF-16 shows by a zero in every other byte.
    even, odd = start[0:_SIGNATURE_SIZE:2], start[1:_SIGNATURE_SIZE:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return given or "utf-8"


def take_bytes(blocks: Iterator[bytes], size: int) -> bytes:
    """Take blocks until they have `size` bytes or more, as a pipe may give few at a time."""
    start = b""
    while len(start) < size and (block := next(blocks, None)) is not None:
        start += block
    return start


def read_bytes(source: Source) -> Iterator[bytes]:
    """Yield a file's bytes in blocks. gzip, bzip2 and xz are detected and decompressed."""
    try:
        with source.open() as stream:
            blocks = _read_blocks(stream)
            start = take_bytes(blocks, _SIGNATURE_SIZE)
            blocks = chain([start], blocks)
            for signature, decompress in _DECOMPRESSORS.items():
                if re.match(signature, start):
                    blocks = _read_blocks(decompress(io.BufferedReader(_BlockStream(blocks))))
            yield from blocks
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{source.name}: cannot be read ({cause}). Check that it is a whole, readable file."
        ) from None


def _read_blocks(stream: BinaryIO) -> Iterator[bytes]:
    read = getattr(stream, "read1", stream.read)
    while block := read(_BLOCK_SIZE):
        yield block


class _BlockStream(io.RawIOBase):
    """A file object over blocks, since a pipe cannot be rewound once its signature is read."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._rest = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._rest or next(self._blocks, b"")
        size = min(len(buffer), len(block))
        buffer[:size], self._rest = block[:size], block[size:]
        return size
