"""Save a tiny pipeline and its parses for the tests, once for each released model format.

python tools/save_test_pipeline.py
"""

import json
import sys
from pathlib import Path

import spacy

from spacy_lowrank._cli import main
from spacy_lowrank._models.storage import FORMAT_VERSION

CHECKOUT = Path(__file__).resolve().parents[1]
TEXTS = [
    "The ferry leaves at dawn. A small crowd waits on the pier.",
    "Mara sells hot tea to the crowd.",
    "The old captain counts the tickets.",
]


def save(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists. It must keep loading as it is, so it is never replaced.")
    sample, pipeline = CHECKOUT / "corpora" / "sample-train.conllu", folder / "pipeline"
    small = [
        "--components.lowrank_parser.reader_width",
        "32",
        "--components.lowrank_parser.order",
        "3",
    ]
    if main(["train", str(sample), "-o", str(pipeline), "--lang", "en", *small]):
        sys.exit(1)
    parses = {
        doc.text: [
            (t.text, t.pos_, t.tag_, str(t.morph), t.head.i, t.dep_, t.is_sent_start) for t in doc
        ]
        for doc in spacy.load(pipeline).pipe(TEXTS)
    }
    (folder / "parses.json").write_text(json.dumps(parses) + "\n")


if __name__ == "__main__":
    save(CHECKOUT / "tests" / "saved" / f"format-{FORMAT_VERSION}")
