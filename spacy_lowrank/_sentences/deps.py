"""A sentence's enhanced graph, as the column DEPS."""

import re
from collections.abc import Sequence

from spacy_lowrank._sentences.rows import DEPS, EMPTY, ID, Sentence

_ARC = re.compile(r"([0-9]{1,9})(\.[0-9]+)?:(.+)")


def arcs_of(cell: str) -> list[tuple[int, str]]:
    """Return the ID of each head in a cell, with its label. Empty nodes are left out."""
    items = map(_ARC.fullmatch, cell.split("|"))
    return [(int(item[1]), item[3]) for item in items if item and not item[2]]


def has_deps(sentence: Sentence) -> bool:
    return any(row[DEPS] != EMPTY for row in sentence.words)


def find_deps_problem(sentence: Sentence) -> str | None:
    for word, row in enumerate(sentence.words):
        for item in row[DEPS].split("|") if row[DEPS] != EMPTY else ():
            if not (arc := _ARC.fullmatch(item)) or int(arc[1]) > len(sentence.words):
                return (
                    f"{sentence.place(word)}: DEPS has {item[:40]!r}. Write the ID of a word of "
                    "the sentence, a colon and a label."
                )
    return None


def deps_cells(sentence: Sentence) -> list[str]:
    return [row[DEPS] for row in sentence.words]


def set_deps(sentence: Sentence, cells: Sequence[str | None]) -> None:
    """Replace the graph, if the cells have one. No arc leads to the old one's empty nodes then."""
    if any(cell != EMPTY for cell in cells):
        for row, cell in zip(sentence.words, cells, strict=True):
            row[DEPS] = cell or EMPTY
        others = sentence.other_rows
        sentence.other_rows = [(at, row) for at, row in others if "." not in row[ID] or not row[1:]]
