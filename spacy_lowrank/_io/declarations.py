"""The encoding that an HTML or XML file declares for itself."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from spacy_lowrank._errors import InputError
from spacy_lowrank._io.lines import Source, check_encoding, decode, read_bytes, take_bytes

_SNIFFED_BYTES = 4096
_DECLARATION = re.compile(
    rb"""(?i)<(?:\?xml\s[^<>]*encoding|meta\s[^<>]*charset)\s*=\s*["']?([\w.:-]+)"""
)


def read_declared_text(source: Source, encoding: str | None) -> Iterator[str]:
    """As `read_text`. A file that starts with a tag may declare its encoding, if none is given."""
    blocks = read_bytes(source)
    start = next(blocks, b"")
    if encoding is None and start.lstrip().startswith(b"<"):
        start += take_bytes(blocks, _SNIFFED_BYTES - len(start))
        encoding = _declared(start, source.name)
    yield from decode(chain([start], blocks), source.name, encoding)


def _declared(start: bytes, source: str) -> str | None:
    found = _DECLARATION.search(start, 0, _SNIFFED_BYTES)
    # An editor that saves a file as UTF-8 leaves the declaration as it was.
    if not found or found[1].lower().startswith((b"utf", b"unicode")) or _is_utf8(start):
        return None
    try:
        check_encoding(name := found[1].decode())
    except InputError:
        raise InputError(
            f"{source}: it declares the encoding {name!r}, which is unknown. Name the right one, "
            "as in --encoding cp1252."
        ) from None
    # Browsers read both as Windows' superset of them.
    is_page = found[0][1:].lower().startswith(b"meta")
    return "cp1252" if is_page and codecs.lookup(name).name in ("iso8859-1", "ascii") else name


def _is_utf8(start: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(start).isascii()
    except UnicodeDecodeError:
        return False
