"""List the arcs of an annotated file that a model most confidently disagrees with."""

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spacy_lowrank._cli.options import (
    COUNT,
    FOR_TREEBANKS,
    add_options,
    load_annotator,
    read_options,
)
from spacy_lowrank._cli.outputs import open_output, output_format
from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.csv_output import table_lines
from spacy_lowrank._formats.html import Figure, write_figures
from spacy_lowrank._formats.json_output import as_array, as_lines
from spacy_lowrank._formats.treebank import read_gold
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FORM, HEAD, UPOS, XPOS, Sentence

if TYPE_CHECKING:
    from spacy_lowrank._runner.review import Dispute


_FOLDS = 4
_HEADER = ("confidence", "column", "line", "sentence", "word", "annotated", "proposed")


def _as_records(rows: Iterable[Sequence[str]]) -> Iterator[dict[str, object]]:
    return ({**dict(zip(_HEADER, row, strict=True)), "confidence": float(row[0])} for row in rows)


_WRITERS: dict[str | None, Callable[[list[Sequence[str]]], Iterable[str]]] = {
    None: lambda rows: ("\t".join(row) + "\n" for row in [_HEADER, *rows]),
    "csv": lambda rows: table_lines(_HEADER, _as_records(rows), ","),
    "tsv": lambda rows: table_lines(_HEADER, _as_records(rows), "\t"),
    "json": lambda rows: as_array(_as_records(rows)),
    "jsonl": lambda rows: as_lines(_as_records(rows)),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CoNLL file, a folder of them, or -")
    add_options(parser, "--model")
    parser.add_argument(
        "--folds",
        help="cross-validate: parse each of N folds with a model trained on the others "
        f"(default: {_FOLDS} if the model was trained on the file)",
        **COUNT,
    )
    parser.add_argument("--top", default=50, help="arcs to list (default: 50)", **COUNT)
    parser.add_argument("--only", choices=("heads", "labels"), help="list only these disagreements")
    add_options(parser, "--output", *FOR_TREEBANKS)


def run(args: argparse.Namespace) -> None:
    if args.folds == 1:
        raise UsageError("--folds must be 2 or more")

    name = output_format(args.output)
    if name not in (*_WRITERS, "html"):
        raise UsageError(f"review can't write {name}: use .html, .tsv, .csv or .json")

    gold = read_gold(args.file, read_options(args))
    with open_output(args.output, name) as file:
        from spacy_lowrank._runner.review import disputes

        columns = {"heads": [HEAD], "labels": [DEPREL], None: [HEAD, DEPREL]}[args.only]
        found = [d for d in disputes(gold, _parse(gold, args)) if d.column in columns]
        has_several_files = len({sentence.source for sentence in gold}) > 1
        rows = [_cells(dispute, has_several_files) for dispute in found[: args.top]]
        texts = _page(found[: args.top]) if name == "html" else _WRITERS[name](rows)
        file.write("".join(texts).encode())
    logger.info("Listed %d of %s disputed arcs.", len(rows), f"{len(found):,}")


def _page(disputes: Sequence["Dispute"]) -> Iterator[str]:
    """The HTML page. It shows each sentence once, in the order of its most confident dispute."""
    figures: dict[int, Figure] = {}
    for _, _, sentence, word, proposed in disputes:
        note = f"{Path(sentence.source).name}, line {sentence.line(word)}"
        figure = figures.get(id(sentence), Figure(sentence, {}, note))
        figures[id(sentence)] = figure._replace(others={**figure.others, word: proposed})
    return write_figures(figures.values(), "as annotated", "proposed, with its confidence")


def _parse(gold: list[Sentence], args: argparse.Namespace) -> list[Sentence]:
    """Parse the sentences, with confidences, by models that were not trained on them."""
    from spacy_lowrank._runner.review import parse_with_confidence, was_trained_on
    from spacy_lowrank._training.config import load_config
    from spacy_lowrank._training.folds import parse_in_folds

    if args.folds and args.model is None:
        is_tagged = all(row[UPOS] != EMPTY or row[XPOS] != EMPTY for s in gold for row in s.words)
        config = load_config("given-tags" if is_tagged else "default", {})
        return parse_in_folds(config, gold, args.folds)
    nlp = load_annotator(args).nlp
    if was_trained_on(nlp, gold) and not args.folds:
        logger.info("The model was trained on this file, so it is cross-validated instead.")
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
    line = sentence.line(word)
    return (
        f"{confidence:.3f}",
        "HEAD" if column == HEAD else "DEPREL",
        f"{sentence.source}:{line}" if with_file else str(line),
        sentence.comment("sent_id") or str(sentence.number),
        f"{word + 1} {names[word + 1]}",
        *arcs,
    )
