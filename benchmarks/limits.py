"""Time and memory of `spacy-lowrank parse` on awkward input, under a memory cap.

    python benchmarks/limits.py [-m MODEL]

Each input is parsed at its usual size and at ten times that, and the output's trees are checked.
"""

import argparse
import random
import re
import tempfile
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from pathlib import Path

from common import CHECKOUT, checked_probe, print_machine, print_table, probe

from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._sentences.rows import FORM, HEAD
from spacy_lowrank._sentences.trees import valid_trees

SAMPLE = list(read_sentences(CHECKOUT / "corpora" / "sample-train.conllu"))
WORDS = [row[FORM] for sentence in SAMPLE for row in sentence.words]
WORDS_IN_A_LONG_SENTENCE = 5_000
WORDS_IN_A_LONG_FILE = 300_000  # past spaCy's max_length of a million characters
LONG_LINE_MB = 1000


def numbers(n_words: int) -> str:
    return " ".join(map(str, random.Random(0).choices(range(100_000), k=n_words)))


def transcript(n_words: int) -> str:
    return " ".join(islice(cycle(word.lower() for word in WORDS if word.isalpha()), n_words))


def preset_sentence(n_words: int) -> str:
    rows = enumerate(islice(cycle(WORDS), n_words), 1)
    return "".join(f"{index}\t{word}" + "\t_" * 8 + "\n" for index, word in rows) + "\n"


def prose(n_words: int) -> str:
    text = " ".join(sentence.text().strip() for sentence in SAMPLE)
    return "\n\n".join([text] * (n_words // len(WORDS)))


def unbroken_prose(n_words: int) -> str:
    return re.sub(r"\n+", " ", prose(n_words))


CASES: dict[str, tuple[Callable[[int], str], str, int]] = {
    "a table of numbers": (numbers, ".txt", WORDS_IN_A_LONG_SENTENCE),
    "a transcript with no punctuation": (transcript, ".txt", WORDS_IN_A_LONG_SENTENCE),
    "one preset sentence": (preset_sentence, ".conllu", WORDS_IN_A_LONG_SENTENCE),
    "a long text": (prose, ".txt", WORDS_IN_A_LONG_FILE),
    "a long text in one line": (unbroken_prose, ".txt", WORDS_IN_A_LONG_FILE),
}


def describe_trees(path: Path) -> str:
    n_sentences = n_words = n_roots = 0
    for sentence in valid_trees(read_sentences(path), False):
        n_sentences += 1
        n_words += len(sentence.words)
        n_roots += sum(row[HEAD] == "0" for row in sentence.words)
    return f"{n_words:,} words, {n_sentences:,} valid trees, {n_roots:,} roots"


def measure(title: str, source: Path, model: list[str], cap_mb: int) -> list[str]:
    output = source.with_name("parsed.conllu")
    env = {"PROBE_MEMORY_MB": str(cap_mb)}
    run = probe("lowrank", "parse", source, "-o", output, *model, env=env)
    message = run["stderr"].strip().rpartition("\n")[2].replace(str(source), source.name)
    result = f"status {run['status']}: {message}" if run["status"] else describe_trees(output)
    seconds, peak = (run.get(key, float("nan")) for key in ("wall_seconds", "peak_mb"))
    return [title, f"{source.stat().st_size / 1e6:,.2f}", f"{seconds:.1f}", f"{peak:.0f}", result]


def measure_all(folder: Path, model: list[str], cap_mb: int, scale: float) -> Iterator[list[str]]:
    for title, (make_text, suffix, n_words) in CASES.items():
        for factor in (1, 10):
            source = folder / f"input{suffix}"
            source.write_text(make_text(round(n_words * factor * scale)), "utf-8")
            yield measure(title if factor == 1 else "ten times that", source, model, cap_mb)
    source = folder / "input.conllu"
    with source.open("wb") as file:
        file.writelines(b"a" * 1_000_000 for _ in range(round(LONG_LINE_MB * scale)))
    yield measure("one endless CoNLL-U line", source, model, cap_mb)
    yield measure("one endless word", source.replace(folder / "input.txt"), model, cap_mb)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure `parse` on very long input.")
    parser.add_argument("-m", "--model", help="default: the bundled English pipeline")
    parser.add_argument("--cap-mb", type=int, default=1000, help="cap on writable memory")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every input's size")
    args = parser.parse_args()

    model = ["-m", args.model] if args.model else []
    checked_probe("lowrank", "parse", "--text", "This compiles the kernels.", *model)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            f"Long input, under a cap of {args.cap_mb:,} MB; times include starting up",
            ["input", "MB", "seconds", "peak MB", "result"],
            measure_all(Path(folder), model, args.cap_mb, args.scale),
        )


if __name__ == "__main__":
    main()
