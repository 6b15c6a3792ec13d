"""Phrase trees on the dev set, from gold words: the three rows of Rush et al. (2010).

    python benchmarks/phrases.py en_ewt-train.mrg en_ewt-dev.mrg model

Each .mrg file has its dependencies beside it, in a .conllup file. The model is trained if missing.
"""

import argparse
import time
from pathlib import Path

from common import checked_probe, print_machine, print_table

# isort: split
import spacy

from spacy_lowrank._formats.treebank import read_with_heads
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._training.dev_set import dev_scores

ROWS = {"own": "the phrase model alone", "given": "held to the parser's arcs", "dual": "dual"}


def measured(model: Path, arcs: str, gold: list[Sentence]) -> list[str]:
    nlp = spacy.load(model, config={"components.lowrank_phrases.arcs": arcs})
    scores, texts, seconds = dev_scores(nlp, gold), [sentence.text() for sentence in gold], []
    for _ in range(3):
        start = time.perf_counter()
        docs = list(nlp.pipe(texts))
        seconds.append(time.perf_counter() - start)
    proofs = [sentence._.certified for doc in docs for sentence in doc.sents]
    return [
        *(f"{scores[name]:.2f}" for name in ("bracket_f1", "uas", "las")),
        "" if None in proofs else f"{sum(proofs) / len(proofs):.1%}",
        f"{sum(map(len, docs)) / min(seconds):,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("train", "dev", "model"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    train, dev = (path.with_suffix(".conllup") for path in (args.train, args.dev))
    print_machine()
    if not args.model.exists():
        data = [args.train, "--dependencies", train, "--dev", args.dev, "--dev-dependencies", dev]
        cost = checked_probe(
            "lowrank", "train", *data, "--phrases", "--lang", "en", "-o", args.model
        )
        print(f"{cost['stderr']}\nTraining took {cost['wall_seconds']:.0f} s.")
    gold = read_with_heads([str(args.dev)], dependencies=dev)
    rows = (
        [f"{title}: `{arcs}`", *measured(args.model, arcs, gold)] for arcs, title in ROWS.items()
    )
    print_table("Phrases", ["", "bracket F1", "UAS", "LAS", "certified", "words a second"], rows)


if __name__ == "__main__":
    main()
