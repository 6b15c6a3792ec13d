"""Reading plain text, which may be split into sentences or tokens already, as passages."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._features.typesetting import is_blank
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import lines_with_ends
from spacy_lowrank._sentences.documents import NEWDOC, NEWPAR, metadata_comments
from spacy_lowrank._sentences.offsets import INVISIBLE, NO_WORD, VISIBLE

MAX_PASSAGE_LENGTH = 100_000

_INVISIBLE = re.compile(f"[{INVISIBLE}]|{NO_WORD}")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")
# Where to split a long paragraph, best first. Each pattern matches up to the last such place.
_CUTS = (
    re.compile(r"""(?s).*[^\W\d_]{3}[.!?…।؟]["'”’»)]*\s+(?![\sa-z])|.*[。！？]"""),
    re.compile(r"(?s).*[.!?;…।؟]\s"),
    re.compile(r"(?s).*\s"),
)


class TextLayout(NamedTuple):
    """Which boundaries the input gives: those of paragraphs, sentences or tokens."""

    is_by_line: bool = False  # Each line is a passage. Otherwise a blank line ends one.
    is_by_sentence: bool = False  # A passage is one sentence. Otherwise it is a paragraph.
    word: str = ""  # A regular expression for a token, if the text is tokenized.


PARAGRAPHS = TextLayout()
FORMATS = {
    "text": PARAGRAPHS,
    "lines": TextLayout(is_by_line=True),
    "sentences": TextLayout(is_by_line=True, is_by_sentence=True),
    # As for UDPipe, a no-break space stands for a space within a word.
    "words": TextLayout(is_by_line=True, is_by_sentence=True, word=r"(?:\S|[\xa0\u202f])+"),
    "vertical": TextLayout(is_by_sentence=True, word=r"[^\r\n]+"),
}


class Passage(NamedTuple):
    """The text of one Doc: a paragraph, a piece of a long one, or a given sentence."""

    raw: str  # As the input has it, with the whitespace that follows.
    line: int
    # `# newdoc`, metadata and `# newpar`, for its first sentence.
    comments: tuple[str, ...]
    start: int = 0  # In characters, from the start of its document.
    document: str = ""  # A reader gives a record's ID or number, and none for a whole file.
    layout: TextLayout = PARAGRAPHS
    prefix: str = ""  # Of its sentences' IDs.
    # If it was taken out of markup: where in the file each of its characters starts, and ends.
    places: tuple[Sequence[int], Sequence[int]] | None = None

    @property
    def text(self) -> str:
        """The text with each run of whitespace as one line break or one space."""
        return "\n".join(filter(None, map(_tidy, self.raw.replace("\r", "\n").split("\n"))))

    @property
    def words(self) -> list[str]:
        return list(filter(None, map(_tidy, re.findall(self.layout.word, self.raw))))


def _tidy(text: str) -> str:
    # Printable text has no other whitespace, and nothing invisible.
    if text.isprintable() and "  " not in text:
        return text.strip()
    return " ".join(_INVISIBLE.sub("", text).split())


def read(
    blocks: Iterable[str], source: str, options: ReadOptions, layout: TextLayout = PARAGRAPHS
) -> Iterator[Passage]:
    lines: Iterable[tuple[int, str]] = enumerate(lines_with_ends(blocks, source), 1)
    if layout == FORMATS["vertical"]:
        lines = _refuse_columns(lines, source)
    # A table has the columns of its first document, which may be this one.
    heading = NEWDOC, *metadata_comments(dict.fromkeys(options.meta_columns, ""))
    return passages(lines, "", heading, layout, options.is_typed)


def _refuse_columns(lines: Iterable[tuple[int, str]], source: str) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if "\t" in line.strip():
            raise InputError(
                f"{source}, line {number}: `vertical` has one word per line, not columns. "
                "Keep only the words, or name the columns in a first line such as "
                "`# global.columns = FORM XPOS LEMMA` and leave --input-format out."
            )
        yield number, line


def check_writable(text: str, place: str) -> None:
    """Refuse a zero or an unpaired surrogate, which no output could hold."""
    if found := _UNWRITABLE.search(text):
        raise InputError(
            f"{place}: the text has U+{ord(found[0]):04X}, which is not a character. "
            "Check its encoding."
        )


def passages(
    lines: Iterable[tuple[int, str]],
    document: str,
    heading: Iterable[str],
    layout: TextLayout = PARAGRAPHS,
    is_typed: bool = False,
) -> Iterator[Passage]:
    """Split one document into passages. Each line comes with its number and its line break.

    `heading` has the document's comments.
    """
    comments: tuple[str, ...] = (*heading, NEWPAR)
    start = 0
    blanks = ""
    for raw, line, is_whole in _pieces(lines, layout.is_by_line, is_typed):
        if VISIBLE.search(raw):
            yield Passage(blanks + raw, line, comments, start - len(blanks), document, layout)
            comments = comments if is_blank(raw) else ()  # It has no sentence to take them.
            blanks = ""
        else:
            blanks = raw
        start += len(raw)
        if is_whole and not comments and not layout.is_by_sentence:
            comments = (NEWPAR,)


def _pieces(
    lines: Iterable[tuple[int, str]], is_by_line: bool, is_typed: bool
) -> Iterator[tuple[str, int, bool]]:
    """Split all of the text, whitespace too, at the ends of passages and at the length limit.

    Each piece comes with the line of its first word, and whether it ends a passage.
    """
    pending, first_line = "", 0  # The piece so far, and the line of its first word, if any.
    has_ended = False
    for number, line in lines:
        if (visible := VISIBLE.search(line)) and has_ended:
            yield pending + line[: visible.start()], first_line, True
            pending, line, first_line = "", line[visible.start() :], 0
        first_line = first_line or number * bool(visible)
        for start in range(0, len(line), MAX_PASSAGE_LENGTH):
            pending += line[start : start + MAX_PASSAGE_LENGTH]
            while len(pending) > MAX_PASSAGE_LENGTH:
                cut = find_cut(pending)
                yield pending[:cut], first_line, False
                pending, first_line = pending[cut:], number
        has_ended = bool(first_line) and (is_by_line or not visible)
        if has_ended and is_typed:
            yield pending, first_line, True
            pending, first_line, has_ended = "", 0, False
    yield pending, first_line, True


def find_cut(text: str) -> int:
    """Return where to cut a text that is too long for one passage."""
    for pattern in _CUTS:
        if match := pattern.match(text, MAX_PASSAGE_LENGTH // 2, MAX_PASSAGE_LENGTH):
            return match.end()
    return MAX_PASSAGE_LENGTH
