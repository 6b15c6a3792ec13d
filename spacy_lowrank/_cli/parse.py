"""Parse text, tables, HTML, XML or CoNLL-U."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from spacy_lowrank._cli.inputs import file_chunks, text_option_chunks
from spacy_lowrank._cli.options import FOR_ANY_INPUT, FOR_TRACING, add_options, load_annotator
from spacy_lowrank._cli.outputs import open_output, output_format, warn_of_ending, write_sentences
from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.chunks import Chunk
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._io.machine import usable_processes
from spacy_lowrank._sentences.rows import Sentence

if TYPE_CHECKING:
    from spacy_lowrank._runner.annotator import Annotator

Result = TypeVar("Result")

# By then the kernels and the commonest words are loaded, and workers get them for nothing.
_WORDS_BEFORE_FORK = 20_000
_MAX_WORKERS = 8  # One process reads and writes for all.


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
        # Typed or piped text must be answered before more is read.
        may_fork = not args.threads and "-" not in (args.inputs or ["-"])
        if name in (None, "conllu"):  # Text is far quicker to send back than Sentences are.
            for text in _annotate(annotator, chunks, file, _as_conllu, may_fork):
                file.write(text)
        else:
            parts = _annotate(annotator, chunks, file, list, may_fork)
            write_sentences(file, name, chain.from_iterable(parts))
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


def _as_conllu(sentences: list[Sentence]) -> bytes:
    return "".join(map(format_sentence, sentences)).encode()


def _n_workers(annotator: "Annotator") -> int:
    """Other components than ours, and torch, may not survive a fork. Nor may macOS's libraries."""
    from spacy_lowrank._components.table import COMPONENTS

    nlp = annotator.nlp
    factories = {nlp.get_pipe_meta(name).factory for name in nlp.pipe_names}
    is_safe = sys.platform == "linux" and factories <= COMPONENTS.keys() - {"lowrank_encoder"}
    return min(usable_processes(), _MAX_WORKERS) if is_safe else 1


def _annotate(
    annotator: "Annotator",
    chunks: Iterable[Chunk],
    file: BinaryIO,
    finish: Callable[[list[Sentence]], Result],
    may_fork: bool,
) -> Iterator[Result]:
    """Yield what `finish` makes of each parsed chunk, under a progress bar."""
    from tqdm import tqdm

    from spacy_lowrank._runner.language_check import warn_of_other_language
    from spacy_lowrank._runner.workers import map_in_workers

    def work(chunk: Chunk) -> tuple[Result, int, str | None]:
        sentences = annotator.annotate(chunk)
        return finish(sentences), sum(len(s.words) for s in sentences), annotator.deps_warning

    def results() -> Iterator[tuple[Result, int, str | None]]:
        stream, n_words = warn_of_other_language(annotator.nlp, chunks), 0
        n_workers = _n_workers(annotator) if may_fork else 1
        for chunk in stream:
            yield (result := work(chunk))
            if (n_words := n_words + result[1]) > _WORDS_BEFORE_FORK and n_workers > 1:
                yield from map_in_workers(work, stream, n_workers)

    # The bar would garble output that goes to the same terminal.
    hidden = True if file.isatty() else None
    with tqdm(unit=" words", unit_scale=True, delay=3, leave=False, disable=hidden) as bar:
        for result, n_words, warning in results():
            annotator.deps_warning = annotator.deps_warning or warning
            yield result
            bar.update(n_words)
            if file is sys.stdout.buffer:
                file.flush()
