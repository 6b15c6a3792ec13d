"""Save a tiny pipeline and its parses for the tests, once for each released model format.

python tools/save_test_pipeline.py
"""

import json
import sys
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
]


def annotation(doc: Doc) -> list[object]:
    """All that a pipeline with every component sets."""
    words = [
        [t.text, t.lemma_, t.pos_, t.tag_, str(t.morph), t.head.i, t.dep_, t._.roleset]
        + [[role, word.i] for role, word in t._.arguments]
        for t in doc
    ]
    return [words, [sentence._.parse_string for sentence in doc.sents]]


def save(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists. It must keep loading as it is, so it is never replaced.")
    trees, roles = (CHECKOUT / "corpora" / f"sample-{n}" for n in ("phrases.mrg", "roles.conllup"))
    options = ["--lang", "en", "--phrases", "--roles", "--dependencies", str(roles)]
    options += ["--components.lowrank_parser.reader_width", "32"]
    if main(["train", str(trees), "-o", str(pipeline := folder / "pipeline"), *options]):
        sys.exit(1)
    parses = {doc.text: annotation(doc) for doc in spacy.load(pipeline).pipe(TEXTS)}
    (folder / "parses.json").write_text(json.dumps(parses) + "\n")


if __name__ == "__main__":
    save(CHECKOUT / "tests" / "saved" / f"format-{FORMAT_VERSION}")
