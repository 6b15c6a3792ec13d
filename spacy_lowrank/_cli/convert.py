"""Convert CoNLL to .spacy and back without loss, or to a table, JSON, HTML or vertical text."""

import argparse
from itertools import count
from pathlib import Path

from spacy_lowrank._cli.options import COUNT, FOR_TREEBANKS, add_options, read_options
from spacy_lowrank._cli.outputs import open_output, output_format, write_sentences
from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.conll import read_joined
from spacy_lowrank._formats.table import FORMATS
from spacy_lowrank._sentences.trees import valid_trees


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="INPUT", help="a CoNLL, .vrt or .spacy file, a folder, or -"
    )
    parser.add_argument("output", metavar="OUTPUT", help="a file, in its extension's format, or -")
    parser.add_argument("--n-sents", help="sentences in each Doc (default: 1)", **COUNT)
    add_options(parser, *FOR_TREEBANKS)


def run(args: argparse.Namespace) -> None:
    to_spacy = Path(args.output).suffix.lower() == ".spacy"
    name = None if to_spacy else output_format(args.output)
    if not (to_spacy or name or args.output == "-"):
        known = ", ".join(row.suffixes[0] for row in FORMATS.values() if row.write and row.suffixes)
        raise UsageError(f"OUTPUT must end in .spacy, {known}, or be -, not '{args.output}'")
    if args.n_sents and not to_spacy:
        raise UsageError("--n-sents groups sentences into Docs, so it needs a .spacy OUTPUT")
    counter = count()
    valid = valid_trees(read_joined(args.input, read_options(args)), args.skip_invalid)
    sentences = (sentence for sentence, _ in zip(valid, counter, strict=False))
    with open_output(args.output, name) as file:
        if to_spacy:
            from spacy_lowrank._formats.docbin import to_docbin

            file.write(to_docbin(sentences, args.n_sents or 1))
        else:
            write_sentences(file, name, sentences)
    if args.output != "-":
        logger.info("Wrote %s sentences to %s", f"{next(counter):,}", args.output)
