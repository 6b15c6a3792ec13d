"""Collecting the pieces of text between tags as passages."""

import re
from collections.abc import Iterator, Mapping
from itertools import repeat

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats import text as plain
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._sentences.documents import NEWPAR, metadata_comments, newdoc_comment

MAX_DEPTH = 1_000
MAX_MARKUP_LENGTH = 10_000_000  # Of one tag, comment or script. A parser has to hold it whole.

_ON_ONE_LINE = str.maketrans("\r\n", "  ")
_HYPHENS = "-\xad\u2010¬⸗"
_WORD = re.compile(r"\S")


class Paragraphs:
    """A parser adds text and boundaries as it meets them, and `take` gives finished passages."""

    def __init__(self, source: str, options: ReadOptions) -> None:
        self.source = source
        self.line = 1  # Where the parser is.
        self._wanted = {name.casefold(): name for name in options.meta_columns}
        self._unseen = set(options.meta_columns)
        self._has_offsets = options.offsets
        self._finished: list[Passage] = []
        self._pieces: list[str] = []
        self._length = 0
        self._first_line = 1
        self._starts: list[int] = []
        self._ends: list[int] = []
        self._is_joining = False
        self._starts_paragraph = True
        self._document = ""
        self._newdoc = newdoc_comment("")  # Until a passage has taken it.
        self._metadata: dict[str, str] = {}
        self._has_text = False

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {problem}")

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.error(
                f"the elements are nested over the limit of {MAX_DEPTH:,} deep. Check that they "
                "are closed."
            )

    def check_unparsed(self, length: int) -> None:
        if length > MAX_MARKUP_LENGTH:
            raise self.error(
                f"a tag, comment or script is over the limit of {MAX_MARKUP_LENGTH:,} characters. "
                "Check that it is closed, or remove it."
            )

    def start_document(self, name: str = "", number: int = 0) -> None:
        """One without a name or a number is the file's."""
        self.end_paragraph()
        self._document = name.strip() or str(number or "")
        self._newdoc = newdoc_comment(name)
        self._metadata = {}

    def wants(self, name: str) -> bool:
        """Whether metadata of this name was asked for, and comes before the document's text."""
        return name.casefold() in self._wanted and bool(self._newdoc)

    def describe(self, metadata: Mapping[str, str]) -> None:
        for name in filter(self.wants, metadata):
            self._metadata[wanted := self._wanted[name.casefold()]] = metadata[name]
            self._unseen.discard(wanted)

    def add(self, text: str, start: int, end: int, keeps_lines: bool = False) -> None:
        """Add the text that stands for some characters of the file, as it is or as a reference."""
        is_literal = len(text) == end - start
        if self._is_joining or not self._pieces:
            if not (word := _WORD.search(text)):
                return
            self._first_line = self._first_line if self._pieces else self.line
            text, start = text[word.start() :], start + word.start() * is_literal
        if self._is_joining:
            self._is_joining = False
            self._cut_end(text[0].islower())
        self._pieces.append(text if keeps_lines else text.translate(_ON_ONE_LINE))
        self._length += len(text)
        if self._has_offsets:
            self._starts += range(start, end) if is_literal else repeat(start, len(text))
            self._ends += range(start + 1, end + 1) if is_literal else repeat(end, len(text))
        while self._length > plain.MAX_PASSAGE_LENGTH:
            self._finish(plain.find_cut("".join(self._pieces)))

    def add_space(self, space: str = " ") -> None:
        """Add whitespace that a tag stands for. No token has it, and so it needs no place."""
        self.add(space, 0, 0, keeps_lines=True)

    def join_word(self) -> None:
        """Let the next text continue the last word, which a line's end has cut."""
        self._is_joining = bool(self._pieces)

    def _cut_end(self, drops_hyphen: bool) -> None:
        """Remove the whitespace at the end, and perhaps a hyphen before it."""
        while self._pieces and self._pieces[-1].isspace():
            self._length -= len(self._pieces.pop())
        if self._pieces:
            last = self._pieces[-1].rstrip()
            last = last[:-1] if drops_hyphen and last.endswith(tuple(_HYPHENS)) else last
            self._length -= len(self._pieces[-1]) - len(last)
            self._pieces[-1] = last
        del self._starts[self._length :], self._ends[self._length :]

    def end_sentence(self) -> None:
        self._is_joining = False
        if self._pieces:
            self._finish(self._length)

    def end_paragraph(self) -> None:
        self.end_sentence()
        self._starts_paragraph = True

    def _finish(self, length: int) -> None:
        """Make a passage of so much of the text."""
        text = "".join(self._pieces)
        places = (self._starts[:length], self._ends[:length]) if self._has_offsets else None
        passage = Passage(text[:length], self._first_line, (), 0, self._document, places=places)
        if passage.text:
            self._finished.append(passage._replace(comments=tuple(self._take_comments())))
            self._has_text = True
        self._pieces = [text[length:]] if text[length:] else []
        self._length -= length
        self._first_line = self.line
        del self._starts[:length], self._ends[:length]

    def _take_comments(self) -> Iterator[str]:
        if self._newdoc:
            yield self._newdoc
            yield from metadata_comments(dict.fromkeys(self._wanted.values(), "") | self._metadata)
        if self._starts_paragraph:
            yield NEWPAR
        self._newdoc = ""
        self._starts_paragraph = False

    def take(self) -> list[Passage]:
        finished, self._finished = self._finished, []
        return finished

    def take_last(self) -> list[Passage]:
        self.end_paragraph()
        if not self._has_text:
            logger.warning("%s: there is no text outside its markup and its header.", self.source)
        elif self._unseen:
            names = ", ".join(map(repr, sorted(self._unseen)))
            logger.warning(
                "%s: no header has %s of --meta-columns, so that is empty.", self.source, names
            )
        return self.take()
