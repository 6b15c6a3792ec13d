"""Reading word vectors as text: word2vec and fastText with a header, GloVe without, or floret."""

import tempfile
import unicodedata
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from spacy.language import Language
from spacy.training.initialize import convert_vectors
from spacy.vectors import Vectors

from spacy_lowrank._errors import InputError
from spacy_lowrank._io.lines import PathLike, Source, read_lines

_FLORET_FIELDS = 8
_REMEDY = "Give a text file with a word and its numbers on each line."


class _Line(NamedTuple):
    number: int
    text: str


def load_vectors(nlp: Language, path: PathLike, encoding: str | None = None) -> None:
    """Put a file's vectors into the vocab. Of a word that comes twice, the first counts."""
    source = Source.of(path)
    numbered = enumerate(read_lines(source, encoding), 1)
    lines = (_Line(number, text.rstrip(" \t")) for number, text in numbered if text.strip())
    first = next(lines, None)
    if first is None:
        raise InputError(f"{source.name}: the file holds no vectors. {_REMEDY}")
    fields = first.text.split()
    if len(fields) == _FLORET_FIELDS and all(map(str.isdecimal, fields[:6])) and fields[6] == "<":
        _load_floret(nlp, chain([first], lines), source.name)
        return
    has_header = len(fields) == 2 and all(map(str.isdecimal, fields))
    width = int(fields[1]) if has_header else len(fields) - 1
    rows = [_read_row(line, width, source.name) for line in chain([first][has_header:], lines)]
    if not rows or (has_header and len(rows) != int(fields[0])):
        raise InputError(
            f"{source.name}, line {first.number}: the header promises {fields[0]} vectors, and "
            f"{len(rows)} follow. Copy the file again, or correct its header."
        )
    table = dict(reversed(rows))
    keys = [nlp.vocab.strings.add(word) for word in table]
    nlp.vocab.vectors = Vectors(
        strings=nlp.vocab.strings, data=np.stack(list(table.values())), keys=keys
    )


def _read_row(line: _Line, width: int, name: str) -> tuple[str, Any]:
    word, *numbers = line.text.replace("\t", " ").rsplit(" ", width)
    try:
        with np.errstate(over="ignore"):
            vector = np.array(numbers, np.float32)
    except ValueError:
        vector = np.zeros(0, np.float32)
    has_too_many = " " in word and _is_number(word.rpartition(" ")[2]) and "." in word
    if not width or len(vector) != width or has_too_many or not np.isfinite(vector).all():
        raise InputError(
            f"{name}, line {line.number}: this is not a word and {width or 'some'} numbers. "
            + _REMEDY
        )
    return unicodedata.normalize("NFC", word), vector


def _is_number(text: str) -> bool:
    return text.lstrip("-").replace(".", "", 1).isdecimal()


def _load_floret(nlp: Language, lines: Iterator[_Line], name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "vectors.floret")
        with plain.open("w", encoding="utf-8") as file:
            file.writelines(line.text + "\n" for line in lines)
        try:
            convert_vectors(nlp, plain, truncate=0, prune=-1, mode="floret")
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{name}: these floret vectors are damaged ({error}). Export them again."
            ) from error
