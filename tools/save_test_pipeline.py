"""Save a tiny pipeline and its parses for the tests, once for each released model format.

python tools/save_test_pipeline.py
"""

import json
import sys
import tempfile
from pathlib import Path

import spacy
from spacy.tokens import Doc

from spacy_lowrank._cli import main
from spacy_lowrank._models.storage import FORMAT_VERSION

CHECKOUT = Path(__file__).resolve().parents[1]
TEXTS = [
    "The ferry leaves at dawn. A small crowd waits on the pier.",
    "Mara didn't sell hot tea to the crowd.",
    "The old captain counts the tickets.",
    "Dr. Lee fed the oxen in Leeds.",
]
LEXICON = "oxen\tox\tNOUN\nfed\tfeed\tVERB\nDr.\tDr.\tPROPN\n"
ENTITIES = "Mara B-PER\nwaits O\nin O\nLeeds B-LOC\n. O\n\nThe O\nferry O\nleaves O\n. O\n\n"


def annotation(doc: Doc) -> list[object]:
    """All that a pipeline of format 2 sets."""
    words = [
        [t.text, t.lemma_, t.pos_, t.tag_, str(t.morph), t.head.i, t.dep_, t._.roleset]
        + [[role, word.i] for role, word in t._.arguments]
        for t in doc
    ]
    return [words, [sentence._.parse_string for sentence in doc.sents]]


def full_annotation(doc: Doc) -> list[object]:
    """All that a pipeline with every component sets."""
    graph = [[[label, head.i] for label, head in token._.enhanced] for token in doc]
    return [*annotation(doc), graph, [[e.start, e.end, e.label_] for e in doc.ents]]


def _train(*arguments: object) -> None:
    if main(["train", *map(str, arguments)]):
        sys.exit(1)


def save(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists. It must keep loading as it is, so it is never replaced.")
    trees, roles = (CHECKOUT / "corpora" / f"sample-{n}" for n in ("phrases.mrg", "roles.conllup"))
    options = ["--lang", "en", "--phrases", "--roles", "--dependencies", str(roles)]
    options += ["--components.lowrank_parser.reader_width", "32"]
    with tempfile.TemporaryDirectory() as name:
        lexicon, entities, model = (Path(name, n) for n in ("en.tsv", "names.iob2", "model"))
        lexicon.write_text(LEXICON)
        entities.write_text(ENTITIES * 20)
        _train(trees, "-o", model, "--lexicon", lexicon, *options)
        _train(entities, "--entities", "--resume", model, "-o", model)
        nlp = spacy.load(model)
    nlp.add_pipe("lowrank_enhancer")
    folder.mkdir()
    nlp.to_disk(pipeline := folder / "pipeline")
    parses = {doc.text: full_annotation(doc) for doc in spacy.load(pipeline).pipe(TEXTS)}
    (folder / "parses.json").write_text(json.dumps(parses) + "\n")


if __name__ == "__main__":
    save(CHECKOUT / "tests" / "saved" / f"format-{FORMAT_VERSION}")
