"""Parse text or CoNLL-U."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, BinaryIO

from spacy_lowrank._cli.inputs import file_chunks, typed_chunks
from spacy_lowrank._cli.options import (
    FOR_ANY_INPUT,
    UsageError,
    add_options,
    load_model,
)
from spacy_lowrank._formats.chunks import CHUNK_WORDS, Chunk
from spacy_lowrank._formats.table import WRITERS, writer_for
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.lines import format_suffix
from spacy_lowrank._sentences.rows import Sentence

if TYPE_CHECKING:
    from spacy_lowrank._runner.annotator import Annotator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="text, JSON Lines or CoNLL files, folders of them, or - (default: standard input)",
    )
    parser.add_argument("--text", help="parse this text")
    add_options(parser, "--output")
    parser.add_argument(
        "--format",
        choices=list(WRITERS),
        help="what to write (default: conllu, or what a .json or .html OUTPUT says)",
    )
    add_options(parser.add_mutually_exclusive_group(), "--model", "--size")
    add_options(parser, "--decoder", "--threads", "--confidence")
    parser.add_argument(
        "--keep-given",
        action="store_true",
        help="keep the filled cells of a half-annotated CoNLL-U file, and complete the others",
    )
    add_options(parser, *FOR_ANY_INPUT)


def run(args: argparse.Namespace) -> None:
    if format_suffix(args.output) == ".spacy":
        raise UsageError("parse writes no .spacy file: write CoNLL-U, and `convert` that")
    render = writer_for(args.format, args.output)
    chunks = _chunks(args)
    with atomic_file(args.output) as file:
        from spacy_lowrank._runner.annotator import Annotator

        annotator = Annotator(
            load_model(args), confidence=args.confidence, keep_given=args.keep_given
        )
        for text in render(_sentences(annotator, chunks, file)):
            file.write(text.encode())


def _chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if args.text is not None:
        if args.inputs or args.input_format or args.encoding:
            raise UsageError("--text takes the place of INPUT, --input-format and --encoding")
        return typed_chunks(args.text)
    is_typed = args.inputs in ([], ["-"]) and sys.stdin.isatty()
    if is_typed and not args.inputs:
        raise UsageError('give a file, or --text "...", or - to type paragraphs')
    return file_chunks(args, args.inputs or ["-"], 1 if is_typed else CHUNK_WORDS)


def _sentences(
    annotator: "Annotator", chunks: Iterable[Chunk], file: BinaryIO
) -> Iterator[Sentence]:
    from tqdm import tqdm

    # A bar would run into the trees on a terminal.
    hidden = True if file.isatty() else None
    with tqdm(unit=" words", unit_scale=True, delay=3, leave=False, disable=hidden) as bar:
        for chunk in chunks:
            sentences = annotator.annotate(chunk)
            yield from sentences
            bar.update(sum(len(sentence.words) for sentence in sentences))
            if file is sys.stdout.buffer:
                file.flush()
