"""Accuracy on the dev sets, scored as CoNLL 2018, as Markdown tables.

    python benchmarks/accuracy.py treebanks
    python benchmarks/accuracy.py treebanks --only wo_wtb hu_szeged --rows given-tags no-tensor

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
    add_treebank_options,
    checked_probe,
    chosen_models,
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


def without_tensors(models: Models) -> str:
    options = ("--given-tags", f"--{PARSER}.gamma", 1)
    return attachment(score(models, models.trained("no-tensor", *options, program="no-tensor")))


def trained_with(settings: dict[str, object], models: Models) -> str:
    name = "-".join(f"{setting}-{value}" for setting, value in settings.items())
    options = (f"--{PARSER}.{setting}={value}" for setting, value in settings.items())
    return with_upos(score(models, models.trained(name, *options)))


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
    "given-tags-cost": (
        f"gold tags, {COST}",
        partial(training_cost, "given-tags", ["--given-tags"]),
    ),
    "words-cost": (f"words only, {COST}", partial(training_cost, "default", [])),
}
ROWS["no-tensor"] = ("gold tags, no tensor in the parser or the labeler", without_tensors)
ROWS |= {
    f"joint_tags-{way}": (f"words only, joint_tags = {way}", partial(words_with, "joint_tags", way))
    for way in ("off", "climb", "dual")
}
ROWS |= {
    "first-order": (
        "words only, first-order scores alone: order = 1, gamma = 1",
        partial(trained_with, {"order": 1, "gamma": 1}),
    ),
    "sparse": (
        "words only, no tensors over states: gamma = 1",
        partial(trained_with, {"gamma": 1}),
    ),
    "beam": ("words only, decoder = beam", partial(trained_with, {"decoder": "beam"})),
    "tensors": ("words only, no sparse features: gamma = 0", partial(trained_with, {"gamma": 0})),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure accuracy on the dev sets.")
    add_treebank_options(parser)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    args = parser.parse_args()

    columns = chosen_models(args)
    print_machine()
    rows = ([ROWS[row][0], *map(ROWS[row][1], columns.values())] for row in args.rows)
    print_table("Accuracy", ["", *columns], rows)


if __name__ == "__main__":
    main()
