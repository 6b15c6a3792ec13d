"""Reading word vectors: word2vec as text or binary, fastText and GloVe as text, or floret."""

import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.training.initialize import convert_vectors
from spacy.vectors import Vectors

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._io.lines import PathLike, Source, decode, lines_of, read_bytes, take_bytes

_FLORET_HEADER = re.compile(r"\s*(\d+\s+){6}<\s+\S+\s*")
_REMEDY = "Give a text file with a word and its numbers on each line, or a binary word2vec file."
_OTHER_FORMATS = {
    b"\xba\x16O/": "a fastText or floret model. Give the .vec or .floret file that comes with it",
    b"\x93NUMPY": "a NumPy array, with no words. Export the vectors in word2vec's format",
    b"\x80": "a pickle, as gensim saves, which could run code. Use its save_word2vec_format",
}
_HEADER = re.compile(rb"([0-9]{1,12}) ([0-9]{1,5}) *\r?\n")
_SNIFFED_BYTES = 1 << 16
_LONGEST_WORD = 10_000
_LOW_COVERAGE = 0.5


_Line = tuple[int, str]  # With its number.


def load_vectors(nlp: Language, path: PathLike, encoding: str | None = None) -> None:
    """Put a file's vectors into the vocab. If a word occurs twice, its first vector is used."""
    name = Source.of(path).name
    blocks = read_bytes(Source.of(path))
    start = take_bytes(blocks, _SNIFFED_BYTES)
    for signature, description in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{name}: this is {description}.")
    if (header := _HEADER.match(start)) and _is_binary(start[header.end() :], int(header[2])):
        rest = chain([start[header.end() :]], blocks)
        rows = _read_binary(rest, int(header[1]), int(header[2]), name, encoding or "utf-8")
    else:
        numbered = enumerate(lines_of(decode(chain([start], blocks), name, encoding), name), 1)
        lines = ((number, text.rstrip(" \t")) for number, text in numbered if text.strip())
        if (first := next(lines, None)) is None:
            raise InputError(f"{name}: the file holds no vectors. {_REMEDY}")
        if _FLORET_HEADER.fullmatch(first[1]):
            _load_floret(nlp, chain([first], lines), name)
            return
        rows = _read_text(first, lines, name)
    table = {unicodedata.normalize("NFC", word): vector for word, vector in reversed(rows)}
    keys = [nlp.vocab.strings.add(word) for word in table]
    data = np.stack(list(table.values()))
    nlp.vocab.vectors = Vectors(strings=nlp.vocab.strings, data=data, keys=keys)


def report_coverage(nlp: Language, path: PathLike, words: Iterable[str]) -> None:
    """Log how many of the words with a letter have a vector, as written or in lower case."""
    table = nlp.vocab.vectors
    counts = Counter(unicodedata.normalize("NFC", w) for w in words if any(map(str.isalpha, w)))
    if table.mode == "floret" or not counts:  # floret has a vector for any word.
        return
    missing = Counter(
        {w: n for w, n in counts.items() if max(table.find(key=w), table.find(key=w.lower())) < 0}
    )
    share = 1 - missing.total() / counts.total()
    message = (
        f"{path}: the vectors cover {share:.1%} of the treebank's words, "
        f"and {1 - len(missing) / len(counts):.1%} of its distinct ones."
    )
    if share >= _LOW_COVERAGE:
        logger.info(message)
    else:
        examples = ", ".join(repr(word) for word, _ in missing.most_common(5))
        advice = f"That is too few to help much. They lack {examples}"
        logger.warning("%s %s: check their language and spelling.", message, advice)


def _is_binary(start: bytes, width: int) -> bool:
    """Whether the first vector is in binary floats: text has only printable numbers there."""
    numbers = start.partition(b" ")[2][: 4 * width]
    # Text may have other bytes there too, if its first line is short and the next word follows.
    is_text = re.match(rb"[^\n]*[ \t][-+.,0-9eE]+[ \t\r]*(\n|$)", start)
    return bool(re.search(rb"[\0-\x08]" if is_text else rb"[\0-\x08\x80-\xff]", numbers))


def _read_binary(
    blocks: Iterator[bytes], count: int, width: int, name: str, encoding: str
) -> list[tuple[str, Any]]:
    """Read word2vec's binary rows: a word, a space, its floats, and perhaps a line feed."""
    rows: list[tuple[str, Any]] = []
    held = b""
    for block in blocks:
        held, position = held + block, 0
        while 0 <= (space := held.find(b" ", position)) < len(held) - 4 * width:
            # word2vec cuts a long word off, even inside a character.
            word = held[position:space].lstrip(b"\r\n").decode(encoding, "replace")
            position = space + 1 + 4 * width
            vector = np.frombuffer(held[space + 1 : position], "<f4")
            rows.append((word, vector))
        if len(held := held[position:]) > _LONGEST_WORD + 4 * width:
            break
    if len(rows) != count or held.strip() or not rows:
        raise InputError(
            f"{name}: the header of this binary file promises {count:,} vectors, and "
            f"{len(rows):,} whole ones follow. Copy the file again."
        )
    for number, (word, vector) in enumerate(rows, 1):
        if not np.isfinite(vector).all():
            raise InputError(f"{name}: vector {number} ({word!r}) is not finite. Export it again.")
    return rows


def _read_text(first: _Line, lines: Iterator[_Line], name: str) -> list[tuple[str, Any]]:
    fields = first[1].split()
    has_header = len(fields) == 2 and all(map(str.isdecimal, fields))
    width = int(fields[1]) if has_header else len(fields) - 1
    rows = [_read_row(*line, width, name) for line in chain([first][has_header:], lines)]
    if not rows or (has_header and len(rows) != int(fields[0])):
        raise InputError(
            f"{name}, line {first[0]}: the header promises {fields[0]} vectors, and "
            f"{len(rows)} follow. Copy the file again, or correct its header."
        )
    return rows


def _read_row(number: int, line: str, width: int, name: str) -> tuple[str, Any]:
    word, *numbers = line.replace("\t", " ").rsplit(" ", width)
    try:
        with np.errstate(over="ignore"):
            vector = np.array(numbers, np.float32)
    except ValueError:
        vector = np.zeros(0, np.float32)
    # A word may contain spaces, but not end in a decimal number after one.
    has_too_many = "." in word and re.search(r" -*(\d+\.?\d*|\.\d+)$", word)
    if not width or len(vector) != width or has_too_many or not np.isfinite(vector).all():
        raise InputError(
            f"{name}, line {number}: this is not a word and {width or 'some'} numbers. " + _REMEDY
        )
    return word, vector


def _load_floret(nlp: Language, lines: Iterator[_Line], name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "vectors.floret")
        with plain.open("w", encoding="utf-8") as file:
            file.writelines(text + "\n" for _, text in lines)
        try:
            convert_vectors(nlp, plain, truncate=0, prune=-1, mode="floret")
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{name}: these floret vectors are damaged ({error}). Export them again."
            ) from error
