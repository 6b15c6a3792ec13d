"""Speed and memory of `parse` and `parse-corpus` from file to file, beside `nlp.pipe`.

    python benchmarks/corpus.py TREEBANK [--words 5000000] [--workers 1 2] [-m MODEL]

The corpus is the text of the treebank's train set, repeated. Times include starting the cluster.
"""

import argparse
import filecmp
import pickle
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from common import Treebank, checked_probe, print_machine, print_table
from timing import spread

from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._formats.chunks import read_chunks
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._io.lines import Source


def write_corpus(treebank: Treebank, n_words: int, path: Path) -> None:
    paragraphs = treebank.paragraphs("train")
    treebank_words = sum(len(sentence.words) for sentence in treebank.sentences("train"))
    n_characters = n_words * sum(map(len, paragraphs)) // treebank_words
    with path.open("w", encoding="utf-8") as file:
        for paragraph in cycle(paragraphs):
            file.write(f"{paragraph}\n\n")
            n_characters -= len(paragraph)
            if n_characters <= 0:
                break


def count_words(path: Path) -> int:
    return sum(len(sentence.words) for sentence in read_sentences(path))


def measure(
    corpus: Path, counts: list[int], model: str, tenth: Path, rounds: int
) -> Iterator[list[str]]:
    """All commands must write the same bytes."""
    parse = ("lowrank", "parse", "--threads", 1, "-m", model, "-o")
    written = corpus.with_suffix(".conllu")
    commands = {
        "`nlp.pipe`": ("start", model, corpus),
        "`parse`": (*parse, written, corpus),
        "`parse`, a tenth of the text": (*parse, tenth.with_suffix(".conllu"), tenth),
    }
    for n in counts:
        options = ("-o", output_of(corpus, n).parent, "--workers", n, "-m", model)
        commands[f"`parse-corpus --workers {n}`"] = ("lowrank", "parse-corpus", corpus, *options)
    runs: dict[str, list[dict]] = {name: [] for name in commands}
    for _ in range(rounds):
        for n in counts:  # Or else there would be nothing left to do.
            shutil.rmtree(output_of(corpus, n).parent, ignore_errors=True)
        for name, command in commands.items():
            runs[name].append(checked_probe(*command))
    if not all(filecmp.cmp(output_of(corpus, n), written, shallow=False) for n in counts):
        sys.exit("parse-corpus wrote other bytes than parse.")
    piped = runs["`nlp.pipe`"]
    for name, own in runs.items():
        seconds = [run["wall_seconds"] * (10 if "tenth" in name else 1) for run in own]
        speeds = [piped[0]["n_words"] / taken for taken in seconds]
        shares = [100 * run["wall_seconds"] / t for run, t in zip(piped, seconds, strict=True)]
        peaks = [run["peak_mb"] for run in own]
        yield [name, spread(speeds, 0), spread(shares, 0, "%"), spread(peaks, 0)]


def output_of(corpus: Path, n_workers: int) -> Path:
    return corpus.parent / f"out-{n_workers}" / f"{corpus.name}.conllu"


def measure_client(name: str, path: Path, n_words: int) -> list[str]:
    """The serial part, which no number of workers can outrun: reading, cutting and packing."""
    start = time.perf_counter()
    for chunk in read_chunks([Source.of(path)]):
        pickle.dumps(chunk)
    seconds = time.perf_counter() - start
    return [name, f"{path.stat().st_size / n_words:.1f}", f"{n_words / seconds:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure `parse` and `parse-corpus`.")
    parser.add_argument("treebank", type=Path, help="a folder with a *-train.conllu")
    parser.add_argument("--words", type=int, default=5_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument(
        "-m", "--model", default=BUNDLED["default"], help="default: the bundled English pipeline"
    )
    args = parser.parse_args()

    checked_probe("lowrank", "compile", "-m", args.model)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        corpus, tenth = Path(folder) / "corpus.txt", Path(folder) / "tenth.txt"
        write_corpus(Treebank(args.treebank), args.words, corpus)
        write_corpus(Treebank(args.treebank), args.words // 10, tenth)
        print_table(
            "One text file, from the start of the process",
            ["", "words a second", "against `nlp.pipe`", "peak MB, without workers"],
            measure(corpus, args.workers, args.model, tenth, args.rounds),
        )
        parsed = output_of(corpus, args.workers[0])
        n_words = count_words(parsed)
        print_table(
            "The client alone, reading and cutting",
            ["input", "bytes a word", "words/s"],
            [measure_client("text", corpus, n_words), measure_client("CoNLL-U", parsed, n_words)],
        )


if __name__ == "__main__":
    main()
