"""Speed of `spacy-lowrank parse-corpus` with one worker and with more.

    python benchmarks/corpus.py TREEBANK [--words 5000000] [--workers 1 2] [-m MODEL]

The corpus is the text of the treebank's train set, repeated. Times include starting the cluster.
"""

import argparse
import filecmp
import pickle
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from common import Treebank, checked_probe, print_machine, print_table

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


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def count_words(path: Path) -> int:
    return sum(len(sentence.words) for sentence in read_sentences(path))


def measure_workers(corpus: Path, counts: list[int], model: list[str]) -> Iterator[list[str]]:
    first_output = output_of(corpus, counts[0])
    n_words = first_seconds = 0
    for n_workers in counts:
        output, cpu_before = output_of(corpus, n_workers), children_cpu_seconds()
        options = ["-o", output.parent, "--workers", n_workers, *model]
        run = checked_probe("lowrank", "parse-corpus", corpus, *options)
        if not filecmp.cmp(output, first_output, shallow=False):
            sys.exit(f"{n_workers} workers wrote other bytes than {counts[0]}.")
        seconds = run["wall_seconds"]
        n_words, first_seconds = n_words or count_words(output), first_seconds or seconds
        yield [
            str(n_workers),
            f"{n_words:,}",
            f"{seconds:.1f}",
            f"{n_words / seconds:,.0f}",
            f"{first_seconds / seconds:.2f}",
            f"{(children_cpu_seconds() - cpu_before) / n_words * 1e9 / 3600:.1f}",
            f"{run['peak_mb']:.0f}",
        ]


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
    parser = argparse.ArgumentParser(description="Measure how `parse-corpus` scales.")
    parser.add_argument("treebank", type=Path, help="a folder with a *-train.conllu")
    parser.add_argument("--words", type=int, default=5_000_000)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("-m", "--model", help="default: the bundled English pipeline")
    args = parser.parse_args()

    model = ["-m", args.model] if args.model else []
    checked_probe("lowrank", "parse", "--text", "This compiles the kernels.", *model)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        corpus = Path(folder) / "corpus.txt"
        write_corpus(Treebank(args.treebank), args.words, corpus)
        header = ["workers", "words", "seconds", "words/s", "speed-up"]
        print_table(
            "parse-corpus on one text file",
            [*header, "CPU hours a billion words", "client's peak MB"],
            measure_workers(corpus, args.workers, model),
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
