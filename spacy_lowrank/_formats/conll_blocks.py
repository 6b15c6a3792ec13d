"""Cutting the lines of a CoNLL file into one block a sentence, without looking at cells."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.conll_layouts import CONLLU, Layout, declared_layout, detect_layout
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, lines_of

MAX_SENTENCE_LINES = 200_000

# DOS ended its files with Ctrl-Z.
_BLANKS = " \t\x0b\x0c\x1a\xa0\u200b\u3000"
_SENTENCE_COMMENT = re.compile(r"#\s*(sent_id|text)\s*=")


class Block(NamedTuple):
    source: str
    number: int
    first_row_line: int
    layout: Layout
    comments: list[str]
    rows: list[str]


def read_blocks(text: Iterable[str], source: str, options: ReadOptions) -> Iterator[Block]:
    layout = None
    comments: list[str] = []
    number = 0
    for line_number, group in _line_groups(lines_of(text, source), source):
        n_comments = next((i for i, line in enumerate(group) if line[0] != "#"), len(group))
        rows = group[n_comments:]
        for at, comment in enumerate(group[:n_comments], line_number):
            if "global.columns" in comment:
                declared = declared_layout(comment, f"{source}, line {at}")
                layout = declared or layout
                if declared not in (None, CONLLU):
                    continue
            comments.append(comment.rstrip("\t"))
        if not rows:
            _check_size(comments, source, line_number)
            continue
        if len(comments) > n_comments:
            comments = _without_orphans(comments, len(comments) - n_comments)
        if layout is None:
            layout = detect_layout([row for row in rows if row[0] != "#"], source, options.conll09)
        number += 1
        yield Block(source, number, line_number + n_comments, layout, comments, rows)
        comments = []


def _line_groups(lines: Iterable[str], source: str) -> Iterator[tuple[int, list[str]]]:
    """Runs of lines that are not blank, each with the number of its first line."""
    group: list[str] = []
    number = 0
    for number, line in enumerate(lines, 1):
        if not "#" <= line[:1] <= "9":
            # A byte-order mark shows where another file was joined on.
            starts_file = line.startswith(BYTE_ORDER_MARK)
            line = (
                line.lstrip(BYTE_ORDER_MARK + " ") if line.strip(_BLANKS + BYTE_ORDER_MARK) else ""
            )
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


def _without_orphans(comments: list[str], n_detached: int) -> list[str]:
    """Drop the ID and text left by a deleted sentence, where the next one has its own."""
    own = {match[1] for match in map(_SENTENCE_COMMENT.match, comments[n_detached:]) if match}
    detached = [
        comment
        for comment in comments[:n_detached]
        if not ((match := _SENTENCE_COMMENT.match(comment)) and match[1] in own)
    ]
    return detached + comments[n_detached:]
