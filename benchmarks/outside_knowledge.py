"""What knowledge from outside the treebank adds to LAS on the dev sets, as Markdown tables.

    python benchmarks/outside_knowledge.py treebanks --rows default encoder vectors
    python benchmarks/outside_knowledge.py treebanks --only en_ewt --rows language-model --prose DIR

`encoder`, `silver` and the rows with vectors need the `transformers` extra, and `relabeled` needs
the spaCy peer.
"""

import argparse
import gzip
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from common import (
    Models,
    add_treebank_options,
    checked_probe,
    chosen_models,
    evaluate,
    print_table,
)

# isort: split
import spacy
from spacy.training import Example

from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._formats.treebank import gold_docs
from spacy_lowrank._sentences.rows import FORM, text_of
from spacy_lowrank._training.dev_set import dev_scores
from spacy_lowrank._training.examples import make_examples

ENCODER = "FacebookAI/xlm-roberta-base"
NO_TAGS = [
    "--given-tags",
    "--corpora.train.given",
    "[]",
    "--components.lowrank_parser.attributes",
    '["form"]',
]
PROSE = re.compile(r"[A-Z\"][A-Za-z0-9 ,.;:'\"?!()-]{30,}[.?!\"]")


def scores(models: Models, name: str, *options: object) -> str:
    found = evaluate(models.treebank.path("dev"), "-m", models.trained(name, *options))
    return f"{found['uas']:.2f} / {found['las']:.2f}"


def vectors_of(models: Models) -> Path:
    """The encoder's input embeddings, averaged over each word's pieces. They know no trees."""
    path = models.folder("vectors.txt")
    if not path.exists():
        from transformers import AutoModel, AutoTokenizer

        sentences = models.treebank.sentences("train") + models.treebank.sentences("dev")
        words = sorted({row[FORM] for sentence in sentences for row in sentence.words})
        table = AutoModel.from_pretrained(ENCODER).get_input_embeddings().weight.detach().numpy()
        pieces = AutoTokenizer.from_pretrained(ENCODER)(words, add_special_tokens=False).input_ids
        lines = (
            " ".join([word, *(f"{value:.3f}" for value in table[ids].mean(axis=0).tolist())])
            for word, ids in zip(words, pieces, strict=True)
            if ids and " " not in word
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines), "utf-8")
    return path


def prose_in(folder: Path) -> Iterator[str]:
    """The distinct paragraphs of plain sentences, without markup or code, in a folder's files."""
    seen = set()
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        for block in re.split(r"\n[%\s]*\n", data.decode(errors="replace")):
            if PROSE.fullmatch(paragraph := " ".join(block.split())) and paragraph not in seen:
                seen.add(paragraph)
                yield paragraph


def with_language_model(models: Models, prose: Path) -> str:
    text, counted = models.folder("prose.txt"), models.folder("prose.dlm")
    text.write_text("\n\n".join(prose_in(prose)), "utf-8")
    done = checked_probe(
        "lowrank", "language-model", text, "-m", models.trained("default"), "-o", counted
    )
    found = scores(models, "language-model", "--language-model", counted)
    return f"{found} ({done['stderr'].strip().splitlines()[-1]})"


def taught(models: Models) -> str:
    """A quarter of the training set is the treebank, and the text of the rest is the corpus."""
    treebank, folder = models.treebank, models.folder("quarter")
    folder.mkdir(parents=True, exist_ok=True)
    sentences, gold, text = treebank.sentences("train"), folder / "gold.conllu", folder / "text.txt"
    gold.write_text("".join(map(format_sentence, sentences[::4])), "utf-8")
    text.write_text("\n\n".join(text_of(s) for n, s in enumerate(sentences) if n % 4), "utf-8")

    def trained(name: str, *options: object) -> Path:
        data = [gold, "--dev", treebank.path("dev"), "--lang", treebank.lang]
        model = models.folder(name) / "model"
        models.train_once(name, "lowrank", "train", *data, "-o", model, *options)
        return model

    alone, teacher = trained("quarter-alone"), trained("quarter-teacher", "--encoder", ENCODER)
    checked_probe(
        "lowrank", "parse-corpus", text, "-m", teacher, "-o", folder / "silver", "--workers", 1
    )
    student = trained("quarter-student", "--silver", folder / "silver")
    found = (evaluate(treebank.path("dev"), "-m", model) for model in (alone, teacher, student))
    return " / ".join(f"{scores['las']:.2f}" for scores in found)


def relabeled(models: Models) -> str:
    """The relabeler learns from what spaCy's pipeline makes of the training set."""
    nlp, dev = spacy.load(models.peer("spacy")), models.treebank.sentences("dev")
    before, gold = (
        dev_scores(nlp, dev)["las"],
        gold_docs(models.treebank.sentences("train"), nlp.vocab),
    )
    parsed = nlp.pipe(example.predicted for example in make_examples(gold, ()))
    examples, relabeler = list(map(Example, parsed, gold)), nlp.add_pipe("tree_relabeler")
    relabeler.initialize(lambda: examples, nlp=nlp)
    for batch in spacy.util.minibatch(examples * 5, 200):
        relabeler.update(batch)
    return f"{before:.2f} → {dev_scores(nlp, dev)['las']:.2f}"


def rows(prose: Path) -> dict[str, tuple[str, Callable[[Models], str]]]:
    return {
        "default": ("the default", lambda m: scores(m, "default")),
        "encoder": (f"`--encoder {ENCODER}`", lambda m: scores(m, "encoder", "--encoder", ENCODER)),
        "vectors": ("`--vectors`", lambda m: scores(m, "vectors", "--vectors", vectors_of(m))),
        "no-tags": ("no tagger and no tags", lambda m: scores(m, "no-tags", *NO_TAGS)),
        "no-tags-vectors": (
            "the same with `--vectors`",
            lambda m: scores(m, "no-tags-vectors", *NO_TAGS, "--vectors", vectors_of(m)),
        ),
        "language-model": ("`--language-model`", lambda m: with_language_model(m, prose)),
        "silver": ("LAS on a quarter of the treebank: alone / teacher / student", taught),
        "relabeled": ("LAS of spaCy's parser, then with `tree_relabeler`", relabeled),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_treebank_options(parser)
    parser.add_argument("--rows", nargs="+", choices=rows(Path()), required=True)
    parser.add_argument("--prose", type=Path, help="a folder of text files, for language-model")
    args = parser.parse_args()
    if "language-model" in args.rows and not args.prose:
        parser.error("the row language-model needs --prose")

    columns = chosen_models(args)
    chosen = map(rows(args.prose).get, args.rows)
    print_table(
        "UAS / LAS from gold words",
        ["", *columns],
        ([t, *map(cell, columns.values())] for t, cell in chosen),
    )


if __name__ == "__main__":
    main()
