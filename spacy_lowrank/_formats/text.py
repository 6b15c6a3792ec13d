"""Plain text, read as passages of bounded size."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._io.lines import BYTE_ORDER_MARK

MAX_PASSAGE_LENGTH = 100_000

_INVISIBLE = re.compile(f"[{BYTE_ORDER_MARK}\x1a]")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")
_WHITESPACE = re.compile(r"\s+")
# Where a long paragraph is cut, best first. Each matches up to the last such place.
_CUTS = (
    re.compile(r""".*[^\W\d_]{3}[.!?…।؟]["'”’»)]* (?![a-z])|.*[。！？]"""),
    re.compile(r".*[.!?;…।؟] "),
    re.compile(r".* "),
)


class Passage(NamedTuple):
    """A paragraph, or a piece of a long one, in which all whitespace is single spaces."""

    text: str
    line: int
    # `# newdoc` and `# newpar`, for its first sentence.
    comments: tuple[str, ...]


def read_paragraphs(lines: Iterable[str], *_: object) -> Iterator[Passage]:
    """Text in which a blank line ends a paragraph."""
    return passages(enumerate(lines, 1), "# newdoc")


def read_line_paragraphs(lines: Iterable[str], *_: object) -> Iterator[Passage]:
    """Text in which every line is a paragraph."""
    spaced = ((number, part) for number, line in enumerate(lines, 1) for part in (line, ""))
    return passages(spaced, "# newdoc")


def split_lines(text: str) -> list[str]:
    return re.split(r"\r{0,2}\n|\r", text)


def check_writable(text: str, place: str) -> None:
    if found := _UNWRITABLE.search(text):
        raise InputError(
            f"{place}: the text has U+{ord(found[0]):04X}, which is not a character. "
            "Check its encoding."
        )


def passages(lines: Iterable[tuple[int, str]], newdoc: str) -> Iterator[Passage]:
    comments: tuple[str, ...] = (newdoc, "# newpar")
    for text, line, ends_paragraph in _pieces(lines):
        if text := text.strip():
            yield Passage(text, line, comments)
            comments = ()
        if ends_paragraph and not comments:
            comments = ("# newpar",)


def _pieces(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[str, int, bool]]:
    pending, first_line = "", 0
    for number, line in lines:
        if not (line := _INVISIBLE.sub("", line).strip()):
            yield pending, first_line, True
            pending = ""
            continue
        if pending:
            pending += " "
        else:
            first_line = number
        for start in range(0, len(line), MAX_PASSAGE_LENGTH):
            part = _WHITESPACE.sub(" ", line[start : start + MAX_PASSAGE_LENGTH])
            pending += part.lstrip() if pending.endswith(" ") else part
            while len(pending) > MAX_PASSAGE_LENGTH:
                cut = _find_cut(pending)
                yield pending[:cut], first_line, False
                pending, first_line = pending[cut:], number
    yield pending, first_line, True


def _find_cut(text: str) -> int:
    for pattern in _CUTS:
        if match := pattern.match(text, MAX_PASSAGE_LENGTH // 2, MAX_PASSAGE_LENGTH):
            return match.end()
    return MAX_PASSAGE_LENGTH
