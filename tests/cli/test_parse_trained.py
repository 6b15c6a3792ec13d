"""`parse` and `parse-corpus` with our own components, trained on a treebank in an older scheme."""

import json

import pytest
from spacy.tokens.underscore import Underscore

from spacy_lowrank import LowrankError
from spacy_lowrank._cli import main
from spacy_lowrank._components.parser import LowrankParser
from tests.conll_samples import conllu, map_words, word_rows, write

pytestmark = pytest.mark.slow


def in_older_scheme(row):
    """Lower-case tags, no XPOS, features without names, and the root label `Pred`."""
    feats = "|".join(sorted({item.rpartition("=")[2].lower() for item in row[5].split("|")}))
    return [*row[:3], row[3].lower(), "_", feats, row[6], row[7].replace("root", "Pred"), *row[8:]]


@pytest.fixture(scope="module")
def treebank(sample_dev, tmp_path_factory):
    text = map_words(sample_dev.read_text("utf-8"), in_older_scheme)
    return write(tmp_path_factory.mktemp("older") / "train.conllu", text)


@pytest.fixture(scope="module")
def model(treebank):
    folder = treebank.with_name("model")
    assert main(["train", str(treebank), "-o", str(folder), "--epochs", "6"]) == 0
    return folder


def test_predictions_come_in_the_treebanks_scheme(command, model, treebank):
    gold = word_rows(treebank.read_text("utf-8"))
    rows = word_rows(command("parse", treebank, "-m", model).out)
    assert {row[7] for row in rows if row[6] == "0"} == {"Pred"}
    assert sum(
        row[3:6] == gold_row[3:6] for row, gold_row in zip(rows, gold, strict=True)
    ) > 0.9 * len(gold)


def test_column_that_the_tagger_never_learned_is_copied(command, model, sample_dev):
    rows = word_rows(command("parse", sample_dev, "-m", model).out)
    assert [row[4] for row in rows] == [row[4] for row in word_rows(sample_dev.read_text("utf-8"))]


def test_decoder_and_threads_reach_the_components(command, model, treebank):
    parsed = command("parse", treebank, "-m", model).out
    assert command("parse", treebank, "-m", model, "--threads", 2).out == parsed
    status, _, err = command("parse", treebank, "-m", model, "--decoder", "guess")
    assert status == 1
    assert "hill-climb" in err


def test_local_cluster_writes_what_parse_does(command, model, treebank, tmp_path):
    options = ["-m", model, "--decoder", "mst"]
    assert command("parse-corpus", treebank, "-o", tmp_path, "--workers", 1, *options).status == 0
    assert (tmp_path / treebank.name).read_bytes().decode() == command(
        "parse", treebank, *options
    ).out


def test_confidences_are_written_and_stale_ones_removed(command, model, monkeypatch):
    for name, getter in (
        ("head_confidence", lambda t: 0.5),
        ("label_confidence", lambda t: t.i / 4),
    ):
        monkeypatch.setitem(Underscore.token_extensions, name, (None, None, getter, None))
    arguments = ["parse", "-m", model]
    out = command(*arguments, "--confidence", "--text", "Dogs wait.").out
    assert word_rows(out)[1][9] == "SpaceAfter=No|HeadConfidence=0.500|LabelConfidence=0.250"
    as_json = command(*arguments, "--confidence", "--format", "json", stdin=out.encode()).out
    assert json.loads(as_json)[0]["words"][2]["label_confidence"] == 0.5
    assert word_rows(command(*arguments, stdin=out.encode()).out)[1][9] == "SpaceAfter=No"


HALF_DONE = conllu("""
    # sent_id = 1
    1 His _ _ _ _ 3
    2 dog _ verb _ _ _ Pred
    3 waits _ _ _ _ _ obj
""")


def test_given_cells_become_constraints_and_are_kept(command, model, monkeypatch):
    calls = []

    def record(parser, doc, heads, labels):
        calls.append((doc[1].tag_, heads, labels))
        return parser(doc)

    monkeypatch.setattr(LowrankParser, "parse_constrained", record, raising=False)
    rows = word_rows(command("parse", "-m", model, "--keep-given", stdin=HALF_DONE.encode()).out)
    assert calls == [("verb", {0: 2, 1: 1}, {2: "obj"})]
    assert (rows[0][6], rows[1][3], rows[1][7], rows[2][7]) == ("3", "verb", "Pred", "obj")
    assert all("_" not in (row[3], row[6], row[7]) for row in rows)


def test_impossible_constraints_get_file_and_line(command, model, monkeypatch, tmp_path):
    def refuse(parser, doc, heads, labels):
        raise LowrankError("no tree fits")

    monkeypatch.setattr(LowrankParser, "parse_constrained", refuse, raising=False)
    status, _, err = command(
        "parse", write(tmp_path / "a.conllu", HALF_DONE), "-m", model, "--keep-given"
    )
    assert status == 1
    assert "a.conllu, line 2, sentence 1: no tree fits" in err


def test_an_invisible_word_gets_a_universal_tag(command, tiny_pipeline):
    rows = "".join(f"{n}\t{form}" + "\t_" * 8 + "\n" for n, form in enumerate("a\u200bb", 1))
    out = command("parse", "-m", tiny_pipeline, stdin=rows.encode()).out
    assert out.splitlines()[1].split("\t")[3:5] == ["X", "_"]
