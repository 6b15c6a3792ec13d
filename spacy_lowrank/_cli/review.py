"""List the arcs, tags and lemmas of a file that a model most confidently disagrees with."""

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
from spacy_lowrank._cli.outputs import open_output, output_format, warn_of_ending
from spacy_lowrank._errors import LowrankError, UsageError, logger
from spacy_lowrank._formats.csv_output import table_lines
from spacy_lowrank._formats.html import Figure, write_figures
from spacy_lowrank._formats.json_output import as_array, as_lines
from spacy_lowrank._formats.treebank import read_gold
from spacy_lowrank._sentences.rows import (
    COLUMNS,
    DEPREL,
    EMPTY,
    FEATS,
    FORM,
    HEAD,
    LEMMA,
    UPOS,
    XPOS,
    Row,
    Sentence,
)

if TYPE_CHECKING:
    from spacy_lowrank._runner.review import Dispute


_FOLDS = 4
_KINDS = {"heads": {HEAD}, "labels": {DEPREL}, "tags": {UPOS, XPOS, FEATS}, "lemmas": {LEMMA}}
_ARCS = {HEAD, DEPREL}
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
    parser.add_argument("--top", default=50, help="how many to list (default: 50)", **COUNT)
    parser.add_argument("--only", choices=list(_KINDS), help="list only these disagreements")
    add_options(parser, "--output", *FOR_TREEBANKS)


def run(args: argparse.Namespace) -> None:
    if args.folds == 1:
        raise UsageError("--folds must be 2 or more")

    name = output_format(args.output)
    if name not in (*_WRITERS, "html"):
        raise UsageError(f"review can't write {name}: use .html, .tsv, .csv or .json")
    warn_of_ending(args.output, name, "tab-separated text")

    gold = read_gold(args.file, read_options(args))
    with open_output(args.output, name) as file:
        found = sorted(_disputes(gold, args), key=lambda dispute: -dispute.confidence)
        has_several_files = len({sentence.source for sentence in gold}) > 1
        rows = [_cells(dispute, has_several_files) for dispute in found[: args.top]]
        texts = _page(found[: args.top]) if name == "html" else _WRITERS[name](rows)
        file.write("".join(texts).encode())
    logger.info("Listed %d of %s disagreements.", len(rows), f"{len(found):,}")


def _page(disputes: Sequence["Dispute"]) -> Iterator[str]:
    """The HTML page. It shows each sentence once, in the order of its most confident dispute."""
    figures: dict[int, Figure] = {}
    for confidence, column, sentence, word, proposed in disputes:
        note = f"{Path(sentence.source).name}, line {sentence.line(word)}"
        figure = figures.get(id(sentence), Figure(sentence, {}, note))
        if column in _ARCS:
            figure = figure._replace(others={**figure.others, word: proposed})
        else:
            row = sentence.words[word]
            remark = (
                f"{word + 1} {row[FORM]}: {COLUMNS[column]} {row[column]}, "
                f"proposed {proposed[column]} ({confidence:.0%})"
            )
            figure = figure._replace(remarks=[*figure.remarks, remark])
        figures[id(sentence)] = figure
    return write_figures(figures.values(), "as annotated", "proposed, with its confidence")


def _disputes(gold: list[Sentence], args: argparse.Namespace) -> Iterator["Dispute"]:
    from spacy_lowrank._runner.review import disputes

    wanted = _KINDS[args.only] if args.only else set().union(*_KINDS.values())
    if args.folds and args.model is None:
        runs = _parse_with_new_models(gold, args.folds, wanted)
    else:
        runs = iter([(wanted, _parse(gold, args, wanted))])
    for columns, parsed in runs:
        yield from (dispute for dispute in disputes(gold, parsed) if dispute.column in columns)


def _parse(gold: list[Sentence], args: argparse.Namespace, wanted: set[int]) -> list[Sentence]:
    """Parse with the pipeline, or with new ones like it if it was trained on the sentences."""
    from spacy_lowrank._runner.language_check import check_language
    from spacy_lowrank._runner.review import parse_with_confidence, was_trained_on
    from spacy_lowrank._training.card import has_learned_from
    from spacy_lowrank._training.folds import parse_in_folds

    annotator = load_annotator(args)
    if wanted.isdisjoint(annotator.columns):
        raise LowrankError(
            f"The pipeline predicts no {args.only or 'tags or trees'}. Give -m one that does, or "
            "--folds without -m to train new ones."
        )
    nlp = annotator.nlp
    if was_trained_on(nlp, gold) and not args.folds:
        logger.info("The model was trained on this file, so it is cross-validated instead.")
    elif not args.folds:
        if has_learned_from(nlp, gold):
            logger.warning(
                "The model has learned from these sentences, so it will agree with their errors. "
                "Give -m a model that has not, or review a folder of all your sentences with "
                "--folds 4."
            )
        sample = " ".join(row[FORM] for sentence in gold[:200] for row in sentence.words)
        check_language(nlp, gold[0].source, sample)
        return parse_with_confidence(nlp, gold)
    return parse_in_folds(nlp.config, gold, args.folds or _FOLDS, nlp.vocab)


def _parse_with_new_models(
    gold: list[Sentence], folds: int, wanted: set[int]
) -> Iterator[tuple[set[int], list[Sentence]]]:
    """Yield parses, each with the columns that it judges. The parser reads the file's own tags."""
    from spacy_lowrank._runner.pipelines import PARSER_FACTORY
    from spacy_lowrank._training.config import load_config
    from spacy_lowrank._training.folds import parse_in_folds

    config = load_config("default", {})
    if not all(row[UPOS] != EMPTY or row[XPOS] != EMPTY for s in gold for row in s.words):
        yield wanted, parse_in_folds(config, gold, folds)
        return
    if wanted & _ARCS:
        yield wanted & _ARCS, parse_in_folds(load_config("given-tags", {}), gold, folds)
    if wanted - _ARCS:
        del config["components"][PARSER_FACTORY]
        config["nlp"]["pipeline"] = list(config["components"])
        config["training"]["score_weights"] = {}
        yield wanted - _ARCS, parse_in_folds(config, gold, folds)


def _cells(dispute: "Dispute", with_file: bool) -> Sequence[str]:
    confidence, column, sentence, word, proposed = dispute
    line = sentence.line(word)
    return (
        f"{confidence:.3f}",
        COLUMNS[column],
        f"{sentence.source}:{line}" if with_file else str(line),
        sentence.comment("sent_id") or str(sentence.number),
        f"{word + 1} {proposed[FORM]}",
        *(_answer(sentence, row, column) for row in (sentence.words[word], proposed)),
    )


def _answer(sentence: Sentence, row: Row, column: int) -> str:
    if column not in _ARCS:
        return row[column]
    if row[HEAD] == "0":
        return "root"
    return f"{row[DEPREL]} of {row[HEAD]} {sentence.words[int(row[HEAD]) - 1][FORM]}"
