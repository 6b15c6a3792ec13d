"""Accuracy, validity and cost of `lowrank_enhancer`, as Markdown tables.

    python benchmarks/enhanced.py treebanks --only en_ewt en_gum

Accuracy is measured on the English dev sets that have DEPS, and validity on all.
"""

import argparse
import gc
import io
import re
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from common import Treebank, evaluate, print_machine, print_table
from timing import spread

# isort: split
import spacy
from udtools import Validator

import spacy_lowrank
from spacy_lowrank._formats.chunks import TextChunk, raw_text_chunks
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.deps import has_deps, set_deps
from spacy_lowrank._sentences.extras import ENHANCED
from spacy_lowrank._sentences.rows import DEPREL, DEPS, HEAD, Sentence
from spacy_lowrank._sentences.word_table import FROM_DOCS, WordTable

TABLES = ("accuracy", "validity", "time")
ROUNDS = 9


def write(sentences: list[Sentence], path: Path) -> Path:
    path.write_text("".join(map(format_sentence, sentences)), encoding="utf-8")
    return path


def from_gold_trees(treebank: Treebank) -> list[Sentence]:
    nlp = spacy.blank("xx")
    nlp.add_pipe("lowrank_enhancer")
    return Annotator(nlp).annotate_sentences(treebank.sentences("dev"))


def from_raw_text(treebank: Treebank) -> list[Sentence]:
    annotator = Annotator(spacy_lowrank.load(enhanced=True))
    chunks = raw_text_chunks(treebank.name, treebank.sentences("dev"))
    return [sentence for chunk in chunks for sentence in annotator.annotate(chunk)]


def with_tree_as_graph(sentence: Sentence) -> Sentence:
    copy = sentence.without([DEPS])
    set_deps(copy, [f"{row[HEAD]}:{row[DEPREL]}" for row in copy.words])
    return copy


def accuracy(treebank: Treebank, folder: Path) -> Iterator[list[str]]:
    for name, enhance in (("gold trees", from_gold_trees), ("raw text", from_raw_text)):
        sentences = enhance(treebank)
        ours, copied = (
            evaluate(treebank.path("dev"), "--system", write(system, folder / "system.conllu"))
            for system in (sentences, list(map(with_tree_as_graph, sentences)))
        )
        figures = ours["las"], ours["elas"], ours["eulas"], copied["elas"]
        yield [treebank.name, name, *(f"{figure:.2f}" for figure in figures)]


def errors(sentences: list[Sentence], lang: str, level: int) -> Counter[str]:
    """The validator's errors, by sentence and kind."""
    report = io.StringIO()
    validator = Validator(lang=lang, level=level, output=report)
    text = "".join(map(format_sentence, sentences))
    validator.validate_end(validator.validate_file_handle(io.StringIO(text, newline="\n")))
    found = re.findall(r"Sent (\S+?)\]: \[L\d (?!WARNING)\w+ ([\w-]+)\]", report.getvalue())
    return Counter(map(" ".join, found))


def validity(treebank: Treebank) -> Iterator[list[object]]:
    sources = {"gold trees": from_gold_trees}
    if treebank.lang == "en":
        sources["raw text"] = from_raw_text
    for name, enhance in sources.items():
        graphs = enhance(treebank)
        trees = [sentence.without([DEPS]) for sentence in graphs]
        of_trees = errors(trees, treebank.lang, 3)
        failed = {error.split()[0] for error in of_trees}
        added = errors(graphs, treebank.lang, 3) - of_trees
        in_valid = sum(count for error, count in added.items() if error.split()[0] not in failed)
        at_level_2 = errors(graphs, treebank.lang, 2) - errors(trees, treebank.lang, 2)
        yield [treebank.name, name, len(graphs), at_level_2.total(), in_valid]


def added_time(treebank: Treebank) -> Iterator[list[str]]:
    """The added work is timed by itself, since the difference of two runs would be mostly noise."""
    texts = treebank.paragraphs("dev")
    chunks = raw_text_chunks(treebank.name, treebank.sentences("dev"))
    for size in ("default", "fast"):
        nlp = spacy_lowrank.load(size=size)
        enhancer = spacy_lowrank.load(size=size, enhanced=True).get_pipe("lowrank_enhancer")
        docs = list(nlp.pipe(texts))
        gc.collect()
        gc.freeze()  # A collection of the libraries' objects would take longer than a job.
        enhance = partial(enhancer.pipe, docs, batch_size=nlp.batch_size)
        write_deps = partial(FROM_DOCS[ENHANCED], WordTable(docs, "root"))
        ways: dict[str, list[Callable]] = {
            "`nlp.pipe`": [partial(nlp.pipe, texts), enhance],
            "`nlp(text)`": [partial(map, nlp, texts[::5]), partial(map, enhancer, docs[::5])],
            "text to CoNLL-U": [partial(as_conllu, Annotator(nlp), chunks), enhance, write_deps],
        }
        for name, jobs in ways.items():
            seconds = [list(map(cpu_seconds, jobs)) for _ in range(ROUNDS + 1)][1:]
            yield [size, name, spread([100 * sum(added) / own for own, *added in seconds], 0, "%")]


def cpu_seconds(job: Callable[[], Iterable[object]]) -> float:
    start = time.process_time()
    deque(job(), maxlen=0)
    return time.process_time() - start


def as_conllu(annotator: Annotator, chunks: list[TextChunk]) -> Iterator[str]:
    return (format_sentence(s) for chunk in chunks for s in annotator.annotate(chunk))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("treebanks", type=Path, help="a folder with a folder for each treebank")
    parser.add_argument("--only", nargs="+", metavar="TREEBANK", help="default: all")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    args = parser.parse_args()
    names = args.only or sorted(path.name for path in args.treebanks.iterdir() if path.is_dir())
    treebanks = [Treebank(args.treebanks / name) for name in names]
    english = [t for t in treebanks if t.lang == "en" and any(map(has_deps, t.sentences("dev")))]
    print_machine()
    if "accuracy" in args.tables:
        with tempfile.TemporaryDirectory() as folder:
            print_table(
                "Accuracy on the dev sets",
                ["treebank", "from", "LAS", "ELAS", "EULAS", "ELAS of a copy of the tree"],
                (row for treebank in english for row in accuracy(treebank, Path(folder))),
            )
    if "validity" in args.tables:
        print_table(
            "The validator's errors that the graph adds",
            ["treebank", "from", "sentences", "at level 2", "at level 3, where the tree passes"],
            (row for treebank in treebanks for row in validity(treebank)),
        )
    if "time" in args.tables and english:
        print_table(
            f"CPU time added, on the paragraphs of {english[0].name}",
            ["pipeline", "way", "added"],
            added_time(english[0]),
        )


if __name__ == "__main__":
    main()
