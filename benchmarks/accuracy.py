"""Accuracy on the dev sets, scored as CoNLL 2018, as Markdown tables.

    python benchmarks/accuracy.py treebanks
    python benchmarks/accuracy.py treebanks --only wo_wtb hu_szeged --rows given-tags gamma-1

Everything is trained and scored through the command line, and the best epoch on dev is kept.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from common import (
    CHECKOUT,
    Models,
    Treebank,
    add_cache_options,
    checked_probe,
    evaluate,
    megabytes,
    print_machine,
    print_table,
)

PARSER = "components.lowrank_parser"


def attachment(scores: dict[str, Any]) -> str:
    return f"{scores['uas']:.2f} / {scores['las']:.2f}"


def with_upos(scores: dict[str, Any]) -> str:
    return f"{attachment(scores)} / {scores['upos']:.2f}"


def score(models: Models, model: Path) -> dict[str, Any]:
    return evaluate(models.treebank.path("dev"), "-m", model)


def given_tags(models: Models) -> str:
    return attachment(score(models, models.trained("given-tags", "--given-tags")))


def relabeler(models: Models) -> str:
    return f"{score(models, models.trained('relabeler', '--relabeler'))['las']:.2f}"


def words(models: Models) -> str:
    return with_upos(score(models, models.trained("default")))


def raw_text(models: Models) -> str:
    scores = evaluate(models.treebank.path("dev"), "-m", models.trained("default"), "--raw-text")
    return " / ".join(f"{scores[metric]:.2f}" for metric in ("words", "sentences", "las"))


def spacy_train(models: Models) -> str:
    treebank, output = models.treebank, models.folder("spacy-train")
    with tempfile.TemporaryDirectory() as folder:
        arguments: list[object] = [CHECKOUT / "configs" / "default.cfg", "--output", output]
        for split in ("train", "dev"):
            converted = Path(folder) / f"{split}.spacy"
            checked_probe("lowrank", "convert", treebank.path(split), converted, "--n-sents", 10)
            arguments += [f"--paths.{split}", converted]
        models.train_once("spacy-train", "spacy", "train", *arguments, "--nlp.lang", "xx")
    return with_upos(score(models, output / "model-best"))


def trained_with(setting: str, value: float, models: Models) -> str:
    model = models.trained(f"{setting}-{value}", "--given-tags", f"--{PARSER}.{setting}", value)
    return attachment(score(models, model))


def words_with(setting: str, value: object, models: Models) -> str:
    """The default weights, with a setting changed only for parsing."""
    from spacy.util import load_config

    with tempfile.TemporaryDirectory() as folder:
        model = shutil.copytree(models.trained("default"), Path(folder) / "copy")
        config = model / "config.cfg"
        load_config(config, overrides={f"{PARSER}.{setting}": value}).to_disk(config)
        return with_upos(score(models, model))


def training_cost(name: str, options: list[str], models: Models) -> str:
    size, record = megabytes(models.trained(name, *options)), models.record(name)
    return f"{record['wall_seconds']:.0f} s / {record['peak_mb']:.0f} MB / {size:.1f} MB"


COST = "training time / peak memory / saved size"
ROWS: dict[str, tuple[str, Callable[[Models], str]]] = {
    "given-tags": ("gold tags, UAS / LAS", given_tags),
    "relabeler": ("relabeler on gold trees, label accuracy", relabeler),
    "words": ("words only, UAS / LAS / UPOS", words),
    "spacy-train": ("the same through `spacy train`", spacy_train),
    "raw-text": ("raw text, words F1 / sentences F1 / LAS", raw_text),
    "given-tags-cost": (
        f"gold tags, {COST}",
        partial(training_cost, "given-tags", ["--given-tags"]),
    ),
    "words-cost": (f"words only, {COST}", partial(training_cost, "default", [])),
}
ROWS["gamma-1"] = ("gold tags, no tensor (gamma = 1)", partial(trained_with, "gamma", 1))
ROWS |= {
    f"joint_tags-{way}": (f"words only, joint_tags = {way}", partial(words_with, "joint_tags", way))
    for way in ("climb", "dual")
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure accuracy on the dev sets.")
    parser.add_argument("treebanks", type=Path, help="a folder with one folder a treebank")
    parser.add_argument("--only", nargs="+", metavar="TREEBANK", help="default: all")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    add_cache_options(parser)
    args = parser.parse_args()

    names = args.only or sorted({path.parent.name for path in args.treebanks.glob("*/*.conllu")})
    if not names:
        parser.error(f"{args.treebanks} holds no treebank folders")
    columns = [Models(Treebank(args.treebanks / name), args.cache, args.reuse) for name in names]
    print_machine()
    rows = ([ROWS[row][0], *map(ROWS[row][1], columns)] for row in args.rows)
    print_table("Accuracy", ["", *names], rows)


if __name__ == "__main__":
    main()
