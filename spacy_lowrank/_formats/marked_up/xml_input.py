"""Reading XML with expat. Nothing is fetched: no DTD, no entity and no included file."""

import re
from collections.abc import Iterable, Iterator
from html.entities import html5
from itertools import chain
from typing import Any
from xml.parsers import expat

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats.marked_up.html_elements import HtmlElements
from spacy_lowrank._formats.marked_up.paragraphs import Paragraphs
from spacy_lowrank._formats.marked_up.xml_elements import XmlElements
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.lines import count_lines

MAX_ENTITY_LENGTH = 100_000
MAX_ENTITY_DEPTH = 20
MAX_GROWTH = 10  # What all entities may multiply a file by, beyond ten of the longest.

_MAX_NESTING_ENTITIES = 1_000  # Some versions of expat overflow their stack on a long chain.
_EVENT_LENGTH = 8  # Counted for each piece of text or tag, since many short ones take long.
_START = re.compile(r"<(\?xml\s|(!DOCTYPE\s+)?(TEI|teiCorpus)\b)")
_REFERENCE = re.compile(r"&([^\s#&;]+);")
_SOURCE = re.compile(rb"&[^;]*;|\r\n?")  # What may stand for other text than itself.
_RUNAWAY = (
    f"its entities expand past the limit: {MAX_ENTITY_LENGTH:,} characters or {MAX_ENTITY_DEPTH} "
    f"levels for one, and {MAX_GROWTH} times the file for all. Remove them from its DOCTYPE."
)


def recognizes(line: str, options: ReadOptions) -> bool:
    return bool(_START.match(line))


def _local(name: str) -> str:
    return name.rpartition(":")[2]


class _Parser:
    def __init__(self, paragraphs: Paragraphs, skipped: str, has_offsets: bool) -> None:
        """`skipped` is the whitespace before the first tag, which expat would refuse."""
        self._paragraphs = paragraphs
        self._has_offsets = has_offsets
        self._elements: Any = None
        self._entities: dict[str, str] = {}
        self._n_nesting = self._depth = self._n_fed = self._n_expanded = 0
        self._is_cdata = self._has_warned = False
        self._skipped_lines = count_lines(skipped)
        # The bytes from some point on, and that point as an offset in bytes and in characters.
        self._unread = bytearray()
        self._byte = 0
        self._character = len(skipped)

        self._expat = parser = expat.ParserCreate("utf-8")
        parser.UseForeignDTD(True)  # So an entity such as &nbsp; is left to us, and is no error.
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        parser.SkippedEntityHandler = self._undeclared
        parser.ExternalEntityRefHandler = self._external
        parser.EntityDeclHandler = self._declare
        parser.EndDoctypeDeclHandler = self._check_entities
        parser.StartCdataSectionHandler = parser.EndCdataSectionHandler = self._toggle_cdata

    def feed(self, text: str, is_last: bool = False) -> None:
        data = text.encode()
        self._unread += data
        self._n_fed += len(data)
        try:
            self._expat.Parse(data, is_last)
        except expat.ExpatError as error:
            self._paragraphs.line = error.lineno + self._skipped_lines
            cause = expat.ErrorString(error.code)
            raise self._paragraphs.error(
                _RUNAWAY
                if "amplification" in cause
                else f"this is not well-formed XML ({cause}, at column {error.offset + 1}). "
                "Correct it, or read it less strictly with --input-format html."
            ) from None
        self._advance()
        self._locate()
        self._paragraphs.check_unparsed(len(self._unread))

    def _locate(self) -> None:
        self._paragraphs.line = self._expat.CurrentLineNumber + self._skipped_lines

    def _error(self, problem: str) -> InputError:
        self._locate()
        return self._paragraphs.error(problem)

    def _advance(self) -> None:
        """Move up to where expat is."""
        if (size := self._expat.CurrentByteIndex - self._byte) > 0:
            self._character += len(self._unread[:size].decode())
            self._byte += size
            del self._unread[:size]

    def _count(self, length: int) -> None:
        self._n_expanded += length + _EVENT_LENGTH
        if self._n_expanded > MAX_GROWTH * (self._n_fed + MAX_ENTITY_LENGTH):
            raise self._error(_RUNAWAY)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = _local(tag)
        self._depth += 1
        self._locate()
        self._paragraphs.check_depth(self._depth)
        if self._entities:
            self._count(2 * _EVENT_LENGTH + len(tag) + sum(map(len, attributes.values())))
        if self._elements is None and name.lower() == "html":
            self._elements = HtmlElements(self._paragraphs)
        elif self._elements is None:
            self._elements = XmlElements(self._paragraphs, name, attributes)
        if name == "include" and "href" in attributes and not self._has_warned:
            self._has_warned = True
            logger.warning(self._error("included files are not read. Give them as inputs too."))
        self._elements.start(name, {_local(key): value for key, value in attributes.items()})

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._elements.end(_local(tag))

    def _text(self, text: str) -> None:
        self._locate()
        if self._entities:
            self._count(len(text))
        length = len(text)
        if self._has_offsets:
            self._advance()
            if (found := _SOURCE.match(self._unread)) and not (self._is_cdata and text[0] == "&"):
                length = len(found[0].decode())
        self._elements.text(text, self._character, self._character + length)

    def _toggle_cdata(self) -> None:
        self._is_cdata = not self._is_cdata

    def _undeclared(self, name: str, is_parameter: bool) -> None:
        if is_parameter:
            return
        if f"{name};" not in html5:
            raise self._error(
                f"the entity &{name[:40]}; is not declared in this file, and no DTD is read. Put "
                "its text in its place, or declare it in the DOCTYPE."
            )
        self._text(html5[f"{name};"])

    def _external(self, context: str | None, base: Any, address: str | None, public: Any) -> int:
        raise self._error(
            f"an external entity stands for {(address or '')[:80]!r}, and those are never read. "
            "Put its text in its place, or remove the reference."
        )

    def _declare(self, name: str, is_parameter: bool, value: str | None, *_: Any) -> None:
        if value is not None and not is_parameter:
            self._entities.setdefault(name, value)
            self._n_nesting += bool(_REFERENCE.search(value))
            if self._n_nesting > _MAX_NESTING_ENTITIES:
                raise self._error(_RUNAWAY)

    def _check_entities(self) -> None:
        """Measure each entity without expanding it, one level deeper in each round."""
        parts = {name: _REFERENCE.findall(value) for name, value in self._entities.items()}
        lengths = {name: len(value) for name, value in self._entities.items() if not parts[name]}
        for _ in range(MAX_ENTITY_DEPTH):
            unmeasured = parts.keys() - lengths.keys()
            for name in (name for name in unmeasured if unmeasured.isdisjoint(parts[name])):
                inner = sum(lengths.get(part, 0) for part in parts[name])
                lengths[name] = len(self._entities[name]) + inner
        if len(lengths) < len(parts) or max(lengths.values(), default=0) > MAX_ENTITY_LENGTH:
            raise self._error(_RUNAWAY)


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    paragraphs = Paragraphs(source, options)
    blocks = iter(blocks)
    start = ""
    while not start.strip() and (block := next(blocks, None)) is not None:
        start += block
        paragraphs.check_unparsed(len(start))
    if first := start.lstrip():
        parser = _Parser(paragraphs, start.removesuffix(first), options.offsets)
        for block in chain([first], blocks):
            parser.feed(block)
            yield from paragraphs.take()
        parser.feed("", is_last=True)
    yield from paragraphs.take_last()
