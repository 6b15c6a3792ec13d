"""Confidence, alternatives, review and partial trees, as Markdown tables.

    python benchmarks/annotation.py treebanks
    python benchmarks/annotation.py treebanks --model wo_wtb=my-model --only wo_wtb --tables k-best

The first three tables need one default pipeline a treebank: the one given, else the one that
accuracy.py has cached. `folds` and `partial` train their own, on the treebank named by --small.
"""

import argparse
import random
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from os.path import commonprefix
from pathlib import Path

from common import (
    Models,
    Treebank,
    add_cache_options,
    checked_probe,
    evaluate,
    print_table,
)

# isort: split
import numpy as np

from spacy_lowrank._formats.conll import format_sentence, read_sentences
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    FEATS,
    FORM,
    HEAD,
    HEAD_CONFIDENCE,
    LABEL_CONFIDENCE,
    LEMMA,
    UPOS,
    XPOS,
    Row,
    Sentence,
    get_misc,
)

TABLES = ("confidence", "k-best", "review", "folds", "partial")
BINS = 10
K = 10
ERROR_SHARE = 0.02
NEAR = 6  # Words between a dependent and a head that an annotator might take for the right one.

# Lists the wrong cells that an annotator might give a word.
Changer = Callable[[Sentence, Row], list[dict[int, str]]]


def output_of(*command: object) -> list[Sentence]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "output.conllu")
        checked_probe("lowrank", *command, "-o", path)
        return list(read_sentences(path))


def write(sentences: Sequence[Sentence], path: Path) -> Path:
    path.write_text("".join(map(format_sentence, sentences)), encoding="utf-8")
    return path


def cells(sentences: Sequence[Sentence], column: int) -> np.ndarray:
    return np.array([row[column] for sentence in sentences for row in sentence.words])


def calibration_error(confidences: np.ndarray, is_right: np.ndarray) -> float:
    """Over bins of equal width, the gap between confidence and accuracy, weighted by words."""
    bins = np.minimum(confidences * BINS, BINS - 1).astype(int)
    return abs(np.bincount(bins, confidences - is_right)).sum() / len(bins)


def area_under_roc(confidences: np.ndarray, is_right: np.ndarray) -> float:
    """How often a right answer has more confidence than a wrong one. A tie counts half."""
    right, wrong = confidences[is_right], np.sort(confidences[~is_right])
    below = wrong.searchsorted(right, "left") + wrong.searchsorted(right, "right")
    return below.mean() / 2 / len(wrong)


def confidence(treebank: Treebank, model: Path) -> list[str]:
    gold = treebank.sentences("dev")
    parsed = output_of("parse", treebank.path("dev"), "-m", model, "--confidence")
    rows, figures = [row for sentence in parsed for row in sentence.words], []
    for column, name in ((HEAD, HEAD_CONFIDENCE), (DEPREL, LABEL_CONFIDENCE)):
        values = np.array([float(get_misc(row, name) or "") for row in rows])
        is_right = cells(gold, column) == cells(parsed, column)
        figures += [calibration_error(values, is_right), area_under_roc(values, is_right)]
    return [f"{figure:.3f}" for figure in figures]


def k_best(treebank: Treebank, model: Path) -> list[str]:
    gold, right_heads = treebank.sentences("dev"), list[list[int]]()
    for tree in output_of("k-best", treebank.path("dev"), "-m", model, "-k", K):
        if tree.comment("rank") == "1":
            right_heads.append([])
        is_right = cells([tree], HEAD) == cells([gold[len(right_heads) - 1]], HEAD)
        right_heads[-1].append(int(is_right.sum()))
    words = len(cells(gold, HEAD))
    first, best = (100 * sum(max(n[:k]) for n in right_heads) / words for k in (1, K))
    return [f"{first:.2f}", f"{best:.2f}", f"{best - first:+.2f}"]


def plausible_heads(sentence: Sentence, word: int) -> list[int]:
    """The grandparent, and near words with the UPOS of the head, if they leave a tree."""
    heads, tags = [0, *map(int, cells([sentence], HEAD))], ["", *cells([sentence], UPOS)]

    def is_below(other: int) -> bool:
        while other not in (0, word):
            other = heads[other]
        return other == word

    head = heads[word]
    return [
        other
        for other in range(1, len(heads))
        if other == heads[head] or (tags[other] == tags[head] and abs(other - word) <= NEAR)
        if other != head and not is_below(other)
    ]


def head_changer(sentences: Sequence[Sentence]) -> Changer:
    return lambda sentence, row: [{HEAD: str(n)} for n in plausible_heads(sentence, int(row[0]))]


def rows_by(key: Callable[[Row], object], sentences: Sequence[Sentence]) -> dict[object, list[Row]]:
    groups = defaultdict(list)
    for row in (row for sentence in sentences for row in sentence.words):
        if "Typo=Yes" not in row[FEATS]:  # Copying that would mark a typo, and not make an error.
            groups[key(row)].append(row.copy())
    return groups


def tag_changer(sentences: Sequence[Sentence]) -> Changer:
    """All tags of a word with another UPOS that has the same form, or else the same ending."""
    keys = [lambda row: row[FORM].lower(), lambda row: row[FORM][-2:]]
    tables = [(key, rows_by(key, sentences)) for key in keys]

    def changes(sentence: Sentence, row: Row) -> list[dict[int, str]]:
        groups = ([o for o in table[key(row)] if o[UPOS] != row[UPOS]] for key, table in tables)
        return [{c: o[c] for c in (UPOS, XPOS, FEATS)} for o in next(filter(None, groups), [])]

    return changes


def lemma_changer(sentences: Sequence[Sentence]) -> Changer:
    """The lemma that a word would have if it were inflected as another with its ending is."""
    table = rows_by(lambda row: row[FORM][-2:], sentences)

    def changes(sentence: Sentence, row: Row) -> list[dict[int, str]]:
        form, lemmas = row[FORM], []
        for other in table[form[-2:]] if row[LEMMA] != EMPTY else ():
            stem = len(commonprefix([other[FORM].lower(), other[LEMMA].lower()]))  # noqa: RUF071
            old, new = other[FORM][stem:], other[LEMMA][stem:]
            if form.endswith(old) and (stem or form == other[FORM]) and new != EMPTY:
                lemmas.append(form.removesuffix(old) + new)
        return [{LEMMA: lemma} for lemma in lemmas if lemma.lower() not in ("", row[LEMMA].lower())]

    return changes


CHANGERS = {"heads": head_changer, "tags": tag_changer, "lemmas": lemma_changer}


def plant_errors(sentences: Sequence[Sentence], kind: str) -> set[tuple[str, str]]:
    """Change some words, chosen without any model. Returns the sentence and word IDs."""
    chooser, planted = random.Random(0), set[tuple[str, str]]()
    words = [(sentence, row) for sentence in sentences for row in sentence.words]
    chooser.shuffle(words)
    changes = CHANGERS[kind](sentences)
    for sentence, row in words:
        if len(planted) >= ERROR_SHARE * len(words):
            break
        if others := changes(sentence, row):
            for column, cell in chooser.choice(others).items():
                row[column] = cell
            planted.add((sentence.comment("sent_id") or str(sentence.number), row[0]))
    return planted


def review(sentences: Sequence[Sentence], kind: str, *options: object) -> list[str]:
    planted, words = plant_errors(sentences, kind), len(cells(sentences, HEAD))
    with tempfile.TemporaryDirectory() as folder:
        path = write(sentences, Path(folder, "errors.conllu"))
        done = checked_probe("lowrank", "review", path, "--only", kind, "--top", words, *options)
    listed = [line.split("\t") for line in done["stdout"].splitlines()[1:]]
    is_planted = [(row[3], row[4].split()[0]) in planted for row in listed]
    shares = [f"{np.mean(is_planted[:top]):.0%}" for top in (50, len(planted))]
    return [kind, str(len(planted)), *shares, f"{sum(is_planted) / len(planted):.0%}"]


def partial_trees(models: Models) -> Iterator[list[str]]:
    treebank, chooser = models.treebank, random.Random(0)
    whole, blanked = treebank.sentences("train"), treebank.sentences("train")
    rows = [row for sentence in blanked for row in sentence.words]
    for row in chooser.sample(rows, len(rows) // 2):
        row[HEAD] = row[DEPREL] = EMPTY
    halves = {"sentences": chooser.sample(whole, len(whole) // 2), "arcs": blanked}
    for name, sentences in halves.items():
        model, dev = models.folder(f"half-{name}") / "model", treebank.path("dev")
        with tempfile.TemporaryDirectory() as folder:
            path = write(sentences, Path(folder, "train.conllu"))
            options = ["--given-tags", "--dev", dev, "-o", model]
            models.train_once(f"half-{name}", "lowrank", "train", path, *options)
        scores = evaluate(dev, "-m", model)
        yield [f"a random half of the {name}", f"{scores['uas']:.2f}", f"{scores['las']:.2f}"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("treebanks", type=Path, help="a folder with a folder for each treebank")
    parser.add_argument("--only", nargs="+", metavar="TREEBANK")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--small", default="wo_wtb", metavar="TREEBANK")
    parser.add_argument(
        "--model",
        action="append",
        default=[],
        metavar="TREEBANK=DIR",
        help="a pipeline that `train` wrote with the default config; may be repeated",
    )
    add_cache_options(parser)
    args = parser.parse_args()
    args.only = args.only or sorted(p.name for p in args.treebanks.iterdir() if p.is_dir())
    args.model = {entry.partition("=")[0]: entry.partition("=")[2] for entry in args.model}
    if unknown := set(args.model).difference(args.only):
        parser.error(f"--model names {min(unknown)!r}, which is not one of {args.only}")
    return args


def main() -> None:
    args = parse_arguments()

    def models(name: str) -> Models:
        return Models(Treebank(args.treebanks / name), args.cache, args.reuse)

    def each() -> Iterator[tuple[Treebank, Path]]:
        for name in args.only:
            yield (
                models(name).treebank,
                Path(args.model.get(name) or models(name).trained("default")),
            )

    def reviews() -> Iterator[list[str]]:
        for treebank, model in each() if "review" in args.tables else ():
            for kind in CHANGERS:
                figures = review(treebank.sentences("dev"), kind, "-m", model)
                yield [f"{treebank.name} dev", *figures]
        for kind in CHANGERS if "folds" in args.tables else ():
            sentences = models(args.small).treebank.sentences("train")
            yield [f"{args.small} train, in 4 folds", *review(sentences, kind, "--folds", 4)]

    if "confidence" in args.tables:
        print_table(
            "Confidence on the dev sets, from words only",
            ["treebank", "head ECE", "head AUROC", "label ECE", "label AUROC"],
            ([treebank.name, *confidence(treebank, model)] for treebank, model in each()),
        )
    if "k-best" in args.tables:
        print_table(
            "UAS of the alternatives on the dev sets, from words only",
            ["treebank", "first", f"best of {K}", "gain"],
            ([treebank.name, *k_best(treebank, model)] for treebank, model in each()),
        )
    if {"review", "folds"} & set(args.tables):
        print_table(
            f"Review of a file in which {ERROR_SHARE:.0%} of the words were changed",
            ["file", "errors", "changed (n)", "of the top 50", "of the top n", "listed at all"],
            reviews(),
        )
    if "partial" in args.tables:
        print_table(
            f"Partial trees on {args.small}, with given tags",
            ["trained on", "UAS", "LAS"],
            partial_trees(models(args.small)),
        )


if __name__ == "__main__":
    main()
