"""Score a pipeline, or a file of its predictions, as CoNLL 2018 does."""

import argparse
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from spacy_lowrank._cli.options import (
    FOR_TREEBANKS,
    UsageError,
    add_options,
    load_model,
    read_options,
)
from spacy_lowrank._errors import InputError
from spacy_lowrank._evaluation.counts import Score
from spacy_lowrank._evaluation.report import Report, format_report, format_report_json
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._formats.chunks import raw_text_chunks
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.splits import warn_of_train_files
from spacy_lowrank._formats.treebank import check_gold, read_gold
from spacy_lowrank._sentences.frames import frames_of, has_roles
from spacy_lowrank._sentences.phrases import phrases_of
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FEATS, HEAD, LEMMA, UPOS, XPOS, Sentence
from spacy_lowrank._sentences.trees import find_tree_problem, valid_trees

# A metric would flatter a pipeline that only copies these columns from the gold.
_COLUMNS_OF_METRIC = {
    "upos": {UPOS},
    "xpos": {XPOS},
    "ufeats": {FEATS},
    "alltags": {UPOS, FEATS},
    "mlas": {UPOS, FEATS},
    "lemmas": {LEMMA},
    "blex": {LEMMA},
}

_OF_PHRASE_TREES = ("tokens", "sentences", "words", "xpos", "bracket_f1")

Batch = TypeVar("Batch")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gold", metavar="GOLD", help="a CoNLL or .mrg file, a folder of them, or -")
    subject = parser.add_mutually_exclusive_group()
    add_options(subject, "--model", "--size")
    subject.add_argument("--system", metavar="PRED", help="predictions, in place of a pipeline")
    parser.add_argument(
        "--raw-text",
        action="store_true",
        help="give the pipeline the text, and not the gold words and sentences",
    )
    parser.add_argument(
        "--given-predicates",
        action="store_true",
        help="tell the pipeline which words are predicates, as CoNLL-2009 did",
    )
    parser.add_argument("--json", action="store_true", help="write the scores as JSON")
    add_options(parser, "--decoder", "--threads", *FOR_TREEBANKS)


def run(args: argparse.Namespace) -> None:
    if args.system and (args.raw_text or args.decoder or args.threads):
        raise UsageError("--raw-text, --decoder and --threads are for a pipeline, not for --system")
    if args.given_predicates and (args.system or args.raw_text):
        raise UsageError("--given-predicates is for a pipeline that is given the gold words")
    if args.gold == args.system == "-":
        raise UsageError("only one of GOLD and --system can be standard input")
    warn_of_train_files(args.gold)
    report = _score_file(args) if args.system else _score_pipeline(args)
    print(format_report_json(report) if args.json else format_report(report))


def _score_file(args: argparse.Namespace) -> Report:
    gold = list(read_sentences(args.gold, read_options(args)))
    valid_gold = check_gold(gold, args.gold, skip_invalid=args.skip_invalid)
    system = list(read_sentences(args.system, read_options(args)))
    if not system:
        raise InputError(f"{args.system}: the file is empty. Give it the predictions.")
    list(valid_trees(system, args.skip_invalid))
    if _n_characters(system) == _n_characters(valid_gold):
        gold = valid_gold
    # Both sides must keep the same text, so a bad tree loses only its arcs.
    gold, system = (list(map(_without_bad_tree, side)) for side in (gold, system))
    scores = score(gold, system, any(map(has_roles, system)), any(map(phrases_of, system)))
    return Report(_judged(scores.metrics, gold), scores.tables)


def _judged(metrics: dict[str, Score], gold: list[Sentence]) -> dict[str, Score]:
    """Phrase trees alone have no heads, and one kind of tag."""
    if any(row[HEAD] != EMPTY for sentence in gold for row in sentence.words):
        return metrics
    return {name: metrics[name] for name in metrics if name in _OF_PHRASE_TREES}


def _n_characters(sentences: list[Sentence]) -> int:
    return sum(len("".join(sentence.text().split())) for sentence in sentences)


def _without_bad_tree(sentence: Sentence) -> Sentence:
    return sentence.without([HEAD, DEPREL]) if find_tree_problem(sentence) else sentence


def _score_pipeline(args: argparse.Namespace) -> Report:
    gold = read_gold(args.gold, read_options(args), skip_invalid=args.skip_invalid)

    from spacy_lowrank._runner.annotator import Annotator

    has_predicates = any(map(frames_of, gold))
    if args.given_predicates and not has_predicates:
        raise InputError(f"{args.gold} has no predicates to give. Leave out --given-predicates.")
    args.roles = has_predicates and args.model is None
    annotator = Annotator(load_model(args))
    if not annotator.has_phrases and not any(row[HEAD] != EMPTY for s in gold for row in s.words):
        raise InputError(
            f"{args.gold} has phrase trees alone, and the pipeline makes none. Give -m one that "
            "was trained with --phrases."
        )
    if args.raw_text:
        warm_up, chunks = raw_text_chunks(args.gold, gold[:1]), raw_text_chunks(args.gold, gold)
        system, seconds = _timed(annotator.annotate, warm_up, chunks)
    else:
        system, seconds = _timed(annotator.annotate_sentences, [gold[:1]], [gold])
    scores = score(gold, system, annotator.has_roles, annotator.has_phrases)
    metrics = {
        name: value
        for name, value in scores.metrics.items()
        if _COLUMNS_OF_METRIC.get(name, set()).issubset(annotator.columns)
    }
    speed = scores.metrics["words"].system / seconds
    return Report(_judged(metrics, gold), scores.tables, speed)


def _timed(
    annotate: Callable[[Batch], list[Sentence]], warm_up: Sequence[Batch], batches: Sequence[Batch]
) -> tuple[list[Sentence], float]:
    """The results and their seconds. The first call loads or compiles the kernels, untimed."""
    for batch in warm_up:
        annotate(batch)
    start = time.perf_counter()
    results = [sentence for batch in batches for sentence in annotate(batch)]
    return results, time.perf_counter() - start
