"""The bundled pipelines on the dev set of en_ewt and on plain sentences, as a Markdown table.

python benchmarks/bundled.py treebanks/en_ewt --peers en_core_web_sm
"""

import argparse
import csv
from pathlib import Path

from common import CHECKOUT, Treebank, evaluate, megabytes, print_table

# isort: split
import spacy

from spacy_lowrank._data_files import BUNDLED


def plain_sentences(model: Path | str) -> int:
    """How many get the subject, the verb and the object of their main clause right."""
    nlp, right = spacy.load(model), 0
    with (CHECKOUT / "corpora" / "plain-english.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            root = next(nlp(row["text"]).sents).root
            subject, thing = (
                " ".join(child.text for child in root.children if child.dep_ in labels)
                for labels in (["nsubj"], ["obj", "dobj"])
            )
            found = subject, root.text if root.pos_ == "VERB" else "", thing
            right += found == (row["subject"], row["verb"], row["object"])
    return right


def measured(dev: Path, model: Path) -> list[str]:
    gold, raw = evaluate(dev, "-m", model), evaluate(dev, "-m", model, "--raw-text")
    scores = gold["las"], gold["upos"], raw["las"], raw["sentences"], raw["lemmas"]
    return [*(f"{score:.2f}" for score in scores), f"{megabytes(model):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("treebank", type=Path)
    parser.add_argument("--peers", nargs="+", default=[], help="installed spaCy pipelines")
    args = parser.parse_args()

    dev = Treebank(args.treebank).path("dev")
    rows = [
        [size, plain_sentences(model), *measured(dev, model)] for size, model in BUNDLED.items()
    ]
    rows += [[peer, plain_sentences(peer), *[""] * 6] for peer in args.peers]
    header = ["LAS", "UPOS", "raw text: LAS", "sentences", "lemmas", "MB"]
    print_table("Bundled pipelines", ["", "plain sentences, of 100", *header], rows)


if __name__ == "__main__":
    main()
