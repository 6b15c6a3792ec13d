"""Cutting input of any format into chunks: the batches of `parse`, and the tasks of a cluster.

A chunk is plain data, is cheap to cut, and can be worked on without the chunks around it.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count
from typing import TypeVar

from .blocks import Block, read_blocks
from .lines import Source, read_lines
from .reader import CONLL_SUFFIXES, DEFAULT_OPTIONS, ReadOptions
from .text import Passage, read_json_lines, read_line_paragraphs, read_paragraphs

INPUT_FORMATS = ("conll", "text", "lines", "jsonl")
JSON_SUFFIXES = (".jsonl", ".ndjson")
INPUT_SUFFIXES = (*CONLL_SUFFIXES, *JSON_SUFFIXES, ".txt")
CHUNK_WORDS = 20_000

_CHARACTERS_A_WORD = 5
_MAX_SNIFFED_LINES = 1_000
_CONLL_COMMENT = re.compile(r'"?#\s*(sent_id|text|global\.columns)\s*=')
_FIRST_ROW = re.compile(r'"?(1|1-\d+|0\.1)"?[\t ]')
_JSON_RECORD = re.compile(r'\{\s*".*(?<=")text"\s*:')

Item = TypeVar("Item")


@dataclass(frozen=True)
class ConllChunk:
    blocks: list[Block]


@dataclass(frozen=True)
class TextChunk:
    source: str
    # Each passage with its number, which begins the IDs of its sentences.
    passages: list[tuple[int, Passage]]


Chunk = ConllChunk | TextChunk


def read_chunks(
    sources: Iterable[Source],
    options: ReadOptions = DEFAULT_OPTIONS,
    input_format: str | None = None,
    size: int = CHUNK_WORDS,
) -> Iterator[Chunk]:
    """Chunks of about `size` words. Without a format, each source's name or start tells it."""
    numbers = count(1)
    for source in sources:
        lines = read_lines(source, options.encoding)
        found, lines = (input_format, lines) if input_format else _detect_format(source, lines)
        if found == "conll":
            blocks = read_blocks(lines, source.name, options.conll09)
            yield from map(ConllChunk, batched(blocks, lambda block: len(block.rows), size))
        else:
            yield from text_chunks(source.name, _read_text(lines, source, found), numbers, size)


def text_chunks(
    source: str, passages: Iterable[Passage], numbers: Iterator[int], size: int = CHUNK_WORDS
) -> Iterator[TextChunk]:
    for batch in batched(passages, lambda p: 1 + len(p.text) // _CHARACTERS_A_WORD, size):
        yield TextChunk(source, [(next(numbers), passage) for passage in batch])


def batched(items: Iterable[Item], words: Callable[[Item], int], size: int) -> Iterator[list[Item]]:
    batch: list[Item] = []
    n_words = 0
    for item in items:
        batch.append(item)
        n_words += words(item)
        if n_words >= size:
            yield batch
            batch, n_words = [], 0
    if batch:
        yield batch


def _read_text(lines: Iterator[str], source: Source, input_format: str) -> Iterator[Passage]:
    if input_format == "jsonl":
        return read_json_lines(lines, source.name)
    return read_line_paragraphs(lines) if input_format == "lines" else read_paragraphs(lines)


def _detect_format(source: Source, lines: Iterator[str]) -> tuple[str, Iterator[str]]:
    """The format, and all the lines again."""
    if source.suffix in CONLL_SUFFIXES:
        return "conll", lines
    if source.suffix in (*JSON_SUFFIXES, ".json"):
        return "jsonl", lines
    seen = []
    found = "text"
    for line in lines:
        seen.append(line)
        start = line[:10_000].strip(" ")
        if _CONLL_COMMENT.match(start) or _looks_like_first_row(start):
            found = "conll"
        elif _JSON_RECORD.match(start):
            found = "jsonl"
        elif start.strip()[:1] in ("", "#") and len(seen) < _MAX_SNIFFED_LINES:
            continue
        break
    return found, chain(seen, lines)


def _looks_like_first_row(line: str) -> bool:
    """Also true of a damaged row, which should get an error and not be parsed as prose."""
    if not _FIRST_ROW.match(line):
        return False
    cells = line.split("\t") if "\t" in line else line.split()
    has_gap = "_" in cells or "" in cells
    has_word = any(character.isalpha() for character in line)
    return (len(cells) >= 6 and "_" in cells) or (
        len(cells) == 10 and "\t" in line and (has_gap or has_word)
    )
