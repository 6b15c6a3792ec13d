"""Splitting a CoNLL file into a block of lines for each sentence, without parsing the cells."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats import conll_layouts as layouts
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, lines_of
from spacy_lowrank._sentences.rows import COLUMNS

MAX_SENTENCE_LINES = 200_000

# A line of these counts as blank. \x1a is Ctrl-Z, with which DOS ended its files.
_BLANKS = " \t\x0b\x0c\x1a\xa0\u200b\u3000" + BYTE_ORDER_MARK
_SENTENCE_COMMENT = re.compile(r"#\s*(sent_id|text)\s*=")


class Block(NamedTuple):
    """The unparsed lines of one sentence, with their place in the file."""

    source: str
    number: int
    first_row_line: int
    layout: layouts.Layout
    comments: list[str]
    rows: list[str]
    lines: Sequence[int] = ()  # As in a Sentence.
    ends_document: bool = False  # Another file's document follows it.


def read_blocks(text: Iterable[str], source: str, options: ReadOptions) -> Iterator[Block]:
    file_layout = None
    layout = layouts.CONLLU
    comments: list[str] = []
    number = 0
    for line_number, group in line_groups(lines_of(text, source), source):
        n_comments = next((i for i, line in enumerate(group) if line[0] != "#"), len(group))
        rows = group[n_comments:]
        n_detached = len(comments)
        for at, comment in enumerate(group[:n_comments], line_number):
            if "global.columns" in comment:
                declared = layouts.declared_layout(comment, f"{source}, line {at}")
                file_layout = declared or file_layout
                if declared and declared.columns != COLUMNS:
                    continue  # It would be wrong for the ten columns that the sentence gets.
            comments.append(comment.rstrip("\t"))
        if not rows:
            _check_size(comments, source, line_number)
            continue
        if n_detached:
            comments = _merge_comments(comments[:n_detached], comments[n_detached:])
        file_layout = file_layout or layouts.detect_layout(rows, source, options.conll09)
        is_conllu = file_layout is layouts.CONLLU
        layout = layouts.propositions_layout(rows, layout) if is_conllu else file_layout
        number += 1
        yield Block(source, number, line_number + n_comments, layout, comments, rows)
        comments = []


def line_groups(lines: Iterable[str], source: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each run of lines that are not blank, with the number of its first line."""
    group: list[str] = []
    number = 0
    for number, line in enumerate(lines, 1):
        if not "#" <= line[:1] <= "9":  # A quick test that comments and most rows pass.
            # A byte-order mark shows where another file was appended.
            starts_file = line.startswith(BYTE_ORDER_MARK)
            line = line.lstrip(BYTE_ORDER_MARK + " ") if line.strip(_BLANKS) else ""
            if group and (starts_file or not line):
                yield number - len(group), group
                group = []
            if not line:
                continue
        group.append(line)
        if len(group) > MAX_SENTENCE_LINES:
            _check_size(group, source, number + 1 - len(group))
    if group:
        yield number + 1 - len(group), group


def _check_size(lines: list[str], source: str, line_number: int) -> None:
    if len(lines) > MAX_SENTENCE_LINES:
        raise InputError(
            f"{source}, line {line_number}: the sentence is over the limit of "
            f"{MAX_SENTENCE_LINES:,} lines. Put a blank line after each sentence."
        )


def _merge_comments(detached: list[str], own: list[str]) -> list[str]:
    """Put comments that stood alone before a sentence's own.

    A detached `sent_id` or `text` is dropped if the sentence has one: it is a deleted sentence's.
    """
    names = {match[1] for match in map(_SENTENCE_COMMENT.match, own) if match}
    return [c for c in detached if not ((m := _SENTENCE_COMMENT.match(c)) and m[1] in names)] + own
