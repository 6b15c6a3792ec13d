"""Files or --text as a command's input."""

import argparse
from collections.abc import Iterator
from itertools import chain, count, islice

from spacy_lowrank._cli.options import FOR_ANY_INPUT, UsageError, add_options, read_options
from spacy_lowrank._formats.chunks import CHUNK_WORDS, Chunk, read_chunks, text_chunks
from spacy_lowrank._formats.table import INPUT_SUFFIXES
from spacy_lowrank._formats.text import check_writable, read_paragraphs, split_lines
from spacy_lowrank._io.lines import Source, find_sources


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", metavar="FILE", help="text, JSON Lines or CoNLL, a folder of them, or -"
    )
    parser.add_argument("--text", help="this text, in place of FILE")
    add_options(parser, "--model", *FOR_ANY_INPUT)


def typed_chunks(text: str) -> Iterator[Chunk]:
    check_writable(text, "--text")
    return text_chunks("--text", read_paragraphs(split_lines(text)), count(1))


def input_chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if (args.text is None) == (args.input is None):
        raise UsageError('give either FILE or --text "..."')
    if args.text is not None:
        if args.input_format or args.encoding:
            raise UsageError("--input-format and --encoding are for FILE, not for --text")
        return typed_chunks(args.text)
    return file_chunks(args, [args.input])


def file_chunks(
    args: argparse.Namespace, paths: list[str], size: int = CHUNK_WORDS
) -> Iterator[Chunk]:
    sources = [source for path in paths for source in find_sources(path, INPUT_SUFFIXES)]
    return source_chunks(args, sources, size)


def source_chunks(
    args: argparse.Namespace, sources: list[Source], size: int = CHUNK_WORDS
) -> Iterator[Chunk]:
    chunks = read_chunks(sources, read_options(args), args.input_format, size)
    # Input that cannot be read is refused without the wait for the model.
    return chain(list(islice(chunks, 1)), chunks)
