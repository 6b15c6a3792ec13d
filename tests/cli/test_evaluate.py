import io
import json
import sys

import pytest

from spacy_lowrank._cli import main
from tests.conll_samples import CLEAN, write

CYCLE = CLEAN.replace("\t1\tnmod", "\t2\tnmod")


@pytest.fixture
def evaluate(command, tmp_path):
    def run(gold, *arguments, system=None):
        if system is not None:
            arguments += ("--system", write(tmp_path / "system.conllu", system))
        return command("evaluate", write(tmp_path / "gold.conllu", gold), *arguments)

    return run


def test_file_of_predictions(evaluate):
    system = CLEAN.replace("\t4\taux\t", "\t4\tcop\t").replace("\t2\tobj\t", "\t1\tobj\t")
    scores = json.loads(evaluate(CLEAN, "--json", system=system).out)
    assert (scores["uas"], scores["las"]) == (round(1600 / 17, 2), round(1500 / 17, 2))
    table = [line.split() for line in evaluate(CLEAN, system=system).out.splitlines()]
    assert ["LAS", "88.24", "88.24", "88.24", "17"] in table
    assert ["aux", "0.00", "0.00", "0.00", "1"] in table


def test_pipeline_scores_as_its_output_does(command, evaluate, stand_in):
    system = command("parse", "-m", stand_in, stdin=CLEAN.encode()).out
    from_file = json.loads(evaluate(CLEAN, "--json", system=system).out)
    from_model = json.loads(evaluate(CLEAN, "--json", "-m", stand_in).out)
    assert from_model.pop("words_per_second") > 0
    assert from_file.keys() - from_model.keys() == {"xpos", "lemmas", "blex", "elas", "eulas"}
    assert from_model.items() <= from_file.items()


def test_raw_text_is_tokenized_and_split_by_the_pipeline(evaluate, stand_in):
    scores = json.loads(evaluate(CLEAN, "--json", "-m", stand_in, "--raw-text").out)
    assert 50 < scores["words"] < 100
    assert scores["sentences"] == 100


@pytest.mark.parametrize("system", [CLEAN, CYCLE, CLEAN[: CLEAN.index("# newpar")]])
def test_bad_gold_tree_is_refused_or_skipped(evaluate, system):
    status, _, err = evaluate(CYCLE, system=system)
    assert status == 1
    assert "gold.conllu, line 28, sentence 3" in err
    assert json.loads(evaluate(CYCLE, "--json", "--skip-invalid", system=system).out)["las"] == 100


def test_bad_predicted_tree_earns_nothing(evaluate):
    assert evaluate(CLEAN, system=CYCLE).status == 1
    scores = json.loads(evaluate(CLEAN, "--json", "--skip-invalid", system=CYCLE).out)
    assert scores["uas"] == round(1300 / 17, 2)


@pytest.mark.parametrize("option", [["-m", "x"], ["--raw-text"], ["--decoder", "mst"]])
def test_options_for_a_pipeline_are_a_wrong_call_with_a_file(evaluate, option):
    assert evaluate(CLEAN, *option, system=CLEAN).status == 2


def test_labels_are_printed_in_utf_8_whatever_the_locale(tmp_path, monkeypatch):
    path = str(write(tmp_path / "a.conllu", CLEAN.replace("nsubj", "主語")))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["evaluate", path, "--system", path]) == 0
    assert "\n主語 " in sys.stdout.buffer.getvalue().decode()


def test_a_gold_file_with_deps_is_given_the_enhancer(evaluate):
    scores = json.loads(evaluate(CLEAN, "--json", "--size", "fast").out)
    assert 0 < scores["elas"] <= scores["eulas"]
    broken = evaluate(CLEAN, "--json", system=CLEAN.replace("4:aux", "aux"))
    assert "elas" not in broken.out and "line 6, sentence 1: DEPS has 'aux'" in broken.err
