"""Splitting input of any format into chunks: the batches of `parse`, and the tasks of a cluster.

A chunk is plain data, is cheap to make, and can be parsed without the chunks around it.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._features.punctuation import kind_of
from spacy_lowrank._formats import text
from spacy_lowrank._formats.conll_blocks import Block
from spacy_lowrank._formats.identifiers import SentenceIds, named_passages
from spacy_lowrank._formats.markup import warn_of_markup
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.records import NoTextColumnError
from spacy_lowrank._formats.table import FORMATS, GENERIC_SUFFIXES, Format, detect
from spacy_lowrank._io.batches import batched
from spacy_lowrank._io.declarations import read_declared_text
from spacy_lowrank._io.lines import Source, read_text
from spacy_lowrank._sentences.rows import Sentence

CHUNK_WORDS = 28_000  # So that most chunks are one full batch of the components.

_CHARACTERS_PER_WORD = 5


@dataclass(frozen=True)
class ConllChunk:
    blocks: list[Block]


@dataclass(frozen=True)
class TextChunk:
    source: str
    # Each passage with its number in the file, which is part of the IDs of its sentences.
    passages: list[tuple[int, text.Passage]]


Chunk = ConllChunk | TextChunk


def read_chunks(
    sources: Sequence[Source],
    options: ReadOptions = DEFAULT_OPTIONS,
    size: int = CHUNK_WORDS,
    ids: SentenceIds | None = None,
) -> Iterator[Chunk]:
    """Read files of any format, and yield chunks of about `size` words.

    Give the `ids` of the run if it has other files than these.
    """
    reported: set[str] = set()
    with closing(SentenceIds(sources)) as own_ids:
        for source in sources:
            found, items = _open(source, options)
            for flag, purpose in _ignored_flags(found, options):
                if flag not in reported:
                    reported.add(flag)
                    logger.warning(f"{source.name}: {flag} has no effect here. It is {purpose}.")
            if found.has_words:
                blocks = (ids or own_ids).assign(items, source, found.is_markup)
                yield from map(ConllChunk, batched(blocks, lambda block: len(block.rows), size))
            else:
                yield from _chunks_of_text(items, found, source, size)


def _chunks_of_text(
    passages: Iterable[text.Passage], found: Format, source: Source, size: int
) -> Iterator[TextChunk]:
    passages = passages if found.is_markup else warn_of_markup(passages, source.name)
    chunk = None
    for chunk in text_chunks(source.name, named_passages(passages, source), count(1), size):
        yield chunk
    if found.has_columns and chunk is None:
        logger.warning("%s: no record has any text, so nothing is parsed.", source.name)


def _open(source: Source, options: ReadOptions) -> tuple[Format, Iterator]:
    may_be_markup = not options.input_format or FORMATS[options.input_format].is_markup
    blocks = (read_declared_text if may_be_markup else read_text)(source, options.encoding)
    found, blocks = detect(source, blocks, options)
    assert found.read is not None
    return found, found.read(blocks, source.name, options)


def _ignored_flags(found: Format, options: ReadOptions) -> Iterator[tuple[str, str]]:
    for flag, value in (("--text-column", options.text_column), ("--id-column", options.id_column)):
        if value and not found.has_columns:
            yield flag, "for tables and JSON. If this is one, say so with --input-format"
    if options.meta_columns and found.has_words:
        yield "--meta-columns", "not needed, since all of this file's metadata is kept"
    elif options.meta_columns and not (found.has_columns or found.is_markup):
        yield "--meta-columns", "for tables, JSON, HTML and XML, and plain text gets empty values"
    if options.offsets and found.has_words:
        yield "--offsets", "for text, and this file is tokenized already"


def should_parse(found: Sequence[tuple[Source, bool]], options: ReadOptions) -> list[bool]:
    """Whether to parse each file of one input. It comes with whether the user named it directly.

    A table or JSON file that is found among texts is skipped if it has no text column.
    """
    has_texts = any(source.suffix not in GENERIC_SUFFIXES for source, _ in found)
    return [named or not (has_texts and _is_metadata(source, options)) for source, named in found]


def _is_metadata(source: Source, options: ReadOptions) -> bool:
    try:
        if source.suffix in GENERIC_SUFFIXES:
            next(_open(source, replace(options, is_probe=True))[1], None)
    except NoTextColumnError as error:
        logger.warning("Passed over %s", error)
        return True
    except InputError:
        pass  # The file is damaged. Reading it will raise this again, so that it counts as failed.
    return False


def text_chunks(
    source: str, passages: Iterable[text.Passage], numbers: Iterator[int], size: int = CHUNK_WORDS
) -> Iterator[TextChunk]:
    for batch in batched(passages, lambda p: 1 + len(p.raw) // _CHARACTERS_PER_WORD, size):
        yield TextChunk(source, [(next(numbers), passage) for passage in batch])


def raw_text_chunks(source: str, sentences: Sequence[Sentence]) -> list[TextChunk]:
    """Rebuild a treebank's raw text, with its paragraphs, and return that in chunks.

    If nearly no sentence ends in a space or in punctuation, as in Thai, each gets its space back.
    """
    texts = [sentence.text() for sentence in sentences]
    n_bare = sum(not (own.endswith(" ") or kind_of(own[-1])) for own in texts)
    if n_bare > len(texts) / 2:
        texts = [f"{own.removesuffix(' ')} " for own in texts]
    blocks = ("\n\n" * s.starts_paragraph + own for s, own in zip(sentences, texts, strict=True))
    return list(text_chunks(source, text.read(blocks, source, DEFAULT_OPTIONS), count(1)))
