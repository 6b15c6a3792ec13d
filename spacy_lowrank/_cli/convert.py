"""Convert CoNLL files to .spacy and back, losing nothing."""

import argparse
import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from spacy_lowrank._api import docs_to_sentences
from spacy_lowrank._cli.options import (
    FOR_TREEBANKS,
    UsageError,
    add_options,
    positive_int,
    read_options,
)
from spacy_lowrank._formats.conll import format_sentence, read_sentences
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.lines import format_suffix
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._sentences.trees import valid_trees

logger = logging.getLogger("spacy_lowrank")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a CoNLL or .spacy file, a folder, or -")
    parser.add_argument("output", metavar="OUTPUT", help="a .spacy or .conllu file, or -")
    parser.add_argument(
        "--n-sents", type=positive_int, metavar="N", help="sentences in each Doc (default: 1)"
    )
    add_options(parser, *FOR_TREEBANKS)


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
            from spacy_lowrank._formats.docbin import to_docbin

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
    from spacy_lowrank._formats.docbin import read_docbin

    return docs_to_sentences(read_docbin(args.input))


def _is_spacy_input(path: Path) -> bool:
    if path.is_dir():
        return any(path.rglob("*.spacy")) and not any(path.rglob("*.conll*"))
    return path.suffix.lower() == ".spacy"
