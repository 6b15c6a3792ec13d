"""Cutting input of any format into chunks: the batches of `parse`, and the tasks of a cluster.

A chunk is plain data, is cheap to cut, and can be worked on without the chunks around it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

from spacy_lowrank._formats.conll_blocks import Block
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.table import FORMATS, detect
from spacy_lowrank._formats.text import Passage, read_paragraphs
from spacy_lowrank._io.lines import Source, read_lines
from spacy_lowrank._sentences.rows import Sentence

CHUNK_WORDS = 20_000

_CHARACTERS_A_WORD = 5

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
        found, lines = (FORMATS[input_format], lines) if input_format else detect(source, lines)
        assert found.read is not None
        items = found.read(lines, source.name, options)
        if found.has_words:
            yield from map(ConllChunk, batched(items, lambda block: len(block.rows), size))
        else:
            yield from text_chunks(source.name, items, numbers, size)


def text_chunks(
    source: str, passages: Iterable[Passage], numbers: Iterator[int], size: int = CHUNK_WORDS
) -> Iterator[TextChunk]:
    for batch in batched(passages, lambda p: 1 + len(p.text) // _CHARACTERS_A_WORD, size):
        yield TextChunk(source, [(next(numbers), passage) for passage in batch])


def batched(
    items: Iterable[Item], words: Callable[[Item], int], size: int, most: float = math.inf
) -> Iterator[list[Item]]:
    """Lists of about `size` words, and of at most `most` items."""
    batch: list[Item] = []
    n_words = 0
    for item in items:
        batch.append(item)
        n_words += words(item)
        if n_words >= size or len(batch) >= most:
            yield batch
            batch, n_words = [], 0
    if batch:
        yield batch


def raw_text_chunks(source: str, sentences: Iterable[Sentence]) -> list[TextChunk]:
    """A treebank as the text that it was made from."""
    return list(text_chunks(source, read_paragraphs(_text_lines(sentences)), count(1)))


def _text_lines(sentences: Iterable[Sentence]) -> Iterator[str]:
    """The text, with a blank line before each paragraph."""
    line = ""
    for sentence in sentences:
        if sentence.starts_paragraph:
            yield from (line, "")
            line = ""
        line += sentence.text()
        if line.endswith(" "):
            yield line
            line = ""
    yield line
