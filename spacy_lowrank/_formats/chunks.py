"""Cutting input of any format into chunks: the batches of `parse`, and the tasks of a cluster.

A chunk is plain data, is cheap to cut, and can be worked on without the chunks around it.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import TypeVar

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats.conll_blocks import Block
from spacy_lowrank._formats.markup import warning_of_markup
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.records import NoTextColumnError
from spacy_lowrank._formats.table import GENERIC_SUFFIXES, Format, detect
from spacy_lowrank._formats.text import Passage, read_paragraphs
from spacy_lowrank._io.lines import Source, read_text
from spacy_lowrank._sentences.rows import Sentence

CHUNK_WORDS = 28_000  # So that most chunks are one full batch of the components.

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
    sources: Iterable[Source], options: ReadOptions = DEFAULT_OPTIONS, size: int = CHUNK_WORDS
) -> Iterator[Chunk]:
    """Chunks of about `size` words."""
    numbers, reported = count(1), set[str]()
    for source in sources:
        found, items = _open(source, options)
        for flag, purpose in _idle_flags(found, options):
            if flag not in reported:
                reported.add(flag)
                logger.warning("%s: %s has no effect here. It is %s.", source.name, flag, purpose)
        if found.has_words:
            yield from map(ConllChunk, batched(items, lambda block: len(block.rows), size))
        else:
            yield from text_chunks(
                source.name, warning_of_markup(items, source.name), numbers, size
            )


def _open(source: Source, options: ReadOptions) -> tuple[Format, Iterator]:
    found, text = detect(source, read_text(source, options.encoding), options)
    assert found.read is not None
    return found, found.read(text, source.name, options)


def _idle_flags(found: Format, options: ReadOptions) -> Iterator[tuple[str, str]]:
    for flag, value in (("--text-column", options.text_column), ("--id-column", options.id_column)):
        if value and not found.has_columns:
            yield flag, "for tables and JSON. If this is one, say so with --input-format"
    if options.offsets and found.has_words:
        yield "--offsets", "for text, and CoNLL has none to point into"


def holding_text(found: Sequence[tuple[Source, bool]], options: ReadOptions) -> Iterator[bool]:
    """Whether to read each file of one input, given whether it was named or only its folder was.

    Beside texts, a table or a JSON file may only describe them. It must name its text to count.
    """
    has_texts = any(source.suffix not in GENERIC_SUFFIXES for source, _ in found)
    for source, is_named in found:
        try:
            if has_texts and not is_named and source.suffix in GENERIC_SUFFIXES:
                next(_open(source, replace(options, is_probe=True))[1], None)
        except NoTextColumnError as error:
            logger.warning("Passed over %s", error)
            yield False
            continue
        except InputError:
            pass  # The file is damaged. Reading it will raise this again, and fail it.
        yield True


def text_chunks(
    source: str, passages: Iterable[Passage], numbers: Iterator[int], size: int = CHUNK_WORDS
) -> Iterator[TextChunk]:
    for batch in batched(passages, lambda p: 1 + len(p.raw) // _CHARACTERS_A_WORD, size):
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
    passages = read_paragraphs(_text_blocks(sentences), source, DEFAULT_OPTIONS)
    return list(text_chunks(source, passages, count(1)))


def _text_blocks(sentences: Iterable[Sentence]) -> Iterator[str]:
    for sentence in sentences:
        yield "\n\n" * sentence.starts_paragraph + sentence.text()
