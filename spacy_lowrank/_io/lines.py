"""From paths to lines of text: the one place that decompresses and decodes input."""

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
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from spacy_lowrank._errors import InputError

PathLike = str | os.PathLike[str]

MAX_LINE_LENGTH = 50_000_000
BYTE_ORDER_MARK = "\ufeff"
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

_BLOCK_SIZE = 1 << 16
_SIGNATURE_SIZE = 10
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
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
    """Something to read: its name in messages, and how to get at its bytes."""

    name: str
    open: Callable[[], AbstractContextManager[BinaryIO]]
    file_name: str = ""  # If `name` ends in something else, such as an archive's.

    @classmethod
    def of(cls, path: PathLike) -> "Source":
        if path == "-":
            return cls("standard input", lambda: nullcontext(sys.stdin.buffer))
        return cls(os.fspath(path), lambda: Path(path).open("rb"))

    @property
    def suffix(self) -> str:
        return format_suffix(self.file_name or self.name)


def source_of_blocks(name: str, blocks: Iterator[bytes]) -> Source:
    """To read on as text what was begun as bytes."""
    return Source(name, lambda: io.BufferedReader(_BlockStream(blocks)))


def format_suffix(name: str) -> str:
    """The extension that tells a file's format: `.conllu` for `a.CONLLU.gz`."""
    path = Path(name.lower())
    return Path(path.stem).suffix if path.suffix in COMPRESSED_SUFFIXES else path.suffix


def read_lines(source: Source, encoding: str | None = None) -> Iterator[str]:
    return lines_of(read_text(source, encoding), source.name)


def read_text(source: Source, encoding: str | None = None) -> Iterator[str]:
    """In blocks, none of which ends inside a line's end. A byte-order mark wins over `encoding`,
    and the default is UTF-8."""
    held, line_number, at_start = "", 1, True
    try:
        for text in _decode(read_bytes(source), source.name, encoding):
            if at_start and text:
                text, at_start = text.lstrip(BYTE_ORDER_MARK), False
            text = held + text
            if "\0" in text:
                line_number += count_lines(text.partition("\0")[0])
                raise _UndecodableError(
                    "a zero byte, so this is not plain text. If it is UTF-16, add "
                    "--encoding utf-16-le or --encoding utf-16-be."
                )
            # The line feed that belongs to these may be in the next block.
            held = "\r" * (text.endswith("\r") + text.endswith("\r\r"))
            text = text[: len(text) - len(held)]
            line_number += count_lines(text)
            yield text
    except _UndecodableError as error:
        raise InputError(f"{source.name}, line {line_number}: {error}") from None
    yield held


def count_lines(text: str) -> int:
    """How many end in this text."""
    return len(_LINE_END.findall(text)) if "\r" in text else text.count("\n")


def lines_of(blocks: Iterable[str], name: str) -> Iterator[str]:
    """Without their ends."""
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
    """The same text, in blocks that end where a line does."""
    unfinished, length, line_number = list[str](), 0, 1
    for text in blocks:
        if end := max(text.rfind("\n"), text.rfind("\r")) + 1:
            yield "".join([*unfinished, text[:end]])
            unfinished, length, line_number = [], 0, line_number + count_lines(text)
        unfinished.append(text[end:])
        if (length := length + len(text) - end) > MAX_LINE_LENGTH:
            raise InputError(
                f"{name}, line {line_number}: the line is over the limit of "
                f"{MAX_LINE_LENGTH:,} characters. Break it into shorter lines."
            )
    if length:
        yield "".join(unfinished)


class _UndecodableError(Exception):
    """Raised after all the text before the bad bytes was given out, so that the line is known."""


def _decode(blocks: Iterator[bytes], name: str, encoding: str | None) -> Iterator[str]:
    first = _read_signature(blocks)
    encoding = _choose_encoding(first, name, encoding)
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in chain([first], blocks):
            yield decoder.decode(block)
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        culprit = "the text"
        if isinstance(error, UnicodeDecodeError):
            yield error.object[: error.start].decode(encoding, "replace") + " "
            culprit = f"byte 0x{error.object[error.start]:02x}"
        raise _UndecodableError(
            f"{culprit} is not valid {encoding.upper()}. Save the file as UTF-8, or name its "
            "encoding, as in --encoding cp1252."
        ) from None


def _choose_encoding(start: bytes, name: str, given: str | None) -> str:
    if given is not None:
        check_encoding(given)
    for mark, encoding in _MARKED_ENCODINGS:
        if start.startswith(mark):
            return encoding
    for signature, description in _BINARY_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{name}: this is {description}.")
    if given is not None and codecs.lookup(given).name != "utf-16":
        return given
    # Only UTF-16 has a zero in every other byte.
    even, odd = start[0:_SIGNATURE_SIZE:2], start[1:_SIGNATURE_SIZE:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return given or "utf-8"


def _read_signature(blocks: Iterator[bytes]) -> bytes:
    """The first bytes, enough of them to recognize a format, though a pipe gives few at a time."""
    start = b""
    for block in blocks:
        start += block
        if len(start) >= _SIGNATURE_SIZE:
            break
    return start


def read_bytes(source: Source) -> Iterator[bytes]:
    """In blocks, decompressed."""
    try:
        with source.open() as stream:
            blocks = _read_blocks(stream)
            start = _read_signature(blocks)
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
    """Blocks as a file, since a pipe cannot be rewound after its signature was read."""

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
