"""The table of values that each word of a Doc may have, and CoNLL-U's ten columns have not.

Each is an item of MISC. All four ways from a Doc to a file read this table, and so do JSON and CSV.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from spacy_lowrank._sentences.entities import NER, entity_tags
from spacy_lowrank._sentences.rows import Row, Sentence, get_misc, set_misc

Cells = Sequence[str | None]


class Extra(NamedTuple):
    key: str  # In JSON, and the name of its column in a table.
    assigned: str  # What a component that predicts it lists in its `assigns`.
    # Gives a sentence's cells as a Doc would spell them. A file keeps its own spelling of those.
    read: Callable[[Sentence], Cells]


# By the name of the item. `word_table.FROM_DOCS` has the function that reads each from Docs.
EXTRAS = {NER: Extra("ner", "doc.ents", entity_tags)}


def copy_extras(names: Iterable[str], rows: Sequence[Row], sentence: Sentence) -> None:
    """Copy some items from the rows of a WordTable, unless the sentence has them already."""
    for name in names:
        cells = [get_misc(row, name) for row in rows]
        if cells != EXTRAS[name].read(sentence):
            for row, cell in zip(sentence.words, cells, strict=True):
                set_misc(row, name, cell)
