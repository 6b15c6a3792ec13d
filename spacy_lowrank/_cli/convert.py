"""Convert CoNLL files to .spacy and back, losing nothing."""

import argparse
import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from .._corpus.atomic import atomic_file
from .._corpus.conllu import docs_to_sentences
from .._corpus.lines import format_suffix
from .._corpus.reader import read_sentences
from .._corpus.sentence import Sentence
from .._corpus.trees import valid_trees
from .._corpus.writer import format_sentence
from .options import (
    UsageError,
    add_reading_options,
    add_skip_invalid_option,
    positive_int,
    read_options,
)

logger = logging.getLogger("spacy_lowrank")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a CoNLL or .spacy file, a folder, or -")
    parser.add_argument("output", metavar="OUTPUT", help="a .spacy or .conllu file, or -")
    parser.add_argument(
        "--n-sents", type=positive_int, metavar="N", help="sentences in each Doc (default: 1)"
    )
    add_reading_options(parser)
    add_skip_invalid_option(parser)


def run(args: argparse.Namespace) -> None:
    to_spacy = Path(args.output).suffix.lower() == ".spacy"
    if not to_spacy and args.output != "-" and format_suffix(args.output) != ".conllu":
        raise UsageError(f"OUTPUT must end in .spacy or .conllu, or be -, not '{args.output}'")
    if args.n_sents and not to_spacy:
        raise UsageError("--n-sents groups sentences into Docs, so it needs a .spacy OUTPUT")
    sentences = valid_trees(_read(args), args.skip_invalid)
    n_sentences = 0
    with atomic_file(args.output) as file:
        if to_spacy:
            from .._corpus.docbin import to_docbin

            groups = iter(lambda: list(islice(sentences, args.n_sents or 1)), [])
            content, n_sentences = to_docbin(groups)
            file.write(content)
        else:
            for sentence in sentences:
                file.write(format_sentence(sentence).encode())
                n_sentences += 1
    if args.output != "-":
        logger.info("Wrote %s sentences to %s", f"{n_sentences:,}", args.output)


def _read(args: argparse.Namespace) -> Iterator[Sentence]:
    if not _is_spacy_input(Path(args.input)):
        return read_sentences(args.input, read_options(args))
    from .._corpus.docbin import read_docbin

    return docs_to_sentences(read_docbin(args.input))


def _is_spacy_input(path: Path) -> bool:
    if path.is_dir():
        return any(path.rglob("*.spacy")) and not any(path.rglob("*.conll*"))
    return path.suffix.lower() == ".spacy"
