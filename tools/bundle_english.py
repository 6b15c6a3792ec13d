"""Rebuild the two English pipelines that ship in the package.

    python tools/bundle_english.py work --treebanks en_ewt en_gum --lexicon en.tsv \\
        --wordnet wordnet-lemmas.tsv wordnet-exceptions.tsv --text text/*.txt.gz

Both are students of `train --text --teacher`. The teacher's encoder is that of en_core_web_trf,
which has to be installed. It takes about two and a half hours, and goes on after a kill.

The notice credits the sources in `english_sources`, so change those lists along with the data.
"""

import argparse
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import english_sources as sources
import spacy

from spacy_lowrank import _cli
from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._training.saving import save_pipeline

MOST_BYTES = 35_000_000  # Of both together, which leaves room in a wheel of 45 MB.
# With this much data, a narrow and deep network is as good as the default one, and faster.
PARSER = {"reader_width": 64, "reader_depth": 3, "reader_weight": 0.5, "prune_ratio": 0.05}
OVERRIDES = [f"--components.lowrank_parser.{name}={value}" for name, value in PARSER.items()]
STUDENTS = {"default": ["--epochs", 7, *OVERRIDES], "fast": ["--epochs", 5, "--config", "fast"]}
META = {
    "description": "Tokens, tags, trees and lemmas, learned from two UD treebanks, two lexicons, "
    "and model-labelled text.",
    "license": sources.LICENCE,
    "sources": sources.as_meta([*sources.TREEBANKS, *sources.LEXICONS, *sources.TEXTS]),
}
NOTICE = f"""\
This pipeline was trained on two treebanks of Universal Dependencies:

{sources.as_credits(sources.TREEBANKS)}

The English Web Treebank, at commit {sources.TREEBANK["commit"]}, was annotated by
Natalia Silveira, Timothy Dozat, Sebastian Schuster, Miriam Connor, Marie-Catherine de Marneffe,
Nathan Schneider, Ethan Chi, Samuel Bowman, Christopher Manning, Hanzhi Zhu, Daniel Galbraith and
John Bauer. See Silveira et al., "A Gold Standard Dependency Corpus for English", LREC 2014.

GUM was annotated by Amir Zeldes and the students of Georgetown University whom its repository
names. See Zeldes, "The GUM Corpus: Creating Multilayer Resources in the Classroom", Language
Resources and Evaluation 51(3), 2017.

It knows the lemmas of these lexicons:

{sources.as_credits(sources.LEXICONS)}

It also learned from text of these sources, model-labelled by a pipeline that was trained on the
treebanks. Its encoder was RoBERTa (Liu et al. 2019) as Explosion fine-tuned it for
en_core_web_trf. Both have the MIT licence.

{sources.as_credits(sources.TEXTS)}

The files in this folder are offered under the Creative Commons Attribution-ShareAlike 4.0
International licence, with no warranty: https://creativecommons.org/licenses/by-sa/4.0/

They hold learned weights, hashes, the treebanks' labels, and the parts of single words that lemmas
and contractions change, such as "ies" and "went". They hold no sentence of the treebanks or of
the text.
"""


def trained(size: str, args: argparse.Namespace) -> Path:
    """Train a student, unless it is finished. All share the work of one teacher."""
    folder, student = args.work / size, args.work / f"{size}-student"
    if not folder.exists():  # `train` saves after each epoch, so the name marks the end.
        (shared := args.work / "teaching").mkdir(exist_ok=True)
        if not (link := student.with_name(f"{student.name}.teaching")).exists():
            link.symlink_to(shared.name)
        data = ["--lexicon", args.work / "lexicon.tsv", "--text", *args.text]
        options = [
            "--lang",
            "en",
            "--teacher",
            args.teacher or args.work / "encoder",
            *STUDENTS[size],
        ]
        if status := _cli.main(
            list(map(str, ["train", *args.treebanks, *data, *options, "-o", student]))
        ):
            sys.exit(status)
        student.rename(folder)
    return folder


def with_credit(source: Path, target: Path) -> int:
    """Copy a pipeline with its notice, and return its size."""
    nlp = spacy.load(source)
    nlp.meta.update(META, name=target.name.removeprefix("en_"))
    shutil.rmtree(target, ignore_errors=True)
    save_pipeline(nlp, target)
    (target / "NOTICE.txt").write_text(NOTICE, encoding="utf-8")
    return sum(file.stat().st_size for file in target.rglob("*") if file.is_file())


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path, help="a folder for the teacher, its parses and students")
    for flag in ("--treebanks", "--lexicon", "--wordnet", "--text"):
        parser.add_argument(flag, nargs="+", type=Path, required=True, metavar="PATH")
    parser.add_argument("--teacher", help="another encoder or pipeline")
    parser.add_argument("--only", choices=STUDENTS, help="train this one, and bundle nothing")
    args = parser.parse_args(arguments)

    args.work.mkdir(parents=True, exist_ok=True)
    sources.write_lexicon(args.lexicon, args.wordnet, args.work / "lexicon.tsv")
    if not args.teacher and not (args.work / "encoder").exists():
        sources.write_encoder(args.work / "encoder")
    if args.only:
        trained(args.only, args)
        return
    total = sum(
        with_credit(trained(size, args), args.work / BUNDLED[size].name) for size in STUDENTS
    )
    if total > MOST_BYTES:
        sys.exit(f"The two take {total:,} bytes, so neither was bundled. Train smaller ones.")
    for folder in BUNDLED.values():
        shutil.rmtree(folder, ignore_errors=True)
        shutil.move(args.work / folder.name, folder)
    print(f"Bundled {total / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
