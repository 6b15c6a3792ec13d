"""Score a pipeline, or a file of its predictions, with the metrics of CoNLL 2018."""

import argparse
import time
from typing import Any

from spacy_lowrank._cli.options import FOR_TREEBANKS, add_options, load_annotator, read_options
from spacy_lowrank._cli.outputs import print_lines
from spacy_lowrank._errors import InputError, UsageError
from spacy_lowrank._evaluation import report
from spacy_lowrank._evaluation.scores import TAG_COLUMNS, Scores, score
from spacy_lowrank._formats.chunks import raw_text_chunks
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.splits import warn_of_train_files
from spacy_lowrank._formats.treebank import checked_trees, has_values, read_gold
from spacy_lowrank._sentences.deps import has_deps
from spacy_lowrank._sentences.entities import check_entity_tags, has_entity_tags
from spacy_lowrank._sentences.frames import frames_of, has_roles
from spacy_lowrank._sentences.phrases import phrases_of
from spacy_lowrank._sentences.rows import DEPREL, HEAD, Sentence
from spacy_lowrank._sentences.trees import find_tree_problem, valid_trees

# Phrase trees alone have no heads, and one kind of tag. A file of entities has neither.
_METRICS_WITHOUT_HEADS = ("tokens", "sentences", "words", "bracket_f1", "entities_f1")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gold", metavar="GOLD", help="a CoNLL or .mrg file, a folder of them, or -")
    subject = parser.add_mutually_exclusive_group()
    add_options(subject, "--model", "--size")
    subject.add_argument("--system", metavar="PRED", help="predictions, in place of a pipeline")
    parser.add_argument("--raw-text", action="store_true", help="give the pipeline only the text")
    parser.add_argument(
        "--given-predicates", action="store_true", help="give it the predicates, as in CoNLL-2009"
    )
    parser.add_argument("--json", action="store_true", help="write the scores as JSON")
    add_options(parser, "--decoder", "--threads", *FOR_TREEBANKS)
    parser.set_defaults(entities=True)


def run(args: argparse.Namespace) -> None:
    if args.system and (args.raw_text or args.decoder or args.threads):
        raise UsageError("--raw-text, --decoder and --threads are for a pipeline, not for --system")
    if args.given_predicates and (args.system or args.raw_text):
        raise UsageError("--given-predicates is for a pipeline that is given the gold words")
    if args.gold == args.system == "-":
        raise UsageError("only one of GOLD and --system can be standard input")
    warn_of_train_files(args.gold)
    scores, speed = (_score_file(args), None) if args.system else _score_pipeline(args)
    print_lines([(report.as_json if args.json else report.as_text)(scores, speed)])


def _score_file(args: argparse.Namespace) -> Scores:
    options = read_options(args)
    gold = list(read_sentences(args.gold, options))
    valid_gold = list(checked_trees(gold, args.gold, options))
    system = list(read_sentences(args.system, options))
    if not system:
        raise InputError(f"{args.system}: the file is empty. Give it the predictions.")
    for side in (gold, system) if any(map(has_entity_tags, system)) else ():
        check_entity_tags(side)
    list(valid_trees(system, args.skip_invalid))  # Only to report the invalid ones.
    if _n_characters(system) == _n_characters(valid_gold):  # It has skipped the same sentences.
        gold = valid_gold
    # Both sides must keep the same text, so an invalid tree loses only its arcs.
    gold, system = (
        [s.without([HEAD, DEPREL]) if find_tree_problem(s) else s for s in side]
        for side in (gold, system)
    )
    found = (any(map(has, system)) for has in (has_roles, phrases_of, has_entity_tags, has_deps))
    scores = score(gold, system, *found)
    return _applicable(scores, gold, set().union(*TAG_COLUMNS.values()))


def _n_characters(sentences: list[Sentence]) -> int:
    return sum(len("".join(sentence.text().split())) for sentence in sentences)


def _applicable(scores: Scores, gold: list[Sentence], predicted: set[int]) -> Scores:
    """Drop the metrics that the gold can't give, and those of tags that were copied from it."""
    has_trees, tags = has_values(gold, HEAD), ["xpos"] * any(map(phrases_of, gold))
    names = scores.metrics if has_trees else [*_METRICS_WITHOUT_HEADS, *tags]
    kept = {name for name in names if TAG_COLUMNS.get(name, set()) <= predicted}
    return Scores({name: s for name, s in scores.metrics.items() if name in kept}, scores.tables)


def _score_pipeline(args: argparse.Namespace) -> tuple[Scores, float]:
    """Return the scores, and the speed in words per second."""
    gold = read_gold(args.gold, read_options(args))
    has_predicates = any(map(frames_of, gold))
    if args.given_predicates and not has_predicates:
        raise InputError(f"{args.gold} has no predicates to give. Leave out --given-predicates.")
    args.roles = has_predicates and args.model is None
    has_entities = any(map(has_entity_tags, gold))
    args.entities = has_entities and args.model is None
    args.enhanced = any(map(has_deps, gold)) and args.model is None
    annotator = load_annotator(args)
    is_scored = annotator.has_entities if has_entities else annotator.has_phrases
    if not is_scored and not has_values(gold, HEAD):
        what, flag = ("entities", "--entities") if has_entities else ("phrase trees", "--phrases")
        raise InputError(
            f"{args.gold} has only {what}, and the pipeline predicts none. Give -m one that was "
            f"trained with {flag}."
        )
    annotate: Any = annotator.annotate if args.raw_text else annotator.annotate_sentences
    warm_up, batches = (
        raw_text_chunks(args.gold, part) if args.raw_text else [part] for part in (gold[:1], gold)
    )
    list(map(annotate, warm_up))  # This loads or compiles the kernels, which is not timed.
    start = time.perf_counter()
    system = [sentence for batch in batches for sentence in annotate(batch)]
    seconds = time.perf_counter() - start
    scores = annotator.score(gold, system)
    return _applicable(scores, gold, annotator.columns), scores.metrics["words"].system / seconds
