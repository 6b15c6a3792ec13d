"""A command's input, from files or --text, as chunks."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import chain, compress, islice
from pathlib import Path

from spacy_lowrank._cli.options import FOR_ANY_INPUT, add_options, read_options
from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.chunks import CHUNK_WORDS, Chunk, read_chunks, should_parse
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.table import folder_suffixes
from spacy_lowrank._formats.text import check_writable
from spacy_lowrank._io.finding import Found, find_local_files
from spacy_lowrank._io.lines import Source
from spacy_lowrank._io.names import local_sources


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", metavar="FILE", help="text, a table, JSON or CoNLL, a folder, or -"
    )
    parser.add_argument("--text", help="this text, in place of FILE")
    add_options(parser, "--model", *FOR_ANY_INPUT)


def input_chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    """The input of a command that has `add_input_arguments`."""
    if (args.text is None) == (args.input is None):
        raise UsageError('give either FILE or --text "..."')
    return file_chunks(args, [args.input]) if args.text is None else text_option_chunks(args)


def text_option_chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if args.encoding:
        raise UsageError("--encoding is for files, not for --text")
    check_writable(args.text, "--text")
    source = Source("--text", lambda: BytesIO(args.text.encode()))
    options = replace(read_options(args), input_format=args.input_format or "text")
    return source_chunks([source], options)


def file_chunks(args: argparse.Namespace, paths: list[str]) -> Iterator[Chunk]:
    options = replace(read_options(args), is_typed=paths == ["-"] and sys.stdin.isatty())
    chosen: list[Found] = []
    for path in paths:
        files = find_local_files(path, folder_suffixes(args.input_format))
        _warn_of_earlier_output(files, Path(getattr(args, "output", "-")))
        found = [(Source.of(file.path), file.is_named) for file in files]
        chosen += compress(files, should_parse(found, options))
    return source_chunks(local_sources(chosen), options)


def _warn_of_earlier_output(files: list[Found], output: Path) -> None:
    """It is still read, since it may be an input of its own, which would else be lost."""
    for file in files if output.is_file() and len(files) > 1 else ():
        if not file.is_named and Path(file.path).name == output.name and output.samefile(file.path):
            logger.warning(
                f"{file.path} is both read and written. If an earlier run wrote it, its sentences "
                "now come twice: delete it, and write outside the input's folder."
            )


def source_chunks(sources: list[Source], options: ReadOptions) -> Iterator[Chunk]:
    """The first chunk is read at once, so that bad input is refused before a pipeline loads."""
    chunks = read_chunks(sources, options, 1 if options.is_typed else CHUNK_WORDS)
    return chain(list(islice(chunks, 1)), chunks)
