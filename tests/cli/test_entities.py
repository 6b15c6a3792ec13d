"""Training, writing and scoring entities from the command line."""

import csv
import json

import pytest
import spacy
from spacy.cli.train import train as spacy_train

from spacy_lowrank._cli import main
from tests.made_up import iob_columns, with_entities

TEXT = "We met Zuki Molo today in Pata again."
TAGS = ["O", "O", "B-PER", "I-PER", "O", "O", "B-LOC", "O", "O"]
MISC = ["NER=S-PER", "NER=B-PER", "_", "NER=B-LOC", "NER=E-LOC"]
# The same sentence in each file: two names side by side, and one of two words.
FILES = {
    "conll2003.txt": "-DOCSTART- -X- -X- O\n\nAnn NNP B-NP I-PER\nBo NNP I-NP B-PER\n"
    "# # O O\nNew NNP B-NP I-LOC\nRome NNP I-NP I-LOC\n",
    "wnut.conll": "Ann\tB-PER\nBo\tB-PER\n#\tO\nNew\tB-LOC\nRome\tI-LOC\n\t\n",
    "universal.iob2": "# sent_id = 1\n1\tAnn\tB-PER\t-\t-\n2\tBo\tB-PER\t-\t-\n3\t#\tO\t-\t-\n"
    "4\tNew\tB-LOC\t-\t-\n5\tRome\tI-LOC\t-\t-\n\n",
    "tags.bilou": "Ann U-PER\r\nBo U-PER\r\n# O\r\nNew B-LOC\r\nRome L-LOC\r\n",
    "misc.conllu": "".join(
        f"{number}\t{word}\t_\t_\t_\t_\t_\t_\t_\t{misc}\n"
        for number, (word, misc) in enumerate(
            zip(["Ann", "Bo", "#", "New", "Rome"], MISC, strict=True),
            1,
        )
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a train set, a dev set, and the `model` that is trained on them."""
    folder = tmp_path_factory.mktemp("entities")
    (folder / "train.iob2").write_text(iob_columns(with_entities()))
    (folder / "dev.iob2").write_text(iob_columns(with_entities(40, seed=1)))
    files = [folder / "train.iob2", "--dev", folder / "dev.iob2", "-o", folder / "model"]
    assert main(["train", *map(str, files), "--entities", "--epochs", "4"]) == 0
    return folder


def rows_of(text):
    return [line.split("\t") for line in text.splitlines() if "\t" in line]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("through", [None, "between.spacy", "between.conllu"])
def test_each_layout_is_read(command, tmp_path, name, through):
    (path := tmp_path / name).write_bytes(FILES[name].encode())
    if through:
        assert command("convert", path, path := tmp_path / through).status == 0
    assert command("convert", path, tmp_path / "out.iob2").status == 0
    words, tags = zip(*rows_of((tmp_path / "out.iob2").read_text()), strict=True)
    assert words == ("Ann", "Bo", "#", "New", "Rome")
    assert tags == ("B-PER", "B-PER", "O", "B-LOC", "I-LOC")


@pytest.mark.parametrize(
    ("name", "text", "problem"),
    [
        ("a.iob2", "We\tO\nmet\tO\n\nAnn\tPER\n", "line 4: 'PER' is no entity tag"),
        ("a.iob2", "We\tO\nmet\n", "line 2: the row has no tag"),
        ("a.conllu", FILES["misc.conllu"].replace("E-LOC", "X-LOC"), "line 5, sentence 1: 'X-LOC'"),
        ("a.iob2", "We\tO\nmet\tO\n", "no entities to learn"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(command, tmp_path, name, text, problem):
    (tmp_path / name).write_text(text)
    outcome = command("train", tmp_path / name, "--entities", "-o", tmp_path / "model")
    assert outcome.status == 1 and problem in outcome.err
    assert not (tmp_path / "model").exists()


def test_without_trees_only_entities_are_trained(folder):
    nlp = spacy.load(folder / "model")
    assert nlp.pipe_names == ["lowrank_entities"]
    assert [span.text for span in nlp(TEXT).ents] == ["Zuki Molo", "Pata"]


def test_every_format_shows_them(command, folder):
    def parse(kind):
        outcome = command("parse", "-m", folder / "model", "--text", TEXT, "--format", kind)
        assert outcome.status == 0, outcome.err
        return outcome.out

    assert [row[9].split("|")[0] for row in rows_of(parse("conllu"))] == [f"NER={t}" for t in TAGS]
    assert [row[1] for row in rows_of(parse("iob2"))] == TAGS
    assert [row["ner"] for row in csv.DictReader(parse("csv").splitlines())] == TAGS
    entities = json.loads(parse("jsonl"))["entities"]
    assert [(e["text"], e["label"]) for e in entities] == [("Zuki Molo", "PER"), ("Pata", "LOC")]
    assert "<small>PER</small> Zuki Molo" in parse("html")
    assert "PER" in parse("tree")


def test_they_are_scored_by_type(command, tmp_path):
    (tmp_path / "gold.iob2").write_text("Ann B-PER\nBo B-PER\nin O\nNew B-LOC\nRome I-LOC\n")
    (tmp_path / "found.iob2").write_text("Ann B-PER\nBo O\nin O\nNew O\nRome B-LOC\n")
    outcome = command(
        "evaluate", tmp_path / "gold.iob2", "--system", tmp_path / "found.iob2", "--json"
    )
    scores = json.loads(outcome.out)
    assert scores["entities_f1"] == pytest.approx(40)
    by_type = {name: row["f1"] for name, row in scores["by_entity"].items()}
    assert by_type == pytest.approx({"PER": 66.67, "LOC": 0}, abs=0.01)


@pytest.mark.slow
def test_a_treebank_with_entities_trains_everything(command, sample_train, tmp_path):
    rows = [line.split("\t") for line in sample_train.read_text().splitlines()]
    for row in (row for row in rows if row[1:2] == ["ferry"]):
        row[9] = "NER=B-BOAT"
    (tmp_path / "train.conllu").write_text("".join("\t".join(row) + "\n" for row in rows))
    arguments = [tmp_path / "train.conllu", "--entities", "-o", tmp_path / "model"]
    assert command("train", *arguments).status == 0
    doc = spacy.load(tmp_path / "model")("The ferry leaves at dawn.")
    assert [(span.text, span.label_, span.root.dep_) for span in doc.ents] == [
        ("ferry", "BOAT", "nsubj")
    ]


@pytest.mark.slow
def test_they_are_added_to_a_trained_pipeline(command, folder, tiny_pipeline, tmp_path):
    arguments = [folder / "train.iob2", "--entities", "--resume", tiny_pipeline, "-o", tmp_path]
    assert command("train", *arguments).status == 0
    nlp, before = spacy.load(tmp_path), spacy.load(tiny_pipeline)
    assert [span.text for span in nlp(TEXT).ents] == ["Zuki Molo", "Pata"]
    assert all(nlp.get_pipe(name).to_bytes() == pipe.to_bytes() for name, pipe in before.pipeline)


def test_a_pipeline_without_them_says_so(command, tiny_pipeline):
    outcome = command("parse", "-m", tiny_pipeline, "--entities", "--text", TEXT)
    assert outcome.status == 1 and "Train it with --entities" in outcome.err


@pytest.mark.slow
def test_spacy_train_takes_the_shipped_config(folder, checkout, tmp_path):
    paths = {f"paths.{part}": str(folder / f"{part}.iob2") for part in ("train", "dev")}
    overrides = {**paths, "nlp.lang": "en", "training.eval_frequency": 5}
    spacy_train(checkout / "configs" / "entities.cfg", tmp_path, overrides=overrides)
    assert spacy.load(tmp_path / "model-best").meta["performance"]["ents_f"] > 0.9
