"""List the arcs of an annotated file that a model most confidently disagrees with."""

import argparse
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from spacy_lowrank._cli.options import (
    FOR_TREEBANKS,
    UsageError,
    add_options,
    load_model,
    positive_int,
    read_options,
)
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FORM, HEAD, UPOS, XPOS, Sentence

if TYPE_CHECKING:
    from spacy_lowrank._runner.review import Dispute

logger = logging.getLogger("spacy_lowrank")

_FOLDS = 4
_HEADER = ("confidence", "column", "line", "sentence", "word", "annotated", "proposed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CoNLL file, a folder of them, or -")
    add_options(parser, "--model")
    parser.add_argument(
        "--folds",
        type=positive_int,
        metavar="N",
        help="train on the file itself, and judge each of N folds by the others "
        f"(default: {_FOLDS} if the model was trained on the file)",
    )
    parser.add_argument(
        "--top", type=positive_int, default=50, metavar="N", help="arcs to list (default: 50)"
    )
    parser.add_argument("--only", choices=("heads", "labels"), help="list one kind of dispute")
    add_options(parser, "--output", *FOR_TREEBANKS)


def run(args: argparse.Namespace) -> None:
    if args.folds == 1:
        raise UsageError("--folds must be 2 or more")

    from spacy_lowrank._formats.treebank import read_gold

    gold = read_gold(args.file, read_options(args), skip_invalid=args.skip_invalid)
    with atomic_file(args.output) as file:
        from spacy_lowrank._runner.review import disputes

        columns = {"heads": [HEAD], "labels": [DEPREL], None: [HEAD, DEPREL]}[args.only]
        found = [d for d in disputes(gold, _parse(gold, args)) if d.column in columns]
        has_several_files = len({sentence.source for sentence in gold}) > 1
        rows = [_HEADER, *(_cells(dispute, has_several_files) for dispute in found[: args.top])]
        file.write("".join("\t".join(row) + "\n" for row in rows).encode())
    logger.info("Listed %d of %s disputed arcs.", len(rows) - 1, f"{len(found):,}")


def _parse(gold: list[Sentence], args: argparse.Namespace) -> list[Sentence]:
    from spacy_lowrank._runner.review import parse_with_confidence, was_trained_on
    from spacy_lowrank._training.config import load_config
    from spacy_lowrank._training.folds import parse_in_folds

    if args.folds and args.model is None:
        is_tagged = all(row[UPOS] != EMPTY or row[XPOS] != EMPTY for s in gold for row in s.words)
        config = load_config("given-tags" if is_tagged else "default", {})
        return parse_in_folds(config, gold, args.folds)
    nlp = load_model(args)
    if was_trained_on(nlp, gold) and not args.folds:
        logger.info("The model was trained on this file, so new ones are trained in folds.")
    elif not args.folds:
        return parse_with_confidence(nlp, gold)
    return parse_in_folds(nlp.config, gold, args.folds or _FOLDS, nlp.vocab)


def _cells(dispute: "Dispute", with_file: bool) -> Sequence[str]:
    confidence, column, sentence, word, proposed = dispute
    names = ["-", *(row[FORM] for row in sentence.words)]
    arcs = [
        f"{row[DEPREL]} of {row[HEAD]} {names[int(row[HEAD])]}" if row[HEAD] != "0" else "root"
        for row in (sentence.words[word], proposed)
    ]
    line = sentence.first_row_line + word + sum(at <= word for at, _ in sentence.other_rows)
    return (
        f"{confidence:.3f}",
        "HEAD" if column == HEAD else "DEPREL",
        f"{sentence.source}:{line}" if with_file else str(line),
        sentence.comment("sent_id") or str(sentence.number),
        f"{word + 1} {names[word + 1]}",
        *arcs,
    )
