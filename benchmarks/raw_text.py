"""From raw text to full CoNLL-U: scores beside UDPipe 1's, and what tokens and lemmas cost.

    python benchmarks/raw_text.py treebanks

UDPipe gets a row where `peers.py` has trained it. Scores are the official scorer's, from `udtools`.
"""

import argparse
import io
import time
from collections.abc import Iterator
from functools import wraps
from pathlib import Path
from statistics import median
from typing import Any

from common import (
    Models,
    add_treebank_options,
    checked_probe,
    chosen_models,
    print_machine,
    print_table,
)
from peers import UDPipe
from timing import Job, alternate

METRICS = ("Words", "Sentences", "UPOS", "Lemmas", "LAS")
LEMMATIZER = "lowrank_lemmatizer"


def official_scores(gold: Path, system: str) -> dict[str, float]:
    from udtools import udeval

    sides = [
        udeval.load_conllu(io.StringIO(text), str(gold), {})
        for text in (gold.read_text("utf-8"), system)
    ]
    return {name: 100 * found.f1 for name, found in udeval.evaluate(*sides).items()}


def score_rows(name: str, models: Models) -> Iterator[list[str]]:
    dev, model = models.treebank.path("dev"), models.trained("default")
    text = "\n\n".join(models.treebank.paragraphs("dev"))
    (text_file := models.folder("default") / "dev.txt").write_text(text, "utf-8")
    outputs = {
        "spacy-lowrank": [
            checked_probe("lowrank", "parse", f, "-m", model)["stdout"] for f in (text_file, dev)
        ]
    }
    if models.record("udpipe"):
        peer = models.peer("udpipe")
        outputs["UDPipe 1"] = [UDPipe(peer)(text), UDPipe(peer, "conllu")(dev.read_text("utf-8"))]
    for system, written in outputs.items():
        raw, given = (official_scores(dev, output) for output in written)
        yield [name, system, *(f"{raw[metric]:.2f}" for metric in METRICS), f"{given['LAS']:.2f}"]


def cost_row(name: str, models: Models) -> list[str]:
    import spacy

    nlp: Any = spacy.load(models.trained("default"))
    texts, lemmatizer = models.treebank.paragraphs("dev"), nlp.get_pipe(LEMMATIZER)

    def parse(docs: Any) -> Any:
        return nlp.pipe(docs, disable=[LEMMATIZER])

    def with_new_words() -> list[Any]:
        lemmatizer.from_bytes(lemmatizer.to_bytes())
        return list(parse(texts))

    jobs = {
        "tokens": Job(lambda: texts, nlp.tokenizer.pipe),
        "parse": Job(lambda: list(nlp.tokenizer.pipe(texts)), parse),
        "new lemmas": Job(with_new_words, lemmatizer.pipe),
        "lemmas": Job(lambda: list(parse(texts)), lemmatizer.pipe),
    }
    seconds = {job: median(times) for job, times in alternate(jobs, 7).items()}
    words = sum(map(len, nlp.tokenizer.pipe(texts)))
    speeds = [f"{words / seconds[job]:,.0f}" for job in ("tokens", "lemmas", "new lemmas")]
    added = (seconds["tokens"] + seconds["lemmas"]) / seconds["parse"]
    return [name, *speeds, f"{added:.0%}", f"{training_share(models):.0%}"]


def training_share(models: Models) -> float:
    """The time that the tokenizer and the lemmatizer take of one training, against all the rest."""
    from spacy_lowrank._training.config import load_config
    from spacy_lowrank._training.data import TrainingData
    from spacy_lowrank._training.loop import Trainer

    config, spent = load_config("default", {}, lang=models.treebank.lang), [0.0]
    trainer: Any = Trainer(config, TrainingData(models.treebank.sentences("train")))

    def time_calls(owner: Any, name: str) -> None:
        method = getattr(owner, name)

        @wraps(method)
        def timed(*args: Any, **kwargs: Any) -> Any:
            start, result = time.perf_counter(), method(*args, **kwargs)
            spent[0] += time.perf_counter() - start
            return result

        setattr(owner, name, timed)

    time_calls(trainer.nlp.tokenizer, "initialize")
    time_calls(trainer.nlp.get_pipe(LEMMATIZER), "_start_from")
    time_calls(trainer.nlp.get_pipe(LEMMATIZER), "update")
    start = time.perf_counter()
    trainer.train(None)
    return spent[0] / (time.perf_counter() - start - spent[0])


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the whole pipeline on raw text.")
    add_treebank_options(parser)
    parser.add_argument(
        "--tables", nargs="+", choices=["scores", "cost"], default=["scores", "cost"]
    )
    args = parser.parse_args()

    chosen = chosen_models(args)
    print_machine()
    if "scores" in args.tables:
        rows = (row for entry in chosen.items() for row in score_rows(*entry))
        print_table("Raw text", ["", "", *METRICS, "LAS from gold words"], rows)
    if "cost" in args.tables:
        header = [
            "",
            "tokenizer, words a second",
            "lemmatizer",
            "the same, right after loading",
            "added to parsing",
            "added to training",
        ]
        print_table("Tokens and lemmas", header, (cost_row(*entry) for entry in chosen.items()))


if __name__ == "__main__":
    main()
