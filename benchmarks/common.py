"""What the benchmarks share: treebanks, cached models, measured commands and tables."""

import os

# BLAS reads these when it loads, so the benchmarks import this module before spaCy.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", BLIS_NUM_THREADS="1")

import argparse
import hashlib
import json
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from spacy_lowrank._formats.treebank import read_gold
from spacy_lowrank._sentences.rows import Sentence

CHECKOUT = Path(__file__).resolve().parents[1]
DEFAULT_CACHE = Path.home() / ".cache" / "spacy-lowrank" / "benchmarks"
PROBE = Path(__file__).with_name("probe.py")
RECORD = "training.json"


@dataclass(frozen=True)
class Treebank:
    """A folder such as `en_ewt`, with one *-train.conllu and one *-dev.conllu."""

    folder: Path

    @property
    def name(self) -> str:
        return self.folder.resolve().name

    @property
    def lang(self) -> str:
        return self.name.partition("_")[0]

    def path(self, split: str) -> Path:
        found = sorted(self.folder.glob(f"*-{split}.conllu"))
        if not found:
            sys.exit(f"{self.folder} has no *-{split}.conllu. See `spacy-lowrank download`.")
        return found[0]

    def sentences(self, split: str) -> list[Sentence]:
        return read_gold(self.path(split))

    def paragraphs(self, split: str) -> list[str]:
        paragraphs: list[list[str]] = []
        for sentence in self.sentences(split):
            if sentence.starts_paragraph or not paragraphs:
                paragraphs.append([])
            paragraphs[-1].append(sentence.text())
        return ["".join(texts).strip() for texts in paragraphs]


def probe(*arguments: object, env: dict[str, str] | None = None) -> dict[str, Any]:
    """Run `probe.py` in a new process, and return its measurements and its output."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.json"
        command = [sys.executable, str(PROBE), str(report), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}))
        measured = json.loads(report.read_text()) if report.exists() else {}
    return {**measured, "status": done.returncode, "stdout": done.stdout, "stderr": done.stderr}


def checked_probe(*arguments: object, env: dict[str, str] | None = None) -> dict[str, Any]:
    result = probe(*arguments, env=env)
    if result["status"]:
        sys.exit(f"{' '.join(map(str, arguments))} failed:\n{result['stderr']}{result['stdout']}")
    return result


def evaluate(gold: Path, *arguments: object) -> dict[str, Any]:
    return json.loads(checked_probe("lowrank", "evaluate", gold, *arguments, "--json")["stdout"])


def add_cache_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cache", type=Path, default=DEFAULT_CACHE, help="where models are kept")
    parser.add_argument(
        "--reuse", action="store_true", help="keep cached models although the code has changed"
    )


@dataclass(frozen=True)
class Models:
    """Our models for one treebank, trained when first asked for and again when the code changes."""

    treebank: Treebank
    cache: Path
    reuse: bool

    def folder(self, name: str) -> Path:
        return self.cache / self.treebank.name / name

    def record(self, name: str) -> dict[str, Any]:
        path = self.folder(name) / RECORD
        return json.loads(path.read_text()) if path.exists() else {}

    def trained(self, name: str, *options: object, program: str = "lowrank") -> Path:
        """The pipeline that `spacy-lowrank train` gives with these options."""
        model, treebank = self.folder(name) / "model", self.treebank
        data = [treebank.path("train"), "--dev", treebank.path("dev"), "--lang", treebank.lang]
        self.train_once(name, program, "train", *data, "-o", model, *options)
        return model

    def train_once(self, name: str, *command: object) -> None:
        record = self.record(name)
        if record and (self.reuse or record["code"] == _code_digest()):
            return
        _compile_kernels()
        progress(f"Training {name} on {self.treebank.name}")
        self.folder(name).mkdir(parents=True, exist_ok=True)
        record = {**checked_probe(*command), "code": _code_digest()}
        (self.folder(name) / RECORD).write_text(json.dumps(record, indent=2) + "\n")

    def peer(self, name: str) -> Path:
        if not self.record(name):
            sys.exit(
                f"No {name} model in {self.cache}. Train it: python benchmarks/peers.py "
                f"{self.treebank.folder} {name} --cache {self.cache}"
            )
        return self.folder(name) / ("model.udpipe" if name == "udpipe" else "model-best")


@cache
def _code_digest() -> str:
    """Covers all that decides what a trained model is like."""
    package = CHECKOUT / "spacy_lowrank"
    unrelated = {"_cli", "_runner", "dask", "_evaluation"}
    sources = [path for path in package.rglob("*.py") if path.parent.name not in unrelated]
    files = sorted([*sources, *(CHECKOUT / "configs").glob("*.cfg")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


@cache
def _compile_kernels() -> None:
    """Train on the sample first, so that no recorded training time includes compiling."""
    sample = CHECKOUT / "corpora" / "sample-dev.conllu"
    with tempfile.TemporaryDirectory() as folder:
        checked_probe("lowrank", "train", sample, "--dev", sample, "-o", folder, "--epochs", 1)


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_machine() -> None:
    from importlib.metadata import version

    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    print(
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, spaCy {version('spacy')}, numba {version('numba')}"
    )


def add_treebank_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("treebanks", type=Path, help="a folder with one folder a treebank")
    parser.add_argument("--only", nargs="+", metavar="TREEBANK", help="default: all")
    add_cache_options(parser)


def chosen_models(args: argparse.Namespace) -> dict[str, Models]:
    """For each treebank that `add_treebank_options` asked for."""
    names = args.only or sorted({path.parent.name for path in args.treebanks.glob("*/*.conllu")})
    if not names:
        sys.exit(f"{args.treebanks} holds no treebank folders. See `spacy-lowrank download`.")
    return {name: Models(Treebank(args.treebanks / name), args.cache, args.reuse) for name in names}
