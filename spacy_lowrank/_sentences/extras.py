"""The table of values that each word of a Doc may have, and spaCy's tokens have no column for.

All four ways from a Doc to a file read this table, and so do JSON and CSV.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from spacy_lowrank._sentences.deps import deps_cells, set_deps
from spacy_lowrank._sentences.entities import NER, entity_tags
from spacy_lowrank._sentences.rows import DEPS, EMPTY, MISC, Row, Sentence, get_misc, set_misc

Cells = Sequence[str | None]

ENHANCED = "DEPS"


class Extra(NamedTuple):
    key: str  # In JSON, and the name of its column in a table.
    assigned: str  # What a component that predicts it lists in its `assigns`.
    # Gives a sentence's cells as a Doc would spell them. A file keeps its own spelling of those.
    read: Callable[[Sentence], Cells]
    write: Callable[[Sentence, Cells], None]
    get: Callable[[Row], str | None]
    column: int = MISC  # It fills any other column. In MISC it is the item of its name in EXTRAS.


def _set_items(name: str, sentence: Sentence, cells: Cells) -> None:
    for row, cell in zip(sentence.words, cells, strict=True):
        set_misc(row, name, cell)


# `word_table.FROM_DOCS` has the function that reads each from Docs.
EXTRAS = {
    NER: Extra(
        "ner", "doc.ents", entity_tags, partial(_set_items, NER), partial(get_misc, name=NER)
    ),
    ENHANCED: Extra("deps", "token._.enhanced", deps_cells, set_deps, itemgetter(DEPS), DEPS),
}
MISC_EXTRAS = [extra for extra in EXTRAS.values() if extra.column == MISC]


def copy_extras(names: Iterable[str], rows: Sequence[Row], sentence: Sentence) -> None:
    """Copy some values from the rows of a WordTable, unless the sentence has them already."""
    for extra in map(EXTRAS.__getitem__, names):
        if (cells := list(map(extra.get, rows))) != extra.read(sentence):
            extra.write(sentence, cells)


def clear_extras(names: Iterable[str], sentence: Sentence) -> None:
    for name in names:
        column = EXTRAS[name].column
        for row in sentence.words:
            if column != MISC:
                row[column] = EMPTY
            elif name in row[MISC]:
                set_misc(row, name, None)
