"""Parse text or CoNLL-U."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from itertools import chain, count, islice
from typing import TYPE_CHECKING, BinaryIO

from .._corpus.atomic import atomic_file
from .._corpus.chunks import CHUNK_WORDS, INPUT_SUFFIXES, Chunk, read_chunks, text_chunks
from .._corpus.lines import find_sources, format_suffix
from .._corpus.sentence import Sentence
from .._corpus.text import check_writable, read_paragraphs, split_lines
from .._render import RENDERERS
from .options import (
    UsageError,
    add_confidence_option,
    add_decoding_options,
    add_input_format_option,
    add_model_option,
    add_reading_options,
    load_model,
    read_options,
)

if TYPE_CHECKING:
    from .._parsing.annotator import Annotator

_FORMAT_OF_SUFFIX = {".json": "json", ".html": "html", ".htm": "html"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="text, JSON Lines or CoNLL files, folders of them, or - (default: standard input)",
    )
    parser.add_argument("--text", help="parse this text")
    parser.add_argument("-o", "--output", default="-", help="a file (default: standard output)")
    parser.add_argument(
        "--format",
        choices=list(RENDERERS),
        help="what to write (default: conllu, or what a .json or .html OUTPUT says)",
    )
    add_model_option(parser)
    add_decoding_options(parser)
    add_confidence_option(parser)
    parser.add_argument(
        "--keep-given",
        action="store_true",
        help="keep the filled cells of a half-annotated CoNLL-U file, and complete the others",
    )
    add_input_format_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    if format_suffix(args.output) == ".spacy":
        raise UsageError("parse writes no .spacy file: write CoNLL-U, and `convert` that")
    render = RENDERERS[args.format or _FORMAT_OF_SUFFIX.get(format_suffix(args.output), "conllu")]
    chunks = _chunks(args)
    with atomic_file(args.output) as file:
        # Input that cannot be read is refused without the wait for the model.
        chunks = chain(list(islice(chunks, 1)), chunks)

        from .._parsing.annotator import Annotator

        annotator = Annotator(
            load_model(args), confidence=args.confidence, keep_given=args.keep_given
        )
        for text in render(_sentences(annotator, chunks, file)):
            file.write(text.encode())


def _chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if args.text is not None:
        if args.inputs or args.input_format or args.encoding:
            raise UsageError("--text takes the place of INPUT, --input-format and --encoding")
        check_writable(args.text, "--text")
        return text_chunks("--text", read_paragraphs(split_lines(args.text)), count(1))
    is_typed = args.inputs in ([], ["-"]) and sys.stdin.isatty()
    if is_typed and not args.inputs:
        raise UsageError('give a file, or --text "...", or - to type paragraphs')
    sources = [s for path in args.inputs or ["-"] for s in find_sources(path, INPUT_SUFFIXES)]
    size = 1 if is_typed else CHUNK_WORDS
    return read_chunks(sources, read_options(args), args.input_format, size)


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
