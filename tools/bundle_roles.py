"""Rebuild the English role labeler that ships in the package.

    python tools/bundle_roles.py en_ewt-train.conllup

It learns behind the bundled parser. A share of the sentences comes again with ClearNLP's trees, so
that it also works behind spaCy's English pipelines.
"""

import argparse
import random
import sys
from pathlib import Path

from spacy.training import Example
from spacy.util import minibatch

import spacy_lowrank
from spacy_lowrank._data_files import BUNDLED_ROLES
from spacy_lowrank._formats.treebank import gold_docs, read_gold
from spacy_lowrank._training.examples import make_examples

EPOCHS, BATCH, CLEAR_SHARE = 5, 200, 0.4
MOST_BYTES = 4_000_000
NOTICE = """\
This role labeler was trained on the semantic roles that the PropBank project's annotators at the
University of Colorado gave the English Web Treebank:
https://github.com/propbank/propbank-release
at commit 4abade0b, in data/google/ewt. See Palmer, Gildea and Kingsbury, "The Proposition Bank: An
Annotated Corpus of Semantic Roles", Computational Linguistics 31(1), 2005.

Each argument's head was taken from the Universal Dependencies English Web Treebank, whose
annotators are named in ../en_ewt/NOTICE.txt.

Both are licensed under the Creative Commons Attribution-ShareAlike 4.0 International licence
(CC BY-SA 4.0): https://creativecommons.org/licenses/by-sa/4.0/

The model in this folder is offered under that licence, with no warranty. It holds learned weights,
hashes, and the names of roles and rolesets. It holds no sentence of the treebank.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("treebank", type=Path, help="CoNLL-U Plus with UP:PRED and UP:ARGHEADS")
    nlp, shuffler = spacy_lowrank.load(), random.Random(0)
    gold = gold_docs(read_gold(parser.parse_args().treebank), nlp.vocab)
    examples, roles = make_examples(gold, ()), nlp.add_pipe("lowrank_roles")
    converted = nlp.create_pipe("clear_labels").pipe(doc.copy() for doc in gold)
    in_clear = list(map(Example, converted, gold))
    roles.initialize(lambda: examples, nlp=nlp)
    for _ in range(EPOCHS):
        drawn = (
            shuffler.sample(examples, len(gold)),
            shuffler.sample(in_clear, int(CLEAR_SHARE * len(gold))),
        )
        batches = [batch for some in drawn for batch in minibatch(some, BATCH)]
        for batch in shuffler.sample(batches, len(batches)):
            roles.update(batch)
    if (size := len(roles.to_bytes())) > MOST_BYTES:
        sys.exit(f"The model takes {size:,} bytes, so it was not bundled. Train a smaller one.")
    roles.to_disk(BUNDLED_ROLES)
    (BUNDLED_ROLES / "NOTICE.txt").write_text(NOTICE, encoding="utf-8")
    print(f"Bundled {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
