"""Parse text, tables or CoNLL-U."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from spacy_lowrank._cli.inputs import file_chunks, text_option_chunks
from spacy_lowrank._cli.options import FOR_ANY_INPUT, FOR_TRACING, add_options, load_annotator
from spacy_lowrank._cli.outputs import open_output, output_format, write_sentences
from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.chunks import Chunk
from spacy_lowrank._sentences.rows import Sentence

Result = TypeVar("Result")

if TYPE_CHECKING:
    from spacy_lowrank._runner.annotator import Annotator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="text, CSV, TSV, JSON or CoNLL files, folders, or - (default: standard input)",
    )
    parser.add_argument("--text", help="parse this text")
    add_options(parser, "--output", "--format")
    add_options(parser.add_mutually_exclusive_group(), "--model", "--size")
    add_options(parser, "--labels", "--roles", "--decoder", "--threads", "--confidence")
    parser.add_argument(
        "--keep-given",
        action="store_true",
        help="keep the filled cells of a partly annotated CoNLL-U file, and predict the others",
    )
    add_options(parser, *FOR_ANY_INPUT, *FOR_TRACING)


def run(args: argparse.Namespace) -> None:
    if args.keep_given and args.labels == "clear":
        raise UsageError("--labels clear would change the cells that --keep-given keeps")
    name = output_format(args.output, args.format)
    chunks = _chunks(args)
    with open_output(args.output, name) as file:
        annotator = load_annotator(args)
        if name in (None, "conllu"):
            for text in _with_progress(annotator.as_conllu, chunks, file):
                file.write(text.encode())
        else:
            annotated = _with_progress(partial(_sentences, annotator), chunks, file)
            write_sentences(file, name, chain.from_iterable(annotated))
    if annotator.deps_warning:
        logger.warning(annotator.deps_warning)


def _chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if args.text is not None:
        if args.inputs:
            raise UsageError("--text takes the place of INPUT")
        return text_option_chunks(args)
    if not args.inputs and sys.stdin.isatty():
        raise UsageError('give a file, or --text "...", or - to type paragraphs')
    return file_chunks(args, args.inputs or ["-"])


def _sentences(annotator: "Annotator", chunk: Chunk) -> tuple[list[Sentence], int]:
    sentences = annotator.annotate(chunk)
    return sentences, sum(len(sentence.words) for sentence in sentences)


def _with_progress(
    work: Callable[[Chunk], tuple[Result, int]], chunks: Iterable[Chunk], file: BinaryIO
) -> Iterator[Result]:
    """Yield each chunk's result, under a progress bar. `work` also returns its number of words."""
    from tqdm import tqdm

    # The bar would garble output that goes to the same terminal.
    hidden = True if file.isatty() else None
    with tqdm(unit=" words", unit_scale=True, delay=3, leave=False, disable=hidden) as bar:
        for chunk in chunks:
            result, n_words = work(chunk)
            yield result
            bar.update(n_words)
            if file is sys.stdout.buffer:
                file.flush()
