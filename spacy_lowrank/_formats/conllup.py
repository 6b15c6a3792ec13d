"""Writing CoNLL-U Plus: a file's own columns, or else those of Universal Propositions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._sentences.frames import PREDICATE, ROLE_COLUMNS, frames_of, set_frames
from spacy_lowrank._sentences.rows import (
    COLUMNS,
    EMPTY,
    Row,
    Sentence,
    get_misc,
    misc_cells,
    set_misc,
)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    declared: Sequence[str] = ()
    for sentence in sentences:
        frames = frames_of(sentence)
        if any(get_misc(sentence.words[f.predicate], PREDICATE) is None for f in frames):
            set_frames(sentence := sentence.without([]), frames)  # As CoNLL-2009 has them.
        columns = tuple(sentence.columns or (*COLUMNS, *ROLE_COLUMNS))
        comments = [line for line in sentence.comments if line != _declaration(COLUMNS)]
        if columns != declared:
            comments.insert(0, _declaration(declared := columns))
        words = [_widened(row, columns) for row in sentence.words]
        others = [(at, _widened(r, columns) if r[1:] else r) for at, r in sentence.other_rows]
        yield format_sentence(replace(sentence, comments=comments, words=words, other_rows=others))


def _declaration(columns: Sequence[str]) -> str:
    return f"# global.columns = {' '.join(columns)}"


def _widened(row: Row, columns: Sequence[str]) -> Row:
    row, added = row.copy(), {}
    for name, cell in misc_cells(row).items():
        if name in columns and name not in COLUMNS:
            added[name] = cell or EMPTY
            set_misc(row, name, None)
    cells = dict(zip(COLUMNS, row, strict=True)) | added
    return [cells.get(name, EMPTY) for name in columns]
