"""Writing CoNLL-U Plus, with the input's own columns or else those of Universal Propositions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from spacy_lowrank._errors import logger
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._formats.conll_layouts import DECLARATION
from spacy_lowrank._sentences.frames import COLUMNS_WITH_ROLES, PREDICATE, frames_of, set_frames
from spacy_lowrank._sentences.rows import COLUMNS, EMPTY, MISC, Row, Sentence, get_misc


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    """A file has one header, though its sentences may come from inputs with different columns."""
    sentences = map(_with_role_cells, sentences)
    buffered = list(islice(sentences, 1))
    # Under a header with all ten columns, MISC holds what else may come. Otherwise look ahead.
    if not set(COLUMNS).issubset(_columns_of(buffered)):
        buffered += sentences
    columns = _columns_of(buffered)
    header = [f"# global.columns = {' '.join(columns)}"]
    known = set(columns)
    for sentence in chain(buffered, sentences):
        if added := [name for name in sentence.columns if name not in known]:
            known.update(added)
            names = " ".join(added)
            logger.warning("The header, from the first input, lacks %s, which goes to MISC.", names)
        comments = header + [line for line in sentence.comments if not DECLARATION.match(line)]
        words = [_cells(row, columns) for row in sentence.words]
        others = [(at, _cells(row, columns) if row[1:] else row) for at, row in sentence.other_rows]
        yield format_sentence(replace(sentence, comments=comments, words=words, other_rows=others))
        header = []


def _with_role_cells(sentence: Sentence) -> Sentence:
    """Turn roles that were read with a column for each predicate into the three UP cells."""
    frames = frames_of(sentence)
    if any(get_misc(sentence.words[frame.predicate], PREDICATE) is None for frame in frames):
        sentence = sentence.without([])
        set_frames(sentence, frames)
    return sentence


def _columns_of(sentences: list[Sentence]) -> list[str]:
    """All columns that the sentences were read with, and those that were filled since."""
    declared = dict.fromkeys(name for s in sentences for name in s.columns or COLUMNS_WITH_ROLES)
    for at, name in enumerate(COLUMNS[1:MISC], 1):
        if name not in declared and any(row[at] != EMPTY for s in sentences for row in s.words):
            declared[name] = None
    if sentences and len(declared) == len(sentences[0].columns):
        return list(declared)
    return sorted(declared, key=lambda name: (*COLUMNS, name).index(name))


def _cells(row: Row, columns: Sequence[str]) -> Row:
    """A row of CoNLL-U in these columns. Those that CoNLL-U lacks are taken out of MISC."""
    cells = dict(zip(COLUMNS, row, strict=True))
    remaining = []
    for item in row[MISC].split("|"):
        name, equals, value = item.partition("=")
        if equals and name in columns and name not in COLUMNS:
            cells[name] = value.replace(r"\p", "|") or EMPTY
        else:
            remaining.append(item)
    cells["MISC"] = "|".join(remaining) or EMPTY
    return [cells.get(name, EMPTY) for name in columns]
