"""Speed, accuracy and memory beside spaCy and UDPipe 1, as Markdown tables.

    python -m spacy download en_core_web_sm
    python benchmarks/peers.py treebanks/en_ewt spacy udpipe
    python benchmarks/speed.py treebanks/en_ewt

Figures are medians over alternating rounds, with their range. All run on one thread, unless a
row says otherwise.
"""

import argparse
import tempfile
from collections.abc import Iterable
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from typing import Any

from common import (
    Models,
    Treebank,
    add_cache_options,
    checked_probe,
    evaluate,
    print_machine,
    print_table,
)
from peers import SMALL_ENGLISH, UDPipe
from timing import Job, alternate, ratio, spread

# isort: split
import spacy
from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._sentences.rows import DEPREL, FEATS, FORM, HEAD, LEMMA, UPOS, XPOS
from spacy_lowrank._sentences.to_doc import to_doc

OURS, FAST, SPACY, UDPIPE = "load()", 'load(size="fast")', "spaCy on en_ewt", "UDPipe 1"
PREDICTED = (LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL)
USUAL_SENTENCE_WORDS = 20


class Bench:
    """The dev set in the forms that the rows need, and the pipelines that go from raw text."""

    def __init__(self, models: Models, rounds: int, plot: Path | None) -> None:
        self.models, self.rounds, self.plot = models, rounds, plot
        self.sentences = models.treebank.sentences("dev")
        self.paragraphs = models.treebank.paragraphs("dev")
        self.n_words = sum(len(sentence.words) for sentence in self.sentences)
        self.ready_made: dict[str, Any] = {OURS: BUNDLED["default"], FAST: BUNDLED["fast"]}
        self.ready_made[SMALL_ENGLISH] = SMALL_ENGLISH

    @cached_property
    def paths(self) -> dict[str, Any]:
        peer = self.models.peer
        return self.ready_made | {SPACY: peer("spacy"), UDPIPE: peer("udpipe")}

    def load(self, name: str) -> Any:
        if name == UDPIPE:
            return UDPipe(self.paths[name])
        return spacy.load(self.ready_made.get(name) or self.paths[name], exclude=["ner"])

    def las(self, name: str) -> float:
        """From gold words and sentences: the spaCy peer never learned to split sentences."""
        gold = self.models.treebank.path("dev")
        if name == SMALL_ENGLISH:
            return self._las_in_its_scheme(self.load(name))
        if name != UDPIPE:
            return evaluate(gold, "-m", self.paths[name])["las"]
        words = "".join(format_sentence(sentence.without(PREDICTED)) for sentence in self.sentences)
        with tempfile.TemporaryDirectory() as folder:
            parsed = Path(folder) / "parsed.conllu"
            parsed.write_text(UDPipe(self.paths[name], "conllu")(words), "utf-8")
            return evaluate(gold, "--system", parsed)["las"]

    def _las_in_its_scheme(self, nlp: Language) -> float:
        """Against the gold trees after `clear_labels`, whose own errors count against it."""
        rules = nlp.create_pipe("clear_labels")
        gold = rules.pipe(to_doc([sentence], nlp.vocab) for sentence in self.sentences)
        found = nlp.pipe(to_doc([s.without(PREDICTED)], nlp.vocab) for s in self.sentences)
        right = sum(
            (a.to_array(["HEAD", "DEP"]) == b.to_array(["HEAD", "DEP"])).all(axis=1).sum()
            for a, b in zip(gold, found, strict=True)
        )
        return 100 * right / self.n_words


def speed_rows(seconds: dict[str, list[float]], n_words: int) -> list[list[str]]:
    return [
        [name, spread([n_words / t for t in times], 0), ratio(seconds[SMALL_ENGLISH], times)]
        for name, times in seconds.items()
    ]


def pipelines(bench: Bench) -> None:
    jobs = {name: Job(bench.paragraphs.copy, bench.load(name).pipe) for name in bench.paths}
    seconds = alternate(jobs, bench.rounds)
    las = {name: bench.las(name) for name in jobs}
    print_table(
        "Raw paragraphs to finished Docs, with every word already in the vocabulary",
        ["", "words a second", f"against {SMALL_ENGLISH}", "LAS from gold words"],
        ([*row, f"{las[row[0]]:.2f}"] for row in speed_rows(seconds, bench.n_words)),
    )
    if bench.plot:
        points = {name: (bench.n_words / median(seconds[name]), las[name]) for name in jobs}
        draw_plot(points, bench.models.treebank.name, bench.plot)


def stages(bench: Bench) -> None:
    def through(nlp: Language, names: list[str], docs: Iterable[Doc]) -> list[Doc]:
        for name in names:
            docs = nlp.get_pipe(name).pipe(docs, batch_size=nlp.batch_size)
        return list(docs)

    def up_to(nlp: Language, names: list[str]) -> list[Doc]:
        return through(nlp, names, nlp.tokenizer.pipe(bench.paragraphs))

    jobs = {}
    for name in (OURS, FAST):
        nlp = bench.load(name)
        jobs[f"{name}: tokenizer"] = Job(bench.paragraphs.copy, nlp.tokenizer.pipe)
        for index, stage in enumerate(nlp.pipe_names):
            prepare = partial(up_to, nlp, nlp.pipe_names[:index])
            jobs[f"{name}: {stage}"] = Job(prepare, partial(through, nlp, [stage]))
    seconds = alternate(jobs, bench.rounds)
    rows = [[n, spread([t / bench.n_words * 1e6 for t in ts], 2)] for n, ts in seconds.items()]
    print_table("Stages", ["", "µs a word"], rows)


def threads(bench: Bench) -> None:
    one = bench.load(OURS)
    settings = {f"components.{name}.threads": 2 for name in one.pipe_names}
    two = spacy.load(bench.ready_made[OURS], config=settings)
    texts = bench.paragraphs * 12
    jobs = {"one": Job(texts.copy, one.pipe), "two": Job(texts.copy, two.pipe)}
    seconds = alternate(jobs, bench.rounds)
    rows = [["two threads against one, raw text", ratio(seconds["one"], seconds["two"], 2)]]
    print_table("Threads", ["", "speed"], rows)


def lengths(bench: Bench) -> None:
    nlp = bench.load(OURS)
    words = [row[FORM] for sentence in bench.sentences for row in sentence.words]
    words = words[: len(words) - len(words) % (10 * USUAL_SENTENCE_WORDS)]

    def preset_sentences(length: int) -> list[Doc]:
        starts = [True] + [False] * (length - 1)
        spans = (words[start : start + length] for start in range(0, len(words), length))
        return [Doc(nlp.vocab, words=span, sent_starts=starts.copy()) for span in spans]

    jobs = {
        str(factor): Job(partial(preset_sentences, factor * USUAL_SENTENCE_WORDS), nlp.pipe)
        for factor in (1, 10)
    }
    seconds = alternate(jobs, bench.rounds)
    rows = [["sentences of 200 words, against 20", ratio(seconds["10"], seconds["1"], 2)]]
    print_table("The same words in longer sentences", ["", "time"], rows)


def training(bench: Bench) -> None:
    models = bench.models
    models.trained("default")
    models.peer("spacy")
    peer = models.record("spacy")
    titles = {
        "default": "spacy-lowrank",
        "spacy": f"spaCy, {peer['epochs']} epochs",
        "udpipe": UDPIPE,
    }
    rows = [
        [
            title,
            *(f"{record[key]:,.0f}" for key in ("wall_seconds", "cpu_seconds", "peak_mb")),
            f"{peer['cpu_seconds'] / record['cpu_seconds']:.1f}×",
        ]
        for name, title in titles.items()
        if (record := models.record(name))
    ]
    header = ["", "wall s", "CPU s", "peak MB", "CPU time against spaCy"]
    print_table("Training, as recorded when each model was made", header, rows)


def start(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as folder:
        text = Path(folder) / "dev.txt"
        text.write_text("\n\n".join(bench.paragraphs), "utf-8")

        def run(name: str, cache: str, **variables: str) -> dict[str, Any]:
            variables["NUMBA_CACHE_DIR"] = str(Path(folder) / cache)
            return checked_probe("start", bench.ready_made[name], text, env=variables)

        runs = {f"{OURS}, first run": [run(OURS, str(number)) for number in range(3)]}
        runs[f"{OURS}, first run on stock numba"] = [run(OURS, "0", SPACY_LOWRANK_STOCK_NUMBA="1")]
        for name in [*bench.ready_made] * bench.rounds:
            runs.setdefault(name, []).append(run(name, "0"))
    columns = (("first_parse_seconds", 2), ("first_parse_cpu", 2), ("loaded_mb", 0), ("peak_mb", 0))
    rows = [
        [name, *(spread([each[key] for each in own], digits) for key, digits in columns)]
        for name, own in runs.items()
    ]
    header = [
        "",
        "seconds to the first tree",
        "CPU seconds",
        "MB by then",
        "peak MB on the dev set",
    ]
    print_table("In a new process, with `import spacy`", header, rows)


def draw_plot(points: dict[str, tuple[float, float]], treebank: str, path: Path) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter

    rcParams["svg.fonttype"] = "none"
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, point in points.items():
        color, is_converted = (
            "#0969da" if name in (OURS, FAST) else "#6e7781",
            name == SMALL_ENGLISH,
        )
        axes.scatter(*point, s=60, color="white" if is_converted else color, ec=color, zorder=2)
        name += ", on converted trees" * is_converted
        axes.annotate(
            name,
            point,
            xytext=(0, -16 if name == SPACY else 9),
            textcoords="offset points",
            ha="center",
        )
    axes.set(xscale="log", xlabel="words a second from raw text, one thread")
    axes.set_ylabel(f"LAS on {treebank} dev, gold words")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.2)
    axes.grid(alpha=0.3, which="both")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=150, metadata={"Date": None} if path.suffix == ".svg" else None)


ROWS = {
    measure.__name__.replace("_", "-"): measure
    for measure in (
        pipelines,
        stages,
        threads,
        lengths,
        training,
        start,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure speed and memory beside the peers.")
    parser.add_argument("treebank", type=Path, help="the folder of en_ewt")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--plot", type=Path, help="an .svg or .png of LAS against speed")
    add_cache_options(parser)
    args = parser.parse_args()
    if args.plot and "pipelines" not in args.rows:
        parser.error("--plot needs the row `pipelines`")

    bench = Bench(Models(Treebank(args.treebank), args.cache, args.reuse), args.rounds, args.plot)
    print_machine()
    for row in args.rows:
        ROWS[row](bench)


if __name__ == "__main__":
    main()
