"""The decoders compared on the dev sets with gold tags, as the Markdown tables of docs/decoders.md.

    python benchmarks/decoders.py treebanks
    python benchmarks/decoders.py treebanks --only wo_wtb --epochs 3 --tables decoders --rows dual

Each model is trained once. Models and results are cached, so a run that is stopped can be resumed.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from common import (
    Models,
    add_treebank_options,
    chosen_models,
    print_machine,
    print_table,
    progress,
)

import numpy as np  # isort: skip
import spacy
from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank._analysis.open_chart import as_tree, open_chart
from spacy_lowrank._decoders.table import DECODERS
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.rows import DEPREL, HEAD, Sentence
from spacy_lowrank._sentences.to_doc import to_doc

NAME = "lowrank_parser"
Settings = dict[str, Any]
Row = tuple[str, Callable[["Bench"], str]]

SAME_SCORE = 2e-3  # A climb leaves smaller gains alone.
MOST_OPTIMA = 2000
DUAL = {"decoder": "dual"}
COUNTS = "language-model"


@dataclass
class Bench:
    models: Models
    epochs: int | None
    remeasure: bool
    language_model: Path | None

    @cached_property
    def gold(self) -> list[Sentence]:
        return self.models.treebank.sentences("dev")

    def train(self, settings: Settings) -> str:
        """The name of the model that is trained with these settings."""
        flags = {
            f"components.{NAME}.{name}": value for name, value in settings.items() if name != COUNTS
        }
        flags |= {"epochs": self.epochs} if self.epochs else {}
        labels = [f"{flag.rpartition('.')[2]}-{value}" for flag, value in flags.items()]
        options = [
            part for flag, value in flags.items() for part in (f"--{flag}", str(value).lower())
        ]
        name = "-".join(["given-tags", *labels, *[COUNTS] * (COUNTS in settings)])
        options += [f"--{COUNTS}", str(self.language_model)] * (COUNTS in settings)
        self.models.trained(name, "--given-tags", *options)
        return name

    def measured(self, measure: Callable[..., Any], trained: Settings, parsed: Settings) -> Any:
        """`measure` of the model trained with some settings and loaded with others."""
        name = self.train(trained)
        record, path = self.models.record(name), self.models.folder(name) / "decoders.json"
        saved = json.loads(path.read_text()) if path.exists() else {}
        saved = saved if saved.get("training") == record else {"training": record}
        key = f"{measure.__name__} {parsed}"
        if key not in saved or self.remeasure:
            progress(f"Measuring {key} of {name} on {self.models.treebank.name}")
            config = {f"components.{NAME}.{setting}": value for setting, value in parsed.items()}
            nlp = spacy.load(self.models.folder(name) / "model", config=config)
            saved[key] = measure(nlp, self.gold)
            path.write_text(json.dumps(saved))
        return saved[key]


def unparsed(nlp: Language, gold: list[Sentence]) -> list[Doc]:
    return [to_doc([sentence.without([HEAD, DEPREL])], nlp.vocab) for sentence in gold]


def quality(nlp: Language, gold: list[Sentence]) -> dict[str, float]:
    """Scoring also warms up. Speed is the best of three passes, or of fewer if they are slow."""
    metrics, seconds = score(gold, Annotator(nlp).annotate_sentences(gold)).metrics, []
    while len(seconds) < 3 and sum(seconds) < 2:
        docs, start = unparsed(nlp, gold), time.process_time()
        words = sum(map(len, nlp.pipe(docs)))
        seconds.append(time.process_time() - start)
    scores = {name: metrics[name].f1 for name in ("uas", "las")}
    return {**scores, "speed": words / min(seconds)}


def trees(nlp: Language, gold: list[Sentence]) -> dict[str, list[Any]]:
    """For each sentence, the model's score of the tree that was found, and its certificate."""
    parser, scores, certified = nlp.get_pipe(NAME), [], []
    for doc in nlp.pipe(unparsed(nlp, gold)):
        heads = [0 if token.head == token else token.head.i + 1 for token in doc]
        sentence = parser._engine.encode_all(parser._read_docs([doc]).given)
        with open_chart(
            parser._engine.parser, parser._engine.options, sentence, 0, len(doc)
        ) as chart:
            scores.append(chart.score(as_tree(np.array(heads))).score)
        certified.append(bool(doc[:]._.certified))
    return {"scores": scores, "certified": certified}


def time_by_length(nlp: Language, gold: list[Sentence]) -> list[float]:
    """The dev set's words, cut into sentences of one length."""
    rows, found = [row for sentence in gold for row in sentence.without([HEAD, DEPREL]).words], []
    for length in (20, 50, 100, 200):
        cut = [Sentence([], rows[n : n + length]) for n in range(0, 8000, length)]
        list(nlp.pipe(unparsed(nlp, cut[:2])))
        docs, start = unparsed(nlp, cut), time.process_time()
        words = sum(map(len, nlp.pipe(docs)))
        found.append(1e6 * (time.process_time() - start) / words)
    return found


def length_cell(trained: Settings, bench: Bench) -> str:
    return " / ".join(f"{value:.0f}" for value in bench.measured(time_by_length, trained, {}))


def optima(nlp: Language, gold: list[Sentence]) -> list[int]:
    count = nlp.get_pipe(NAME).count_local_optima
    return [found for doc in unparsed(nlp, gold) for found in count(doc, MOST_OPTIMA)]


def quality_cell(trained: Settings, parsed: Settings, bench: Bench) -> str:
    return "{uas:.1f} / {las:.1f} / {speed:,.0f}".format(**bench.measured(quality, trained, parsed))


def quality_row(title: str, trained: Settings, **parsed: Any) -> Row:
    return title, partial(quality_cell, trained, parsed)


def certified_cell(trained: Settings, bench: Bench) -> str:
    return f"{np.mean(bench.measured(trees, trained, {})['certified']):.1%}"


def agreement_cell(settings: Settings, bench: Bench) -> str:
    proven = bench.measured(trees, DUAL, {})
    climbed = bench.measured(trees, DUAL, {"decoder": "hill-climb", **settings})
    gaps = np.subtract(proven["scores"], climbed["scores"])[proven["certified"]]
    if gaps.min() < -SAME_SCORE:
        raise SystemExit(f"A climb beat a certified tree by {-gaps.min()}: a certificate is wrong.")
    return f"{np.mean(gaps < SAME_SCORE):.1%}"


def optima_cell(bench: Bench) -> str:
    counts = bench.measured(optima, {"decoder": "mst"}, {})
    found = np.percentile(counts, [50, 70, 90], method="higher")
    return " / ".join(f"{count:,}" + "+" * int(count == MOST_OPTIMA) for count in found)


def decoder_rows() -> Iterator[Row]:
    for decoder in DECODERS:
        yield quality_row(f"`{decoder}`", {} if decoder == "hill-climb" else {"decoder": decoder})


def part_rows() -> Iterator[Row]:
    yield quality_row("the default: `order = 2`, `gamma = 0.5`, one climb", {})
    for setting, value in (("order", 1), ("order", 3), ("gamma", 0), ("global_features", True)):
        yield quality_row(f"`{setting} = {str(value).lower()}`", {setting: value})
    for restarts in (3, 10, 30):
        yield quality_row(f"`restarts = {restarts}`", {}, restarts=restarts)
    yield quality_row("`reader_weight = 0`", {}, reader_weight=0)


def setting_rows() -> Iterator[Row]:
    for restarts in (1, 30):
        title = f'`start = "uniform"`, `restarts = {restarts}`'
        yield quality_row(title, {}, start="uniform", restarts=restarts)
    yield quality_row("`projective = true`", {}, projective=True)
    for threshold in (0.0, 1.0):
        title = f"`eisner`, `crossing_threshold = {threshold}`"
        yield quality_row(title, {"decoder": "eisner"}, crossing_threshold=threshold)


def label_model_rows() -> Iterator[Row]:
    for model in (0, 1, 2):
        settings = {"decoder": "inner-to-outer"} | ({"label_model": model} if model < 2 else {})
        yield quality_row(f"`label_model = {model}`", settings)


def beam_rows() -> Iterator[Row]:
    for width in (1, 8, 40):
        settings = {"decoder": "beam"} | ({"beam_width": width} if width < 40 else {})
        yield quality_row(f"`beam_width = {width}`", settings)
        yield quality_row(f"the same, {width} with a language model", settings | {COUNTS: True})


def length_rows() -> Iterator[Row]:
    for decoder in ("hill-climb", "beam"):
        trained = {} if decoder == "hill-climb" else {"decoder": decoder}
        yield f"`{decoder}`", partial(length_cell, trained)


def search_rows() -> Iterator[Row]:
    yield "`dual` certifies", partial(certified_cell, DUAL)
    for title, settings in {
        "by default": {},
        "with 10 restarts": {"restarts": 10},
        "with 300 restarts": {"restarts": 300},
        "with 300 uniform starts": {"restarts": 300, "start": "uniform"},
    }.items():
        yield f"`hill-climb` reaches the certified score {title}", partial(agreement_cell, settings)
    yield "local optima of a first-order model: 50th / 70th / 90th percentile", optima_cell


TABLES = {
    "decoders": ("Trained and run with each decoder: UAS / LAS / words a second", decoder_rows),
    "beam": ("The decoder `beam`: UAS / LAS / words a second", beam_rows),
    "length": ("µs a word, in sentences of 20 / 50 / 100 / 200 words", length_rows),
    "search": ("Search, as shares of sentences", search_rows),
    "parts": ("What each piece earns: UAS / LAS / words a second", part_rows),
    "settings": ("Settings: UAS / LAS / words a second", setting_rows),
    "labels": ("`inner-to-outer`: UAS / LAS / words a second", label_model_rows),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the decoders on the dev sets.")
    add_treebank_options(parser)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--rows", nargs="+", default=[""], help="only rows with one of these texts")
    parser.add_argument("--epochs", type=int, help="default: as `spacy-lowrank train`")
    parser.add_argument("--remeasure", action="store_true", help="keep models but not results")
    parser.add_argument(
        "--language-model", type=Path, help="a file of counts, for the table `beam`"
    )
    args = parser.parse_args()

    columns = chosen_models(args)
    benches = [
        Bench(models, args.epochs, args.remeasure, args.language_model)
        for models in columns.values()
    ]
    print_machine()
    for title, list_rows in map(TABLES.get, args.tables):
        chosen = [row for row in list_rows() if any(text in row[0] for text in args.rows)]
        chosen = [row for row in chosen if args.language_model or "language model" not in row[0]]
        print_table(title, ["", *columns], ([name, *map(cell, benches)] for name, cell in chosen))


if __name__ == "__main__":
    main()
