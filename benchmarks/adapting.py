"""What the bundled pipeline learns from fifty corrections, and forgets, with and without --text.

python benchmarks/adapting.py court.conllu treebanks/en_ewt --text news.txt wikipedia.txt
"""

import argparse
import tempfile
from pathlib import Path

from bundled import plain_sentences
from common import Treebank, checked_probe, evaluate, print_table

from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._formats.treebank import read_gold

CORRECTIONS = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("domain", type=Path, help=f"over {CORRECTIONS} trees of one kind of text")
    parser.add_argument("treebank", type=Path, help="whose dev set stands for all other text")
    parser.add_argument("--text", nargs="+", required=True, help="to rehearse with")
    args = parser.parse_args()

    sentences = list(map(format_sentence, read_gold(args.domain)))
    with tempfile.TemporaryDirectory() as folder:
        taught, unseen = Path(folder, "taught.conllu"), Path(folder, "unseen.conllu")
        taught.write_text("".join(sentences[:CORRECTIONS]), "utf-8")
        unseen.write_text("".join(sentences[CORRECTIONS:]), "utf-8")
        models = {"bundled": BUNDLED["default"]}
        for name, options in (("`--resume`", []), ("with `--text`", ["--text", *args.text])):
            models[name] = model = Path(folder, str(len(models)))
            checked_probe("lowrank", "train", taught, "--resume", "bundled", "-o", model, *options)
        golds = taught, unseen, Treebank(args.treebank).path("dev")
        rows = (
            [name, *(f"{evaluate(g, '-m', m)['las']:.1f}" for g in golds), plain_sentences(m)]
            for name, m in models.items()
        )
        header = ["LAS: the corrections", "more of their kind", "other text", "plain sentences"]
        print_table("Fifty corrections", ["", *header], rows)


if __name__ == "__main__":
    main()
