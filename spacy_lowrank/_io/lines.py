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
from collections.abc import Callable, Iterator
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

_NOT_DATA = "not-to-release"  # Where a UD treebank keeps drafts and copies of its sentences.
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
    b"PK\x03\x04": "a zip archive or an office document. Unpack it, or save it as plain text",
    b"\xd0\xcf\x11\xe0": "an office document. Save it as plain text",
    b"%PDF-": "a PDF document. Extract its text first",
    b"\x78\x9c": "probably a .spacy file. Turn it into CoNLL-U with `spacy-lowrank convert`",
}
# A tool that adds a carriage return to a Windows file leaves two before each line feed.
_LINE_END = re.compile(r"\r{0,2}\n|\r")


@dataclass(frozen=True)
class Source:
    """Something to read: its name in messages, and how to get at its bytes."""

    name: str
    open: Callable[[], AbstractContextManager[BinaryIO]]

    @classmethod
    def of(cls, path: PathLike) -> "Source":
        if path == "-":
            return cls("standard input", lambda: nullcontext(sys.stdin.buffer))
        return cls(os.fspath(path), lambda: Path(path).open("rb"))

    @property
    def suffix(self) -> str:
        return format_suffix(self.name)


def format_suffix(name: str) -> str:
    """The extension that tells a file's format: `.conllu` for `a.CONLLU.gz`."""
    path = Path(name.lower())
    return Path(path.stem).suffix if path.suffix in COMPRESSED_SUFFIXES else path.suffix


def find_sources(path: PathLike, suffixes: tuple[str, ...]) -> list[Source]:
    """The file itself, or a folder's files with these extensions, at any depth and in order."""
    if path == "":
        raise InputError("The path is empty. Give a file or a folder.")
    if path == "-" or not Path(path).is_dir():
        if path != "-" and not Path(path).exists():
            raise InputError(f"{os.fspath(path)}: no such file or folder. Check the path.")
        return [Source.of(path)]
    files = [
        file
        for file in sorted(Path(path).rglob("*"))
        if format_suffix(file.name) in suffixes
        and file.is_file()
        and not any(
            part.startswith(".") or part == _NOT_DATA for part in file.relative_to(path).parts
        )
    ]
    if not files:
        raise InputError(
            f"{os.fspath(path)}: this folder has no file ending in {', '.join(suffixes)}. "
            "Name the files themselves."
        )
    return [Source.of(file) for file in files]


def read_lines(source: Source, encoding: str | None = None) -> Iterator[str]:
    """Lines without their ends. A byte-order mark wins over `encoding`; the default is UTF-8."""
    return chain.from_iterable(_line_batches(source, encoding))


def check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except LookupError:
        raise InputError(
            f"'{encoding}' is not a text encoding. Give one such as cp1252, latin-1 or utf-16."
        ) from None


def _line_batches(source: Source, encoding: str | None) -> Iterator[list[str]]:
    line_number = 1
    unfinished: list[str] = []
    unfinished_length = 0
    try:
        for text in _text_blocks(source, encoding):
            if "\0" in text:
                line_number += text.count("\n", 0, text.index("\0"))
                raise InputError(
                    f"{source.name}, line {line_number}: a zero byte, so this is not plain text. "
                    "If it is UTF-16, add --encoding utf-16-le or --encoding utf-16-be."
                )
            lines = text.split("\n")
            unfinished.append(lines[0])
            unfinished_length += len(lines[0])
            if unfinished_length > MAX_LINE_LENGTH:
                raise InputError(
                    f"{source.name}, line {line_number}: the line is over the limit of "
                    f"{MAX_LINE_LENGTH:,} characters. Break it into shorter lines."
                )
            if len(lines) > 1:
                lines[0] = "".join(unfinished)
                unfinished = [lines.pop()]
                unfinished_length = len(unfinished[0])
                line_number += len(lines)
                yield lines
    except _UndecodableError as error:
        raise InputError(f"{source.name}, line {line_number}: {error}") from None
    if unfinished_length:
        yield ["".join(unfinished)]


class _UndecodableError(Exception):
    """Raised after all the text before the bad bytes was given out, so that the line is known."""


def _text_blocks(source: Source, encoding: str | None) -> Iterator[str]:
    """Decoded text in which every line ends with a line feed."""
    held = ""
    at_start = True
    for text in _decode(_byte_blocks(source), source.name, encoding):
        if at_start and text:
            text, at_start = text.lstrip(BYTE_ORDER_MARK), False
        text = held + text
        # The line feed that belongs to these may be in the next block.
        held = "\r" * (text.endswith("\r") + text.endswith("\r\r"))
        text = text[: len(text) - len(held)]
        yield _LINE_END.sub("\n", text) if "\r" in text else text
    yield "\n" * len(held)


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


def _byte_blocks(source: Source) -> Iterator[bytes]:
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
