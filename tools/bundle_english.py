"""Turn a pipeline trained on en_ewt into the one that ships in the package.

    spacy-lowrank train en_ewt-ud-train.conllu --dev en_ewt-ud-dev.conllu --lang en -o en_ewt
    python tools/bundle_english.py en_ewt --dev en_ewt-ud-dev.conllu

Takes the coarsest rounding of the weights that costs at most 0.1 LAS on the dev set, and writes
nothing unless the result is within 12 MB.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import spacy
from spacy.language import Language
from spacy_lowrank._models.compress import compress

from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._corpus.gold import read_gold
from spacy_lowrank._corpus.sentence import Sentence
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._load import BUNDLED_PIPELINE
from spacy_lowrank._training.dev_set import dev_scores
from spacy_lowrank._training.loop import TRAINING_KEY
from spacy_lowrank._training.saving import save_pipeline

MOST_BYTES = 12_000_000
MOST_LOST_LAS = 0.1
COARSENESS = (0.3, 0.2, 0.14, 0.1, 0.07, 0.05)
TREEBANK = json.loads((Path(__file__).parents[1] / "corpora/treebanks.json").read_text())["en_ewt"]
TREEBANK_URL = f"https://github.com/UniversalDependencies/{TREEBANK['repository']}"
META = {
    "name": "ewt",
    "description": "A tagger and a dependency parser trained on the UD English Web Treebank.",
    "license": TREEBANK["licence"],
    "sources": [
        {"name": TREEBANK["repository"], "url": TREEBANK_URL, "license": TREEBANK["licence"]}
    ],
}
NOTICE = f"""\
This pipeline was trained on the Universal Dependencies English Web Treebank:
{TREEBANK_URL}
at commit {TREEBANK["commit"]}.

@CREDIT@

The treebank's annotations are licensed under the Creative Commons Attribution-ShareAlike 4.0
International licence ({TREEBANK["licence"]}): https://creativecommons.org/licenses/by-sa/4.0/

The files in this folder are offered under the same licence, with no warranty. They are not the
treebank: they hold weights learned from it, hashes and its labels, and none of its text.
"""


def compressed(source: Path, coarseness: float) -> Language:
    nlp = spacy.load(source)
    for name, pipe in nlp.components:
        if not isinstance(pipe, LowrankPipe) or len(nlp.vocab.vectors):
            raise LowrankError(f"'{name}' may hold text. Train with the default config.")
        pipe.from_bytes(compress(pipe.to_bytes(), coarseness))
    # The folders of the machine that trained it are nobody else's business.
    nlp.config["paths"] = dict.fromkeys(nlp.config["paths"])
    nlp.meta.update(META)
    return nlp


def saved_size(nlp: Language) -> int:
    with tempfile.TemporaryDirectory() as folder:
        save_pipeline(nlp, Path(folder, "pipeline"))
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        return len(NOTICE.encode()) + sum(file.stat().st_size for file in files)


def smallest_faithful(source: Path, dev: Sequence[Sentence]) -> Language:
    full_las = dev_scores(spacy.load(source), dev)["las"]
    print(f"uncompressed: LAS {full_las:.2f}")
    for coarseness in COARSENESS:
        nlp = compressed(source, coarseness)
        if (size := saved_size(nlp)) > MOST_BYTES:
            break
        scores = dev_scores(nlp, dev)
        print(f"coarseness {coarseness}: LAS {scores['las']:.2f}, {size / 1e6:.2f} MB")
        if full_las - scores["las"] <= MOST_LOST_LAS:
            nlp.meta.setdefault(TRAINING_KEY, {})["dev"] = scores
            return nlp
    raise LowrankError(
        f"No rounding fits {source} in {MOST_BYTES / 1e6:g} MB and loses at most "
        f"{MOST_LOST_LAS} LAS. Train a model with fewer weights."
    )


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pipeline", type=Path, help="the folder that `train` wrote")
    parser.add_argument("--dev", type=Path, required=True, help="gold trees to measure the loss on")
    parser.add_argument("-o", "--output", type=Path, default=BUNDLED_PIPELINE)
    options = parser.parse_args(arguments)
    try:
        nlp = smallest_faithful(options.pipeline, read_gold(options.dev))
        save_pipeline(nlp, options.output)
        (options.output / "NOTICE.txt").write_text(NOTICE, encoding="utf-8")
    except (LowrankError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    print(f"Wrote {options.output}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
