"""Semantic roles in a Sentence. They are kept in MISC, under the names of a file's columns.

We write those of Universal Propositions, and also read those of CoNLL-2009.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._sentences.rows import (
    COLUMNS,
    DEPREL,
    EMPTY,
    FORM,
    MISC,
    Sentence,
    has_space_after,
    head_index,
    misc_cells,
    set_misc_cell,
)
from spacy_lowrank._sentences.spans import SpanReader

ROLE_COLUMNS = PREDICATE, HEADS, SPANS = "UP:PRED", "UP:ARGHEADS", "UP:ARGSPANS"
COLUMNS_WITH_ROLES = (*COLUMNS, *ROLE_COLUMNS)
_ITEM = re.compile(rf"(?:{'|'.join(ROLE_COLUMNS)}|FILLPRED|PRED|APRED[0-9]+)=")
_HEAD = re.compile(r"(.+):([0-9]{1,9})")
_SPAN = re.compile(r"(.+):([0-9]{1,9})-([0-9]{1,9})")


class Frame(NamedTuple):
    """A predicate with its arguments. Words are indexes."""

    predicate: int
    roleset: str  # EMPTY if the file only says that the word is a predicate.
    arguments: Sequence[tuple[str, int]]

    def moved(self, place_of: Callable[[int], Any]) -> "Frame":
        """With its words numbered anew. An argument whose place is None is dropped."""
        arguments = [(role, place_of(word)) for role, word in self.arguments]
        kept = [(role, word) for role, word in arguments if word is not None]
        return Frame(place_of(self.predicate), self.roleset, kept)


def has_roles(sentence: Sentence) -> bool:
    """Also true of a sentence that is known to have no predicate."""
    return PREDICATE in sentence.columns or bool(frames_of(sentence))


def declare_roles(sentence: Sentence) -> None:
    sentence.columns = tuple(dict.fromkeys((*(sentence.columns or COLUMNS), *ROLE_COLUMNS)))


def frames_of(sentence: Sentence) -> list[Frame]:
    words = sentence.words
    cells = {
        word: misc_cells(row)
        for word, row in enumerate(words)
        if "PRED" in row[MISC] or "UP:" in row[MISC]
    }
    frames, column = [], 0
    for word, own in cells.items():
        if not own.keys().isdisjoint(ROLE_COLUMNS):
            heads = _read_cell(sentence, word, own, HEADS, _HEAD)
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
    for word, row in enumerate(sentence.words):
        if "UP:ARG" in row[MISC]:
            for column, pattern in ((HEADS, _HEAD), (SPANS, _SPAN)):
                _read_cell(sentence, word, misc_cells(row), column, pattern)


def _read_cell(
    sentence: Sentence, word: int, cells: dict[str, str], column: str, pattern: re.Pattern[str]
) -> list[tuple[str, list[int]]]:
    """The roles in one of the predicate's columns, each with its words."""
    if not cells.get(PREDICATE):
        raise InputError(
            f"{sentence.place(word)}: the word has arguments, but no {PREDICATE}. "
            "Give it a roleset, such as give.01, or move the arguments to their predicate."
        )
    found, last = [], len(sentence.words)
    for item in cells[column].split("|") if column in cells else ():
        match = pattern.fullmatch(item)
        numbers = list(map(int, match.groups()[1:])) if match else []
        if not match or not 1 <= numbers[0] <= numbers[-1] <= last:
            example = "ARG0:1" if column == HEADS else "ARG0:1-1"
            raise InputError(
                f"{sentence.place(word)}: {item[:40]!r} in {column} names no word of the "
                f"sentence. Write a role and IDs from 1 to {last}, as in {example}."
            )
        found.append((match[1], [number - 1 for number in numbers]))
    return found


def spans_of(sentence: Sentence, frames: Sequence[Frame]) -> list[list[tuple[int, int]]]:
    """The first and last word of each argument: as the file has them, or else from the tree."""
    found, reader = [], None
    for frame in frames:
        cells = misc_cells(sentence.words[frame.predicate])
        given = _read_cell(sentence, frame.predicate, cells, SPANS, _SPAN) if SPANS in cells else []
        if [role for role, _ in given] == [role for role, _ in frame.arguments]:
            found.append([(first, last) for _, (first, last) in given])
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


def shown_frames(sentence: Sentence) -> list[tuple[Frame, list[Argument]]]:
    frames = frames_of(sentence)
    return [
        (
            frame,
            [
                Argument(role, head, first, last, _text(sentence, first, last))
                for (role, head), (first, last) in zip(frame.arguments, spans, strict=True)
            ],
        )
        for frame, spans in zip(frames, spans_of(sentence, frames), strict=True)
    ]


def _text(sentence: Sentence, first: int, last: int) -> str:
    """A multiword token is spelled as in the text, if the span holds all of it."""
    parts = []
    for row, start, end in sentence.tokens():
        if first <= start and end <= last + 1:
            parts.append(row[FORM] + " " * has_space_after(row))
        else:
            parts += (
                word[FORM] + " " for word in sentence.words[max(start, first) : min(end, last + 1)]
            )
    return "".join(parts).strip()


def _span_reader(sentence: Sentence) -> SpanReader:
    words = sentence.words
    labels, forms = ([row[column] for row in words] for column in (DEPREL, FORM))
    return SpanReader(list(map(head_index, words)), labels, forms)


def set_frames(sentence: Sentence, frames: Iterable[Frame]) -> None:
    """Replace all of a sentence's roles. Call this once it has its tree."""
    for row in sentence.words:
        if "PRED" in row[MISC] or "UP:" in row[MISC]:
            row[MISC] = "|".join(i for i in row[MISC].split("|") if not _ITEM.match(i)) or EMPTY
    declare_roles(sentence)
    frames = list(frames)
    for (word, roleset, arguments), spans in zip(frames, spans_of(sentence, frames), strict=True):
        row, roles = sentence.words[word], [_plain(role) for role, _ in arguments]
        if roleset == EMPTY:
            set_misc_cell(row, "FILLPRED", "Y")
            continue
        heads = (f"{role}:{head + 1}" for role, (_, head) in zip(roles, arguments, strict=True))
        ranges = (f"{role}:{a + 1}-{b + 1}" for role, (a, b) in zip(roles, spans, strict=True))
        set_misc_cell(row, PREDICATE, _plain(roleset))
        set_misc_cell(row, HEADS, "|".join(heads) or EMPTY)
        set_misc_cell(row, SPANS, "|".join(ranges) or EMPTY)


def _plain(name: str) -> str:
    """A new lemma's roleset is the user's text."""
    return "_".join(name.split())
