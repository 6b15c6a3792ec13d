"""A Sentence's semantic roles, which are stored in MISC under the names of a file's columns.

Those of Universal Propositions 2.0 are written. Those of CoNLL-2009 (PRED, APRED1...) are read too.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import filterfalse
from typing import Any, NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._sentences import rows
from spacy_lowrank._sentences.rows import COLUMNS, DEPREL, EMPTY, FORM, MISC, Sentence, misc_cells
from spacy_lowrank._sentences.spans import SpanReader

ROLE_COLUMNS = PREDICATE, HEADS, SPANS = "UP:PRED", "UP:ARGHEADS", "UP:ARGSPANS"
COLUMNS_WITH_ROLES = (*COLUMNS, *ROLE_COLUMNS)
_ROLE_ITEM = re.compile(rf"(?:{'|'.join(ROLE_COLUMNS)}|FILLPRED|PRED|APRED[0-9]+)=")
_ARGUMENT = {
    HEADS: re.compile(r"(.+):([0-9]{1,9})"),
    SPANS: re.compile(r"(.+):([0-9]{1,9})-([0-9]{1,9})"),
}


class Frame(NamedTuple):
    """A predicate with its arguments, each a role and a head word. Words are indexes from 0."""

    predicate: int
    roleset: str  # EMPTY if the file only says that the word is a predicate.
    arguments: Sequence[tuple[str, int]]
    spans: Sequence[tuple[int, int]] = ()  # Each one's first and last word, unless the tree tells.

    def moved(self, place_of: Callable[[int], Any]) -> "Frame":
        """A copy with its words renumbered. An argument whose new index is None is dropped."""
        arguments = [(role, place_of(word)) for role, word in self.arguments]
        kept = [(role, word) for role, word in arguments if word is not None]
        spans = [(place_of(first), place_of(last)) for first, last in self.spans]
        is_whole = spans and len(kept) == len(spans) and not any(None in span for span in spans)
        return Frame(place_of(self.predicate), self.roleset, kept, spans if is_whole else ())


def has_roles(sentence: Sentence) -> bool:
    """Whether a sentence is annotated with roles, though it may have no predicate."""
    return PREDICATE in sentence.columns or bool(frames_of(sentence))


def declare_roles(sentence: Sentence) -> None:
    """Mark a sentence as annotated with roles."""
    sentence.columns = tuple(dict.fromkeys((*(sentence.columns or COLUMNS), *ROLE_COLUMNS)))


def frames_of(sentence: Sentence) -> list[Frame]:
    """Read a sentence's frames from MISC, in the order of their predicates."""
    words = enumerate(sentence.words)
    cells = {n: misc_cells(row) for n, row in words if "PRED" in row[MISC] or "UP:" in row[MISC]}
    frames = []
    column = 0  # CoNLL-2009 has the arguments of the nth predicate in APREDn.
    for word, own in cells.items():
        if not own.keys().isdisjoint(ROLE_COLUMNS):
            heads = _read_cell(sentence, word, own, HEADS)
            frames.append(Frame(word, own[PREDICATE], [(role, head) for role, (head,) in heads]))
        elif own.get("PRED"):
            column += 1
            filled = ((other, cells[other].get(f"APRED{column}")) for other in cells)
            arguments = [(role, at) for at, cell in filled if cell for role in cell.split("|")]
            frames.append(Frame(word, own["PRED"], arguments))
        elif own.get("FILLPRED") == "Y":
            frames.append(Frame(word, EMPTY, []))
    return frames


def check_roles(sentence: Sentence) -> None:
    """Raise an error for arguments that have no predicate, or are not words of the sentence."""
    for word, row in enumerate(sentence.words):
        for column in _ARGUMENT if "UP:ARG" in row[MISC] else ():
            _read_cell(sentence, word, misc_cells(row), column)


def _read_cell(sentence: Sentence, word: int, cells: dict[str, str], column: str) -> list[tuple]:
    """Parse a predicate's UP:ARGHEADS or UP:ARGSPANS into roles, each with its word indexes."""
    if not cells.get(PREDICATE):
        raise InputError(
            f"{sentence.place(word)}: the word has arguments, but no {PREDICATE}. "
            "Give it a roleset, such as give.01, or move the arguments to their predicate."
        )
    found = []
    last = len(sentence.words)
    for item in cells[column].split("|") if column in cells else ():
        match = _ARGUMENT[column].fullmatch(item)
        numbers = list(map(int, match.groups()[1:])) if match else []
        if not match or not 1 <= numbers[0] <= numbers[-1] <= last:
            example = "ARG0:1" if column == HEADS else "ARG0:1-1"
            raise InputError(
                f"{sentence.place(word)}: {item[:40]!r} in {column} names no word of the "
                f"sentence. Write a role and IDs from 1 to {last}, as in {example}."
            )
        found.append((match[1], [number - 1 for number in numbers]))
    return found


def _spans_of(sentence: Sentence, frames: Sequence[Frame]) -> list[list[tuple[int, int]]]:
    """The first and last word of each argument: as the file has them, or else from the tree."""
    found = []
    reader = None
    for frame in frames:
        cells = misc_cells(sentence.words[frame.predicate])
        given = _read_cell(sentence, frame.predicate, cells, SPANS) if SPANS in cells else []
        if [role for role, _ in given] == [role for role, _ in frame.arguments] or frame.spans:
            found.append([*frame.spans] or [(first, last) for _, (first, last) in given])
            continue
        reader = reader or _span_reader(sentence)
        found.append(reader.spans(frame.predicate, [word for _, word in frame.arguments]))
    return found


class Argument(NamedTuple):
    role: str
    head: int
    first: int
    last: int
    text: str


def frames_with_spans(sentence: Sentence) -> Iterator[tuple[Frame, list[Argument]]]:
    """Yield each frame with the span and the text of each argument, for display."""
    frames = frames_of(sentence)
    for frame, spans in zip(frames, _spans_of(sentence, frames), strict=True):
        pairs = zip(frame.arguments, spans, strict=True)
        yield frame, [Argument(*head, *span, _text(sentence, *span)) for head, span in pairs]


def _text(sentence: Sentence, first: int, last: int) -> str:
    """The text of a span. A multiword token is spelled as one if the span holds all of it."""
    parts = []
    for row, start, end in sentence.tokens():
        if first <= start and end <= last + 1:
            parts.append(row[FORM] + " " * rows.has_space_after(row))
        else:
            inside = sentence.words[max(start, first) : min(end, last + 1)]
            parts += (word[FORM] + " " for word in inside)
    return "".join(parts).strip()


def _span_reader(sentence: Sentence) -> SpanReader:
    words = sentence.words
    labels, forms = ([row[column] for row in words] for column in (DEPREL, FORM))
    return SpanReader(list(map(rows.head_index, words)), labels, forms)


def set_frames(sentence: Sentence, frames: Iterable[Frame]) -> None:
    """Replace all of a sentence's roles. It must have its tree, which gives the spans."""
    for row in sentence.words:
        if "PRED" in row[MISC] or "UP:" in row[MISC]:
            row[MISC] = "|".join(filterfalse(_ROLE_ITEM.match, row[MISC].split("|"))) or EMPTY
    declare_roles(sentence)
    frames = list(frames)
    for (word, roleset, arguments, _), spans in zip(
        frames, _spans_of(sentence, frames), strict=True
    ):
        row = sentence.words[word]
        roles = [_no_spaces(role) for role, _ in arguments]
        if roleset == EMPTY:
            rows.set_misc_cell(row, "FILLPRED", "Y")
            continue
        heads = (f"{role}:{head + 1}" for role, (_, head) in zip(roles, arguments, strict=True))
        ranges = (f"{role}:{a + 1}-{b + 1}" for role, (a, b) in zip(roles, spans, strict=True))
        rows.set_misc_cell(row, PREDICATE, _no_spaces(roleset))
        rows.set_misc_cell(row, HEADS, "|".join(heads) or EMPTY)
        rows.set_misc_cell(row, SPANS, "|".join(ranges) or EMPTY)


def _no_spaces(name: str) -> str:
    """The roleset of an unknown lemma is made from the user's text, and may have whitespace."""
    return "_".join(name.split())
