"""Reading HTML with the standard library's parser, which takes tags as sloppy as a browser does."""

import html
import re
from collections import deque
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser

from spacy_lowrank._errors import logger
from spacy_lowrank._formats.marked_up.html_elements import HtmlElements
from spacy_lowrank._formats.marked_up.paragraphs import Paragraphs
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.text import Passage

_START = re.compile(r"(?i)<(!doctype\s+html|html[\s>]|html$)")
# The parser is given this surrogate, which no decoded text has, for each &. Or else it would
# resolve references without saying how long they were.
_AMPERSAND = "\udc26"
_REFERENCE = re.compile(r"(&#[xX]?[0-9a-fA-F]{1,8};?|&[a-zA-Z0-9]{1,32};?)")
_UNFINISHED_REFERENCE = re.compile(r"&#?[a-zA-Z0-9]{0,32}\Z")


def recognizes(line: str, options: ReadOptions) -> bool:
    return bool(_START.match(line))


class _Parser(HTMLParser):
    def __init__(self, paragraphs: Paragraphs) -> None:
        super().__init__()
        self._paragraphs = paragraphs
        self.elements = HtmlElements(paragraphs)
        self._line_starts = deque([0])  # From that of the parser's line on.
        self._n_fed = 0

    def feed(self, data: str) -> None:
        self._line_starts += (self._n_fed + found.end() for found in re.finditer("\n", data))
        self._n_fed += len(data)
        super().feed(data.replace("&", _AMPERSAND))
        self._locate()

    def _locate(self) -> int:
        """Return the parser's offset in the file, and tell the paragraphs its line."""
        line, column = self.getpos()
        while self._paragraphs.line < line:
            self._paragraphs.line += 1
            self._line_starts.popleft()
        return self._line_starts[0] + column

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._locate()
        described = attrs if tag in ("html", "meta") else ()
        values = {
            key: _unescaped((value or "").replace(_AMPERSAND, "&")) for key, value in described
        }
        self.elements.start(tag, values)

    def handle_endtag(self, tag: str) -> None:
        self.elements.end(tag)

    def handle_data(self, data: str) -> None:
        start = self._locate()
        for number, piece in enumerate(_REFERENCE.split(data.replace(_AMPERSAND, "&"))):
            text = html.unescape(piece) if number % 2 else piece
            # Some references need no semicolon, and then letters may follow them.
            rest = text[1:] if text != piece and piece.endswith(text[1:]) else ""
            end = start + len(piece)
            if text:
                self.elements.text(text.removesuffix(rest), start, end - len(rest))
            if rest:
                self.elements.text(rest, end - len(rest), end)
            start = end

    def parse_marked_section(self, i: int, report: bool = True) -> int:
        """Browsers take `<![if IE]>` for a comment. Some Pythons raise an AssertionError."""
        return self.parse_bogus_comment(i, report)


def _unescaped(text: str) -> str:
    return _REFERENCE.sub(lambda found: html.unescape(found[0]), text)


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    paragraphs = Paragraphs(source, options)
    parser = _Parser(paragraphs)
    held = ""
    for block in blocks:
        held += block
        if len(held) < len(parser.rawdata) // 4:  # It reads unfinished markup anew each time.
            continue
        found = _UNFINISHED_REFERENCE.search(held, max(len(held) - 40, 0))
        cut = found.start() if found else len(held)
        parser.feed(held[:cut])
        held = held[cut:]
        paragraphs.check_unparsed(len(parser.rawdata))
        yield from paragraphs.take()
    # `close` would take quadratic time on unclosed tags, and might give them as text.
    parser.feed(held + " ")
    if parser.rawdata.strip() or parser.elements.hidden:
        what = f"<{parser.elements.hidden}>" if parser.elements.hidden else "a tag or a comment"
        logger.warning(
            f"{source}, line {paragraphs.line}: {what} is still open at the end of the file, so "
            "the text after its start is left out. Close it."
        )
    yield from paragraphs.take_last()
