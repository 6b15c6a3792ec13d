"""Files or --text as a command's input."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import chain, compress, islice

from spacy_lowrank._cli.options import FOR_ANY_INPUT, UsageError, add_options, read_options
from spacy_lowrank._formats.chunks import CHUNK_WORDS, Chunk, holding_text, read_chunks
from spacy_lowrank._formats.table import folder_suffixes
from spacy_lowrank._formats.text import check_writable
from spacy_lowrank._io.finding import find_local_files
from spacy_lowrank._io.lines import Source


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", metavar="FILE", help="text, a table, JSON or CoNLL, a folder, or -"
    )
    parser.add_argument("--text", help="this text, in place of FILE")
    add_options(parser, "--model", *FOR_ANY_INPUT)


def typed_chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if args.encoding:
        raise UsageError("--encoding is for files, not for --text")
    check_writable(args.text, "--text")
    source = Source("--text", lambda: BytesIO(args.text.encode()))
    options = replace(read_options(args), input_format=args.input_format or "text")
    return _started(read_chunks([source], options))


def input_chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if (args.text is None) == (args.input is None):
        raise UsageError('give either FILE or --text "..."')
    return file_chunks(args, [args.input]) if args.text is None else typed_chunks(args)


def file_chunks(args: argparse.Namespace, paths: list[str]) -> Iterator[Chunk]:
    sources = list[Source]()
    for path in paths:
        files = find_local_files(path, folder_suffixes(args.input_format))
        found = [(Source.of(file.path), file.is_named) for file in files]
        sources += compress((s for s, _ in found), holding_text(found, read_options(args)))
    return source_chunks(args, sources, is_typed=paths == ["-"] and sys.stdin.isatty())


def source_chunks(
    args: argparse.Namespace, sources: list[Source], is_typed: bool = False
) -> Iterator[Chunk]:
    options = replace(read_options(args), is_typed=is_typed)
    return _started(read_chunks(sources, options, 1 if is_typed else CHUNK_WORDS))


def _started(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Input that cannot be read is refused without the wait for the model."""
    return chain(list(islice(chunks, 1)), chunks)
