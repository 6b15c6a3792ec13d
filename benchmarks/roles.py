"""Semantic roles on the dev set: F1, what the parts earn, and what they cost.

python benchmarks/roles.py en_ewt-train.conllup en_ewt-dev.conllup --tables bundled parts
"""

import argparse
import tempfile
import time
from pathlib import Path

from common import checked_probe, evaluate, print_machine, print_table

# isort: split
import spacy

import spacy_lowrank
from spacy_lowrank._api import add_bundled, docs_to_sentences
from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._formats.treebank import read_gold
from spacy_lowrank._sentences.to_doc import to_doc
from spacy_lowrank._training.dev_set import dev_scores

ROLES = "components.lowrank_roles"
ROUNDS = 7


def found_and_given(dev: Path, *options: object) -> list[str]:
    flags = ([], ["--given-predicates"])
    return [f"{evaluate(dev, *options, *flag)['semantic_f1']:.2f}" for flag in flags]


def on_gold_trees(dev: Path, is_given: bool) -> str:
    nlp, gold = spacy.blank("en"), read_gold(dev)
    add_bundled(nlp, "lowrank_roles", {"given_predicates": is_given})
    docs = nlp.pipe(to_doc([sentence], nlp.vocab) for sentence in gold)
    return f"{score(gold, list(docs_to_sentences(docs)), roles=True)['semantic_f1']:.2f}"


def behind(pipeline: str | Path, dev: Path, is_given: bool) -> str:
    add_bundled(nlp := spacy.load(pipeline), "lowrank_roles", {"given_predicates": is_given})
    return f"{dev_scores(nlp, read_gold(dev))['semantic_f1']:.2f}"


def added_time(dev: Path) -> str:
    texts = [sentence.text() for sentence in read_gold(dev)]
    texts = ["".join(texts[start : start + 5]) for start in range(0, len(texts), 5)]
    pipelines, seconds = [spacy_lowrank.load(roles=flag) for flag in (False, True)], ([], [])
    for _ in range(ROUNDS):
        for nlp, own in zip(pipelines, seconds, strict=True):
            start = time.perf_counter()
            list(nlp.pipe(texts))
            own.append(time.perf_counter() - start)
    return f"{min(seconds[1]) / min(seconds[0]) - 1:.0%}"


def bundled(args: argparse.Namespace) -> None:
    dev, both = args.dev, (False, True)
    rows = [
        ["`load(roles=True)`", *found_and_given(dev)],
        ["from raw text", f"{evaluate(dev, '--raw-text')['semantic_f1']:.2f}", ""],
        ['behind `size="fast"`', *(behind(BUNDLED["fast"], dev, flag) for flag in both)],
        *([f"behind `{peer}`", *(behind(peer, dev, flag) for flag in both)] for peer in args.peers),
        ["on gold tags and trees", *(on_gold_trees(dev, flag) for flag in both)],
    ]
    print_table("Labeled semantic F1", ["", "predicates found", "given"], rows)
    print(f"\nRoles add {added_time(dev)} to the time of `load()`.")


def trained(args: argparse.Namespace, title: str, *options: object) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        data = [args.train, "--dev", args.dev, "--roles", "-o", folder]
        cost = checked_probe("lowrank", "train", *data, *options)
        return [title, *found_and_given(args.dev, "-m", folder), f"{cost['wall_seconds']:.0f} s"]


def parts(args: argparse.Namespace) -> None:
    common = ["--resume", "bundled"]
    ways = {
        "added to `load()`": common,
        "no beam: `beam_width = 1`": [*common, f"--{ROLES}.beam_width", 1],
        "no tensor: `rank = 0`": [*common, f"--{ROLES}.rank", 0],
    }
    rows = (trained(args, title, *options) for title, options in ways.items())
    print_table("What the parts earn", ["", "predicates found", "given", "training"], rows)


def added(args: argparse.Namespace) -> None:
    rows = (trained(args, str(folder), "--resume", folder) for folder in args.pipelines)
    print_table("Added to other pipelines", ["", "predicates found", "given", "training"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (bundled, parts, added)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("train", type=Path)
    parser.add_argument("dev", type=Path)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--peers", nargs="+", default=[], help="spaCy pipelines to work behind")
    parser.add_argument("--pipelines", nargs="+", default=[], help="trained ones to add roles to")
    args = parser.parse_args()
    print_machine()
    for name in args.tables:
        tables[name](args)


if __name__ == "__main__":
    main()
