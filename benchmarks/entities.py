"""The bundled entities beside spaCy's, and learning Danish ones beside spaCy's `ner`.

python benchmarks/entities.py entities/ --peers en_core_web_sm en_core_web_md
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

import spacy
import srsly

import spacy_lowrank
from spacy_lowrank._evaluation.counts import matches
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._sentences.entities import entities_of
from spacy_lowrank._sentences.offsets import token_spans

HELD_OUT = 20  # As in tools/bundle_entities.py.
THREE_TYPES = {
    "PERSON": "PER",
    "GPE": "LOC",
    "LOC": "LOC",
    "FAC": "LOC",
    "ORG": "ORG",
    "PER": "PER",
}


def trimmed(text, start, end):
    """Leave out a leading article and a closing possessive."""
    found = re.fullmatch(r"(?is)(?:the\s+)?(.+?)(?:\s?['’]s?)?", text[start:end])
    return start + found.start(1), start + found.end(1)


def three_types(rows):
    return [
        (number, *trimmed(text, start, end), THREE_TYPES[label])
        for number, (text, entities) in enumerate(rows)
        for start, end, label in entities
        if label in THREE_TYPES
    ]


def all_types(rows):
    return [(number, *entity) for number, (_, entities) in enumerate(rows) for entity in entities]


def universal_ner(path):
    for sentence in read_sentences(path):
        spans = token_spans(sentence, text := sentence.comment("text"), 0)
        yield text, [(spans[a][1], spans[b - 1][2], label) for a, b, label in entities_of(sentence)]


def f1(nlp, rows, items):
    docs = nlp.pipe(text for text, _ in rows)
    found = [(doc.text, [(e.start_char, e.end_char, e.label_) for e in doc.ents]) for doc in docs]
    return matches(items(rows), items(found)).f1


def english(folder, peers):
    web = list(universal_ner(folder / "en_ewt-ud-dev.iob2"))
    labelled = list(srsly.read_gzip_jsonl(folder / "teacher.jsonl.gz"))[::HELD_OUT]
    held_out = [(row["text"], row["ents"]) for row in labelled]
    pipelines = {
        "`load(entities=True)`": lambda: spacy_lowrank.load(entities=True),
        'with `size="fast"`': lambda: spacy_lowrank.load(size="fast", entities=True),
        "with no tagger": lambda: spacy_lowrank.load(entities=True, enable=["lowrank_entities"]),
        **{f"`{Path(name).name}`": lambda name=name: spacy.load(name) for name in peers},
    }
    print("| F1 | `en_ewt` dev, 3 types | the teacher's 18 types |\n|---|---|---|")
    for name, load in pipelines.items():
        nlp = load()
        print(f"| {name} | {f1(nlp, web, three_types):.1f} | {f1(nlp, held_out, all_types):.1f} |")


def seconds_of(*commands):
    before = sum(getrusage(RUSAGE_CHILDREN)[:2])
    for command in commands:
        subprocess.run([sys.executable, "-m", *map(str, command)], check=True, capture_output=True)
    return sum(getrusage(RUSAGE_CHILDREN)[:2]) - before


def danish(folder, work):
    train, dev = (folder / f"da_ddt-ud-{part}.iob2" for part in ("train", "dev"))
    docs, config = [work / "train.spacy", work / "dev.spacy"], work / "ner.cfg"
    seconds_of(
        *(
            ["spacy_lowrank", "convert", a, b, "--n-sents", 10]
            for a, b in zip((train, dev), docs, strict=True)
        )
    )
    seconds_of(["spacy", "init", "config", config, "-l", "da", "-p", "ner", "-o", "efficiency"])
    paths = ["--paths.train", docs[0], "--paths.dev", docs[1]]
    runs = {
        "spacy-lowrank": (
            ["spacy_lowrank", "train", train, "--dev", dev, "--entities", "--lang", "da"],
            "",
        ),
        "spaCy's efficiency `ner`": (["spacy", "train", config, *paths], "model-best"),
    }
    print("\n| Danish | F1 from raw text | CPU seconds |\n|---|---|---|")
    for number, (name, (command, best)) in enumerate(runs.items()):
        seconds = seconds_of([*command, "-o", output := work / str(number)])
        score = f1(spacy.load(output / best), list(universal_ner(dev)), all_types)
        print(f"| {name} | {score:.1f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="with Universal NER's files and teacher.jsonl.gz")
    parser.add_argument("--peers", nargs="*", default=[], help="spaCy pipelines")
    parser.add_argument("--only", choices=["english", "danish"])
    args = parser.parse_args()
    if args.only != "danish":
        english(args.folder, args.peers)
    if args.only != "english":
        with tempfile.TemporaryDirectory() as temporary:
            danish(args.folder, Path(temporary))
