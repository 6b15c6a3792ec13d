"""Speed on text that the process has not met, beside en_core_web_sm, as Markdown tables.

    spacy-lowrank install en
    python benchmarks/new_text.py text/*.txt.gz

Each figure is from a new process with one thread, on equal samples of the files, shuffled.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from common import checked_probe, print_machine, print_table
from probe import peak_mb
from timing import ratio, spread

SMALL, SMALL_WITHOUT_NER = "`en_core_web_sm`", "`en_core_web_sm` without `ner`"
DOCS = "spaCy's `Doc` and `Vocab` alone"
# Each pipeline, with the one that does the same work.
PEERS = {
    "`load()`": SMALL_WITHOUT_NER,
    '`load(size="fast")`': SMALL_WITHOUT_NER,
    "`load(entities=True)`": SMALL,
    "`en_lowrank`": SMALL,
    SMALL_WITHOUT_NER: None,
    SMALL: None,
    DOCS: SMALL_WITHOUT_NER,
}
SHORT_CHARACTERS, N_CALLS = range(25, 70), 1000
WARM_UP = "Ann's two “dogs” didn't see Dr. Lee in Paris.\n"


def load(name):
    import spacy

    if "en_" in name or name == DOCS:
        package = "en_lowrank" if name == DOCS else name.split("`")[1]
        return spacy.load(package, exclude=["ner"] * (name == SMALL_WITHOUT_NER))
    import spacy_lowrank

    size = "fast" if "fast" in name else "default"
    return spacy_lowrank.load(size=size, entities="entities" in name)


def measure(name, path):
    """This runs in the new process."""
    start = time.perf_counter()
    nlp = load(name)
    nlp(WARM_UP)
    measured = {"start": time.perf_counter() - start, "mb": peak_mb()}
    texts = Path(path).read_text("utf-8").split("\n\n")
    short = [text for text in texts if len(text) in SHORT_CHARACTERS][:N_CALLS]
    texts = list(filter(set(texts).difference(short).__contains__, texts))
    docs = nlp.pipe(texts)
    if name == DOCS:
        from spacy import blank
        from spacy.tokens import Doc

        vocab, words = blank("en").vocab, [[t.text for t in nlp.make_doc(x)] for x in texts]
        docs = (Doc(vocab, own) for own in words)
    start = time.perf_counter()
    measured["words"] = sum(map(len, docs))
    measured["text"] = time.perf_counter() - start
    start = time.perf_counter()
    for text in short:
        nlp(text)
    print(json.dumps({**measured, "call": (time.perf_counter() - start) / len(short)}))


def write_sample(paths, n_words, target):
    from spacy_lowrank._training.raw_text import RawText, equal_shares

    texts = list(map(RawText, paths))
    shares = zip(texts, equal_shares(texts, n_words), strict=True)
    paragraphs = [" ".join(p.text.split()) for text, n in shares for p in text.sample(n)]
    random.Random(0).shuffle(paragraphs)
    target.write_text("\n\n".join(paragraphs), "utf-8")


def pipelines(sample, rounds):
    runs = {name: [] for name in PEERS}
    for name in [*PEERS] * rounds:
        command = [sys.executable, __file__, "--measure", name, sample]
        runs[name].append(json.loads(subprocess.check_output(command)))

    def column(name, key):
        return [run[key] for run in runs[name]]

    def against_peer(name, key):
        return ratio(column(PEERS[name], key), column(name, key)) if PEERS[name] else ""

    n_words, rows = runs["`load()`"][0]["words"], []
    for name in PEERS:
        speed = spread([n_words / seconds for seconds in column(name, "text")], 0)
        calls = f"{1 / median(column(name, 'call')):,.0f}", against_peer(name, "call")
        start = f"{median(column(name, 'start')):.1f}", f"{median(column(name, 'mb')):.0f}"
        rest = [""] * 4 if name == DOCS else [*calls, *start]
        rows.append([name, speed, against_peer(name, "text"), *rest])
    header = ["", "words a second", "against spaCy", "short sentences a second, one a call"]
    header += ["against spaCy", "seconds to the first tree", "MB by then"]
    print_table(f"{n_words:,} new words", header, rows)


def cores(sample, rounds):
    runs = {"one": [], "all": []}
    for name in [*runs] * rounds:
        options = ["-o", sample.with_suffix(".conllu"), *["--threads", 1] * (name == "one")]
        runs[name].append(checked_probe("lowrank", "parse", sample, *options))
    seconds = [[run["wall_seconds"] for run in own] for own in runs.values()]
    row = [*(spread(own, 1) for own in seconds), ratio(*seconds, 2)]
    row.append(spread([run["peak_mb"] for run in runs["one"]], 0))
    header = ["seconds on one core", "on all", "speed", "peak MB on one"]
    print_table("`parse`, from file to file", header, [row])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("text", nargs="+", help="files of different kinds of English text")
    parser.add_argument("--words", type=int, default=430_000, help="between spaces")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--tables", nargs="+", choices=["pipelines", "cores"])
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        return measure(args.measure, args.text[0])
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        write_sample(args.text, args.words, sample := Path(folder, "sample.txt"))
        for table in (pipelines, cores):
            if not args.tables or table.__name__ in args.tables:
                table(sample, args.rounds)


if __name__ == "__main__":
    main()
