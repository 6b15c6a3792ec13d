"""A sentence as the cells of CoNLL-U, whatever format it came from."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

COLUMNS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(len(COLUMNS))
EMPTY = "_"
NO_SPACE_AFTER = "SpaceAfter=No"
CORRECT_FORM = "CorrectForm="
HEAD_CONFIDENCE, LABEL_CONFIDENCE = "HeadConfidence", "LabelConfidence"
# The names that extension attributes and JSON have for these items of MISC.
CONFIDENCES = {"head_confidence": HEAD_CONFIDENCE, "label_confidence": LABEL_CONFIDENCE}

Row = list[str]

_PARAGRAPH_COMMENT = re.compile(r"#\s*new(par|doc)\b")


@dataclass
class Sentence:
    comments: list[str]
    words: list[Row]
    # Multiword tokens, empty nodes and comments between words, with the index of the next word.
    other_rows: list[tuple[int, Row]] = field(default_factory=list)
    source: str = ""
    number: int = 0
    first_row_line: int = 0
    document: str = ""  # Of one that was cut from text: its document's ID, or its input's name.
    has_rows: bool = True  # Whether each word has a line of its own in the source.
    lines: Sequence[int] = ()  # Of the words, if other lines than rows may lie between them.
    columns: Sequence[str] = ()  # Of CoNLL-U Plus. MISC holds those that CoNLL-U lacks.
    # Rows of CoNLL-2009 that we would write differently: the word, our row, and the file's.
    respelled: Sequence[tuple[int, str, str]] = ()

    @property
    def starts_paragraph(self) -> bool:
        return any(_PARAGRAPH_COMMENT.match(comment) for comment in self.comments)

    def comment(self, name: str) -> str | None:
        """The value of a comment such as `# sent_id = 1`."""
        for comment in self.comments:
            key, equals, value = comment[1:].partition("=")
            if equals and key.strip() == name:
                return value.strip()
        return None

    def line(self, word: int) -> int:
        if self.lines:
            return self.lines[word]
        word *= self.has_rows
        return self.first_row_line + word + sum(at <= word for at, _ in self.other_rows)

    def place(self, word: int = 0) -> str:
        """Where a word stands, for messages."""
        return f"{self.source}, line {self.line(word)}, sentence {self.number}"

    def without(self, columns: Iterable[int]) -> "Sentence":
        """A copy in which these columns of every word are empty, to be filled anew."""
        words = [row.copy() for row in self.words]
        for column in columns:
            for row in words:
                row[column] = EMPTY
        declared = tuple(dict.fromkeys((*COLUMNS, *self.columns))) if self.columns else ()
        return replace(self, words=words, columns=declared, respelled=())

    def tokens(self) -> Iterator[tuple[Row, int, int]]:
        """Each surface token's row, with the start and end index of the words it stands for."""
        multiword = {at: row for at, row in self.other_rows if is_multiword(row)}
        start = 0
        while start < len(self.words):
            row = multiword.get(start)
            end = int(row[ID].partition("-")[2]) if row else start + 1
            yield row or self.words[start], start, end
            start = end

    def text(self) -> str:
        """The surface tokens with their spaces, also the one after the last."""
        return "".join(row[FORM] + " " * has_space_after(row) for row, _, _ in self.tokens())


def identifying_comments(sentence_id: str, text: str) -> list[str]:
    """Return the two comments that CoNLL-U requires."""
    return [f"# sent_id = {sentence_id}", f"# text = {text}"]


def is_multiword(row: Row) -> bool:
    return len(row) > 1 and "-" in row[ID]


def has_space_after(row: Row) -> bool:
    return NO_SPACE_AFTER not in row[MISC] or NO_SPACE_AFTER not in row[MISC].split("|")


def get_misc(row: Row, name: str) -> str | None:
    items = (item.partition("=") for item in row[MISC].split("|"))
    return next((value for key, _, value in items if key == name), None)


def set_misc(row: Row, name: str, value: str | None) -> None:
    """Set one item of MISC, or remove it if the value is None."""
    items = [item for item in row[MISC].split("|") if item != EMPTY]
    items = [item for item in items if item.partition("=")[0] != name]
    if value is not None:
        items.append(f"{name}={value}")
    row[MISC] = "|".join(items) or EMPTY


def misc_cells(row: Row) -> dict[str, str]:
    """The items of MISC, as the cells that they were in another format."""
    items = (item.partition("=") for item in row[MISC].split("|"))
    return {name: value.replace(r"\p", "|") for name, equals, value in items if equals}


def set_misc_cell(row: Row, name: str, cell: str) -> None:
    if cell != EMPTY:
        set_misc(row, name, cell.replace("|", r"\p"))


def end_with_space(sentence: Sentence) -> None:
    """CoNLL-U allows no `SpaceAfter=No` before a new document."""
    *_, (last, _, _) = sentence.tokens()
    set_misc(last, "SpaceAfter", None)


def text_of(sentence: Sentence) -> str:
    return sentence.comment("text") or sentence.text().rstrip()


def tag_of(row: Row) -> str:
    return next((row[column] for column in (UPOS, XPOS) if row[column] != EMPTY), "")


def head_index(row: Row) -> int | None:
    """The index of the head among the words. None for a root, or a word without a head."""
    return None if row[HEAD] == EMPTY or int(row[HEAD]) == 0 else int(row[HEAD]) - 1


def confidence_of(row: Row, name: str = HEAD_CONFIDENCE) -> float | None:
    try:
        value = float(get_misc(row, name) or "")
    except ValueError:
        return None
    return value if 0 <= value <= 1 else None
