"""Parse text, tables, HTML, XML or CoNLL-U."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from spacy_lowrank._cli.inputs import file_chunks, text_option_chunks
from spacy_lowrank._cli.options import FOR_ANY_INPUT, FOR_TRACING, add_options, load_annotator
from spacy_lowrank._cli.outputs import open_output, output_format, warn_of_ending, write_sentences
from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.chunks import Chunk
from spacy_lowrank._sentences.rows import Sentence

if TYPE_CHECKING:
    from spacy_lowrank._runner.annotator import Annotator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="files of text, CSV, TSV, JSON, HTML, XML, vertical text or CoNLL, folders, or - "
        "(default: standard input)",
    )
    parser.add_argument("--text", help="parse this text")
    add_options(parser, "--output", "--format")
    add_options(parser.add_mutually_exclusive_group(), "--model", "--size")
    add_options(parser, "--labels", "--roles", "--entities", "--enhanced")
    add_options(parser, "--decoder", "--threads", "--confidence")
    parser.add_argument(
        "--keep-given",
        action="store_true",
        help="keep the filled cells of a partly annotated CoNLL-U file, and predict the others",
    )
    add_options(parser, *FOR_ANY_INPUT, *FOR_TRACING, "--meta-columns")


def run(args: argparse.Namespace) -> None:
    if args.keep_given and args.labels == "clear":
        raise UsageError("--labels clear would change the cells that --keep-given keeps")
    name = output_format(args.output, args.format)
    warn_of_ending(args.output, name)
    chunks = _chunks(args)
    with open_output(args.output, name) as file:
        annotator = load_annotator(args)
        write_sentences(file, name, _annotate(annotator, chunks, file))
    if annotator.deps_warning:
        logger.warning(annotator.deps_warning)


def _chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if args.text is not None:
        if args.inputs:
            raise UsageError("--text takes the place of INPUT")
        return text_option_chunks(args)
    if not args.inputs and args.meta_columns[1:] and Path(last := args.meta_columns[-1]).exists():
        raise UsageError(f"--meta-columns took {last} for a name. Put INPUT, or -, before it")
    if not args.inputs and sys.stdin.isatty():
        raise UsageError('give a file, or --text "...", or - to type paragraphs')
    return file_chunks(args, args.inputs or ["-"])


def _annotate(
    annotator: "Annotator", chunks: Iterable[Chunk], file: BinaryIO
) -> Iterator[Sentence]:
    """Yield the parsed sentences, under a progress bar."""
    from tqdm import tqdm

    from spacy_lowrank._runner.language_check import warn_of_other_language

    # The bar would garble output that goes to the same terminal.
    hidden = True if file.isatty() else None
    with tqdm(unit=" words", unit_scale=True, delay=3, leave=False, disable=hidden) as bar:
        for chunk in warn_of_other_language(annotator.nlp, chunks):
            sentences = annotator.annotate(chunk)
            yield from sentences
            bar.update(sum(len(sentence.words) for sentence in sentences))
            if file is sys.stdout.buffer:
                file.flush()
