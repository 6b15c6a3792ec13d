"""Turn a pipeline trained on en_ewt into the one that ships in the package.

    spacy-lowrank train en_ewt-ud-train.conllu --dev en_ewt-ud-dev.conllu --lang en -o en_ewt
    python tools/bundle_english.py en_ewt

The weights are bytes already, so they are copied as they are. Nothing is written past 12 MB.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import spacy
from spacy.language import Language

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._data_files import BUNDLED_PIPELINE
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._training.saving import save_pipeline

MOST_BYTES = 12_000_000
TREEBANK = json.loads((Path(__file__).parents[1] / "corpora/treebanks.json").read_text())["en_ewt"]
TREEBANK_URL = f"https://github.com/UniversalDependencies/{TREEBANK['repository']}"
META = {
    "name": "ewt",
    "description": "Tokens, tags, trees and lemmas, learned from the UD English Web Treebank.",
    "license": TREEBANK["licence"],
    "sources": [
        {"name": TREEBANK["repository"], "url": TREEBANK_URL, "license": TREEBANK["licence"]}
    ],
}
NOTICE = f"""\
This pipeline was trained on the Universal Dependencies English Web Treebank:
{TREEBANK_URL}
at commit {TREEBANK["commit"]}.

The treebank was annotated by Natalia Silveira, Timothy Dozat, Sebastian Schuster, Miriam Connor,
Marie-Catherine de Marneffe, Nathan Schneider, Ethan Chi, Samuel Bowman, Christopher Manning,
Hanzhi Zhu, Daniel Galbraith and John Bauer. See Silveira et al., "A Gold Standard Dependency Corpus
for English", LREC 2014.

The treebank's annotations are licensed under the Creative Commons Attribution-ShareAlike 4.0
International licence ({TREEBANK["licence"]}): https://creativecommons.org/licenses/by-sa/4.0/

The files in this folder are offered under the same licence, with no warranty. They are not the
treebank: they hold weights learned from it, hashes, its labels, and the parts of single words that
lemmas and contractions change, such as "ies" and "went". They hold none of its sentences.
"""


def with_credit(source: Path) -> Language:
    nlp = spacy.load(source)
    for name, pipe in nlp.components:
        if not isinstance(pipe, LowrankPipe) or len(nlp.vocab.vectors):
            raise LowrankError(f"'{name}' may hold text. Train with the default config.")
    # The folders of the machine that trained it are nobody else's business.
    nlp.config["paths"] = dict.fromkeys(nlp.config["paths"])
    nlp.meta.update(META)
    return nlp


def saved_size(nlp: Language) -> int:
    with tempfile.TemporaryDirectory() as folder:
        save_pipeline(nlp, Path(folder, "pipeline"))
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        return len(NOTICE.encode()) + sum(file.stat().st_size for file in files)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pipeline", type=Path, help="the folder that `train` wrote")
    parser.add_argument("-o", "--output", type=Path, default=BUNDLED_PIPELINE)
    options = parser.parse_args(arguments)
    try:
        nlp = with_credit(options.pipeline)
        if (size := saved_size(nlp)) > MOST_BYTES:
            raise LowrankError(f"{options.pipeline} takes {size:,} bytes. Train a smaller model.")
        save_pipeline(nlp, options.output)
        (options.output / "NOTICE.txt").write_text(NOTICE, encoding="utf-8")
    except (LowrankError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    print(f"Wrote {options.output}: {size / 1e6:.1f} MB")
    return 0


if __name__ == "__main__":
    sys.exit(main())
