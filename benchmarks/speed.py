"""Speed and memory beside spaCy and UDPipe 1, all trained on one treebank, as Markdown tables.

    python benchmarks/peers.py treebanks/en_ewt spacy spacy-parser udpipe
    python benchmarks/speed.py treebanks/en_ewt --plot speed.svg

Figures are medians over alternating rounds, with their range. All run on one thread, unless a
row says otherwise.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from typing import Any

from common import (
    CHECKOUT,
    Models,
    Treebank,
    add_cache_options,
    checked_probe,
    evaluate,
    print_machine,
    print_table,
)
from peers import UDPipe
from timing import Job, alternate, ratio, spread

# isort: split
import spacy
from spacy.language import Language
from spacy.tokens import Doc

from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._formats.treebank import gold_docs
from spacy_lowrank._sentences.rows import DEPREL, FEATS, FORM, HEAD, LEMMA, UPOS, XPOS
from spacy_lowrank._training.config import load_config
from spacy_lowrank._training.examples import make_examples
from spacy_lowrank._training.loop import Trainer

OURS, FAST, SPACY, UDPIPE = "spacy-lowrank", "spacy-lowrank, fast", "spaCy", "UDPipe 1"
TAGS = ["lemma", "pos", "tag", "morph"]
SHORT_SENTENCE_WORDS = range(5, 13)
N_SHORT_SENTENCES = 300
USUAL_SENTENCE_WORDS = 20


class Bench:
    """The dev set in the forms that the rows need, and the pipelines that go from raw text."""

    def __init__(self, models: Models, rounds: int, plot: Path | None) -> None:
        self.models, self.rounds, self.plot = models, rounds, plot
        self.sentences = models.treebank.sentences("dev")
        self.paragraphs = models.treebank.paragraphs("dev")
        self.n_words = sum(len(sentence.words) for sentence in self.sentences)

    @cached_property
    def paths(self) -> dict[str, Path]:
        paths = {OURS: self.models.trained("default")}
        if (CHECKOUT / "configs" / "fast.cfg").exists():
            paths[FAST] = self.models.trained("fast", "--config", "fast")
        return paths | {SPACY: self.models.peer("spacy"), UDPIPE: self.models.peer("udpipe")}

    def load(self, name: str) -> Any:
        return UDPipe(self.paths[name]) if name == UDPIPE else spacy.load(self.paths[name])

    def speeds(self, seconds: list[float]) -> str:
        return spread([self.n_words / time for time in seconds], 0)

    def on_gold_words(self, path: Path, given: list[str]) -> Job:
        nlp = spacy.load(path)
        examples = make_examples(gold_docs(self.sentences, nlp.vocab), given)
        return Job(lambda: [example.predicted.copy() for example in examples], nlp.pipe)

    def las(self, name: str) -> float:
        """From gold words and sentences: the spaCy peer never learned to split sentences."""
        gold = self.models.treebank.path("dev")
        if name != UDPIPE:
            return evaluate(gold, "-m", self.paths[name])["las"]
        hidden = (LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL)
        words = "".join(format_sentence(sentence.without(hidden)) for sentence in self.sentences)
        with tempfile.TemporaryDirectory() as folder:
            parsed = Path(folder) / "parsed.conllu"
            parsed.write_text(UDPipe(self.paths[name], "conllu")(words), "utf-8")
            return evaluate(gold, "--system", parsed)["las"]


def pipelines(bench: Bench) -> None:
    jobs = {name: Job(bench.paragraphs.copy, bench.load(name).pipe) for name in bench.paths}
    seconds = alternate(jobs, bench.rounds)
    las = {name: bench.las(name) for name in jobs}
    print_table(
        "Raw paragraphs to finished Docs, with every word already in the vocabulary",
        ["", "words a second", "against spaCy", "LAS from gold words"],
        (
            [name, bench.speeds(times), ratio(seconds[SPACY], times), f"{las[name]:.2f}"]
            for name, times in seconds.items()
        ),
    )
    if bench.plot:
        points = {name: (bench.n_words / median(seconds[name]), las[name]) for name in jobs}
        draw_plot(points, bench.models.treebank.name, bench.plot)


def first_pass(bench: Bench) -> None:
    def freshly_loaded(name: str) -> Language:
        nlp = bench.load(name)
        nlp("Ready.")
        return nlp

    names = [name for name in bench.paths if name != UDPIPE]
    jobs = {
        n: Job(partial(freshly_loaded, n), lambda nlp: nlp.pipe(bench.paragraphs)) for n in names
    }
    seconds = alternate(jobs, bench.rounds)
    print_table(
        "The same right after loading, when spaCy must add every word to its vocabulary",
        ["", "words a second", "against spaCy"],
        (
            [name, bench.speeds(times), ratio(seconds[SPACY], times)]
            for name, times in seconds.items()
        ),
    )


def single_calls(bench: Bench) -> None:
    short = [s.text().strip() for s in bench.sentences if len(s.words) in SHORT_SENTENCE_WORDS]
    texts = short[:N_SHORT_SENTENCES]
    jobs = {name: Job(texts.copy, partial(map, bench.load(name))) for name in bench.paths}
    seconds = alternate(jobs, bench.rounds)
    print_table(
        "One sentence of 5 to 12 words in each call",
        ["", "µs a call", "against spaCy"],
        (
            [name, spread([t / len(texts) * 1e6 for t in times], 0), ratio(seconds[SPACY], times)]
            for name, times in seconds.items()
        ),
    )


def components(bench: Bench) -> None:
    models, peer = bench.models, "spaCy's tok2vec and parser"
    jobs = {
        "lowrank_parser": bench.on_gold_words(models.trained("given-tags", "--given-tags"), TAGS),
        "tree_relabeler": bench.on_gold_words(
            models.trained("relabeler", "--relabeler"), [*TAGS, "head"]
        ),
        peer: bench.on_gold_words(models.peer("spacy-parser"), []),
    }
    seconds = alternate(jobs, bench.rounds)
    print_table(
        "One component through `nlp.pipe`, on one Doc a sentence",
        ["", "words a second", "against spaCy"],
        (
            [name, bench.speeds(times), ratio(seconds[peer], times)]
            for name, times in seconds.items()
        ),
    )


def stages(bench: Bench) -> None:
    def through(nlp: Language, names: list[str], docs: Iterable[Doc]) -> list[Doc]:
        for name in names:
            docs = nlp.get_pipe(name).pipe(docs, batch_size=nlp.batch_size)
        return list(docs)

    def up_to(nlp: Language, names: list[str]) -> list[Doc]:
        return through(nlp, names, nlp.tokenizer.pipe(bench.paragraphs))

    jobs = {}
    for name in (OURS, SPACY):
        nlp = bench.load(name)
        jobs[f"{name}: tokenizer"] = Job(bench.paragraphs.copy, nlp.tokenizer.pipe)
        for index, stage in enumerate(nlp.pipe_names):
            prepare = partial(up_to, nlp, nlp.pipe_names[:index])
            jobs[f"{name}: {stage}"] = Job(prepare, partial(through, nlp, [stage]))
    ours = bench.load(OURS)
    jobs[f"{OURS}: whole"] = Job(bench.paragraphs.copy, ours.pipe)
    jobs["floor: tokenizer and Doc writing"] = floor_job(ours, bench.paragraphs)
    seconds = alternate(jobs, bench.rounds)
    *_, whole, floor = seconds.values()
    rows = [[n, spread([t / bench.n_words * 1e6 for t in ts], 2)] for n, ts in seconds.items()]
    rows.append(["whole against floor", ratio(whole, floor)])
    print_table("Stages", ["", "µs a word"], rows)


def floor_job(nlp: Language, paragraphs: list[str]) -> Job:
    """What a pipeline would cost if it knew its answers beforehand."""
    columns = ["POS", "TAG", "MORPH", "HEAD", "DEP"]
    answers = [doc.to_array(columns) for doc in nlp.pipe(paragraphs)]

    def write(texts: list[str]) -> Iterator[Doc]:
        for doc, answer in zip(nlp.tokenizer.pipe(texts), answers, strict=True):
            yield doc.from_array(columns, answer)

    return Job(paragraphs.copy, write)


def threads(bench: Bench) -> None:
    one = bench.load(OURS)
    settings = {f"components.{name}.threads": 2 for name in one.pipe_names}
    two = spacy.load(bench.paths[OURS], config=settings)
    texts = bench.paragraphs * 4
    jobs = {"one": Job(texts.copy, one.pipe), "two": Job(texts.copy, two.pipe)}
    seconds = alternate(jobs, bench.rounds)
    rows = [["two threads against one, raw text", ratio(seconds["one"], seconds["two"])]]
    print_table("Threads", ["", "speed"], rows)


def scaling(bench: Bench) -> None:
    nlp = bench.load(OURS)
    words = [row[FORM] for sentence in bench.sentences for row in sentence.words]
    n_sentences = min(100, len(words) // (10 * USUAL_SENTENCE_WORDS))

    def preset_sentences(length: int) -> list[Doc]:
        starts = [True] + [False] * (length - 1)
        spans = (words[index * length : (index + 1) * length] for index in range(n_sentences))
        return [Doc(nlp.vocab, words=span, sent_starts=starts.copy()) for span in spans]

    def one_text(n_copies: int) -> Job:
        text = "\n\n".join(bench.paragraphs[: len(bench.paragraphs) // 2] * n_copies)
        return Job(lambda: [text], nlp.pipe)

    def sentence_length(factor: int) -> Job:
        return Job(partial(preset_sentences, USUAL_SENTENCE_WORDS * factor), nlp.pipe)

    def row(title: str, make_job: Callable[[int], Job]) -> list[str]:
        seconds = alternate({"usual": make_job(1), "tenfold": make_job(10)}, bench.rounds)
        return [title, ratio(seconds["tenfold"], seconds["usual"])]

    rows = [
        row("the text, in one Doc", one_text),
        row("the sentence, 20 to 200 words", sentence_length),
    ]
    print_table("Ten times the input", ["", "time"], rows)


def treebank_scaling(bench: Bench) -> None:
    treebank = bench.models.treebank
    sentences = treebank.sentences("train")

    def train(step: int) -> list[None]:
        config = load_config("default", {}, lang=treebank.lang, epochs=2)
        with tempfile.TemporaryDirectory() as folder:
            return [Trainer(config, sentences[::step], None).train(Path(folder))]

    seconds = alternate({"tenth": Job(lambda: 10, train), "whole": Job(lambda: 1, train)}, rounds=1)
    rows = [["two epochs on all of it, against a tenth", ratio(seconds["whole"], seconds["tenth"])]]
    print_table("Ten times the treebank", ["", "time"], rows)


def training(bench: Bench) -> None:
    models = bench.models
    models.trained("default")
    models.trained("given-tags", "--given-tags")
    models.peer("spacy")
    peer = models.record("spacy")
    titles = {"default": OURS, "given-tags": f"{OURS}, given tags", "udpipe": UDPIPE}
    titles["spacy"] = f"{SPACY}, {peer['epochs']} epochs"
    if parser_alone := models.record("spacy-parser"):
        titles["spacy-parser"] = f"{SPACY} without morphologizer, epochs: {parser_alone['epochs']}"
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

        def row(title: str, name: str, n_runs: int, **env: str) -> list[str]:
            runs = [checked_probe("start", bench.paths[name], text, env=env) for _ in range(n_runs)]
            seconds = spread([run["first_parse_seconds"] for run in runs], 2)
            return [title, seconds, spread([run["mb_above_spacy"] for run in runs], 0)]

        no_kernels = str(Path(folder) / "kernels")
        rows = [row(f"{OURS}, very first run", OURS, 1, NUMBA_CACHE_DIR=no_kernels)]
        rows += [
            row(name, name, 3, NUMBA_CACHE_DIR=no_kernels) for name in bench.paths if name != UDPIPE
        ]
        rows.append(row(UDPIPE, UDPIPE, 1))
    header = ["", "seconds to the first parse", "peak MB while parsing the dev set"]
    print_table("In a new process, above `import spacy`", header, rows)


def draw_plot(points: dict[str, tuple[float, float]], treebank: str, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, point in points.items():
        axes.scatter(*point, s=60, color="#0969da" if name in (OURS, FAST) else "#6e7781", zorder=2)
        axes.annotate(name, point, xytext=(0, 9), textcoords="offset points", ha="center")
    axes.set(xscale="log", xlabel="words a second from raw text, one thread")
    axes.set_ylabel(f"LAS on {treebank} dev, gold words")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.2)
    axes.grid(alpha=0.3, which="both")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=150)


ROWS = {
    measure.__name__.replace("_", "-"): measure
    for measure in (
        pipelines,
        first_pass,
        single_calls,
        components,
        stages,
        threads,
        scaling,
        treebank_scaling,
        training,
        start,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure speed and memory beside the peers.")
    parser.add_argument("treebank", type=Path, help="folder with *-train.conllu and *-dev.conllu")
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
