"""Train the parsers that the benchmarks compare with, and record what the training cost.

    python benchmarks/peers.py TREEBANKS/en_ewt spacy udpipe

Each peer gets a folder in the cache, with its model and a `training.json`.
"""

import argparse
import json
import resource
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from common import DEFAULT_CACHE, RECORD, Treebank, progress

SMALL_ENGLISH = "en_core_web_sm"
SPACY_PIPELINE = ["morphologizer", "parser"]


class UDPipe:
    """A UDPipe 1 model behind the two calls that the benchmarks make on a spaCy pipeline."""

    def __init__(self, path: Path, input_format: str = "tokenize") -> None:
        from ufal import udpipe

        # The pipeline doesn't keep its model alive.
        self._model = udpipe.Model.load(str(path))
        default = udpipe.Pipeline.DEFAULT
        self._pipeline = udpipe.Pipeline(self._model, input_format, default, default, "conllu")

    def __call__(self, text: str) -> str:
        return self._pipeline.process(text)

    def pipe(self, texts: Iterable[str]) -> Iterator[str]:
        return map(self, texts)


@contextmanager
def recording_cost(folder: Path, **settings: Any) -> Iterator[None]:
    """Time the block, and write the times and `settings` to the folder's `training.json`."""
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    record = {
        "wall_seconds": time.perf_counter() - wall,
        "cpu_seconds": time.process_time() - cpu,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        **settings,
    }
    (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n")


def train_spacy(train: Path, dev: Path, folder: Path, pipeline: list[str], epochs: int) -> None:
    """Train spaCy's efficiency config on gold words and sentences, with spaCy's own loop."""
    import spacy.training.loop
    from spacy.cli.init_config import init_config
    from spacy.tokens import DocBin
    from spacy.training.converters import conllu_to_docs
    from spacy.training.initialize import init_nlp

    lang = "en" if train.name.startswith("en_") else "xx"
    config = init_config(lang=lang, pipeline=pipeline, optimize="efficiency", silent=True)
    for split, source in {"train": train, "dev": dev}.items():
        docs = conllu_to_docs(source.read_text("utf-8"), n_sents=1, no_print=True)
        DocBin(docs=docs).to_disk(folder / f"{split}.spacy")
        config["paths"][split] = str(folder / f"{split}.spacy")
        config["corpora"][split]["gold_preproc"] = True
    config["components"]["parser"]["min_action_freq"] = 1
    # Rare evaluation keeps its cost out of the training time.
    config["training"].update(max_epochs=epochs, max_steps=0, patience=0, eval_frequency=1000)
    with recording_cost(folder, epochs=epochs, pipeline=["tok2vec", *pipeline]):
        spacy.training.loop.train(init_nlp(config), folder, stdout=sys.stderr)


def train_udpipe(train: Path, folder: Path, options: dict[str, str]) -> None:
    """Train UDPipe 1's tokenizer, tagger and parser."""
    from ufal import udpipe

    reader = udpipe.InputFormat.newConlluInputFormat()
    reader.setText(train.read_text("utf-8"))
    sentences, error = udpipe.Sentences(), udpipe.ProcessingError()
    while reader.nextSentence(sentence := udpipe.Sentence(), error):
        sentences.push_back(sentence)
    if error.occurred():
        sys.exit(f"UDPipe can't read {train}: {error.message}")
    with recording_cost(folder, **options):
        model = udpipe.Trainer.train(
            "morphodita_parsito",
            sentences,
            udpipe.Sentences(),
            options["tokenizer"],
            options["tagger"],
            options["parser"],
            error,
        )
        if error.occurred():
            sys.exit(f"UDPipe can't train on {train}: {error.message}")
        (folder / "model.udpipe").write_bytes(model)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the peers on one treebank.")
    parser.add_argument("treebank", type=Path, help="folder with *-train.conllu and *-dev.conllu")
    parser.add_argument("peers", nargs="+", choices=["spacy", "udpipe"])
    parser.add_argument("--cache", type=Path, default=DEFAULT_CACHE)
    parser.add_argument("--spacy-epochs", type=int, default=20)
    for part in ("tokenizer", "tagger", "parser"):
        parser.add_argument(f"--udpipe-{part}", default="", help=f"UDPipe's {part} options")
    args = parser.parse_args()

    treebank = Treebank(args.treebank)
    train, dev = treebank.path("train"), treebank.path("dev")
    for peer in args.peers:
        folder = args.cache / treebank.name / peer
        if (folder / RECORD).exists():
            progress(f"{folder} is trained already. Remove it to train again.")
            continue
        folder.mkdir(parents=True, exist_ok=True)
        if peer == "udpipe":
            parts = ("tokenizer", "tagger", "parser")
            train_udpipe(train, folder, {part: getattr(args, f"udpipe_{part}") for part in parts})
        else:
            train_spacy(train, dev, folder, SPACY_PIPELINE, args.spacy_epochs)


if __name__ == "__main__":
    main()
