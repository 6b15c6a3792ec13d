"""A file or --text as the input of a command that asks the parser about it."""

import argparse
from collections.abc import Iterator
from itertools import chain, count, islice

from .._corpus.chunks import CHUNK_WORDS, INPUT_SUFFIXES, Chunk, read_chunks, text_chunks
from .._corpus.lines import find_sources
from .._corpus.text import check_writable, read_paragraphs, split_lines
from .options import (
    UsageError,
    add_input_format_option,
    add_model_option,
    add_reading_options,
    read_options,
)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", metavar="FILE", help="text, JSON Lines or CoNLL, a folder of them, or -"
    )
    parser.add_argument("--text", help="this text, in place of FILE")
    add_model_option(parser)
    add_input_format_option(parser)
    add_reading_options(parser)


def input_chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if (args.text is None) == (args.input is None):
        raise UsageError('give either FILE or --text "..."')
    if args.text is not None:
        if args.input_format or args.encoding:
            raise UsageError("--input-format and --encoding are for FILE, not for --text")
        check_writable(args.text, "--text")
        return text_chunks("--text", read_paragraphs(split_lines(args.text)), count(1))
    sources = list(find_sources(args.input, INPUT_SUFFIXES))
    chunks = read_chunks(sources, read_options(args), args.input_format, CHUNK_WORDS)
    # Input that cannot be read is refused without the wait for the model.
    return chain(list(islice(chunks, 1)), chunks)
