"""Columns of words and entity tags, as CoNLL-2003, WNUT and Universal NER have them.

If the rows are numbered, the word and the tag come next. Otherwise the word is first, and the tag
last. Columns are separated by tabs, or in a file without any by spaces.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.conll_blocks import Block, line_groups
from spacy_lowrank._formats.conll_layouts import Layout
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import lines_of
from spacy_lowrank._sentences.entities import MISSING_TAGS, NER, TAG, entity_tags, unreadable
from spacy_lowrank._sentences.rows import EMPTY, FORM, Sentence

IOB_SUFFIXES = (".iob2", ".iob", ".bio", ".bilou")

_LAYOUT = Layout("a file of entity tags", 3, (0, 1, *[None] * 8), ((NER, 2),))
_DOCUMENT_START = "-DOCSTART-"
_COMMENT = re.compile(r"#\s*(?:[\w. ]+=|[^\t=]+ = |new(?:doc|par)\b)|#(?: [^\t]*)?(?<!\bO)$")
_MAX_COLUMNS, _SNIFFED_ROWS = 5, 20


def _cells(line: str) -> list[str]:
    return [cell.strip(" ") for cell in line.rstrip().split("\t")] if "\t" in line else line.split()


def _is_numbered(rows: list[list[str]]) -> bool:
    return all(len(cells) > 2 and cells[0] == str(number) for number, cells in enumerate(rows, 1))


def recognizes(start: str) -> bool:
    """Whether the first rows of a treebank's file are a few columns with entity tags."""
    lines = (line for line in start.splitlines()[:-1] or [start] if line.strip() and line[0] != "#")
    rows = list(map(_cells, islice(lines, _SNIFFED_ROWS)))
    n_tagged = sum(any(map(TAG.fullmatch, [*cells[2:3], *cells[1:][-1:]])) for cells in rows)
    return 2 * n_tagged > len(rows) and max(map(len, rows)) <= _MAX_COLUMNS


def read(text: Iterable[str], source: str, options: ReadOptions) -> Iterator[Block]:
    comments, number, is_numbered = list[str](), 0, None
    for first_line, group in line_groups(lines_of(text, source), source):
        while group and (_COMMENT.match(group[0]) or group[0].startswith(_DOCUMENT_START)):
            comments.append(line if (line := group.pop(0))[0] == "#" else "# newdoc")
            first_line += 1
        if not group:
            continue
        rows = list(map(_cells, group))
        is_numbered = _is_numbered(rows) if is_numbered is None else is_numbered
        lines = []
        for word, cells in enumerate(rows):
            form, *tags = cells[1:3] if is_numbered and cells[1:] else cells
            if not tags or not (tags[-1] in MISSING_TAGS or TAG.fullmatch(tags[-1])):
                problem = (
                    unreadable(tags[-1]) if tags else "the row has no tag after its word. Add one."
                )
                raise InputError(f"{source}, line {first_line + word}: {problem}")
            lines.append(f"{word + 1}\t{form}\t{'-' if tags[-1] == EMPTY else tags[-1]}")
        number += 1
        yield Block(source, number, first_line, _LAYOUT, comments, lines)
        comments = []


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    """Write the comments, and a line with each word and its IOB2 tag, or _ if it has none."""
    for sentence in sentences:
        tags = zip(sentence.words, entity_tags(sentence), strict=True)
        lines = (f"{row[FORM]}\t{tag or EMPTY}" for row, tag in tags)
        yield "\n".join(chain(sentence.comments, lines, ["\n"]))
