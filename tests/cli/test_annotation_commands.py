import json
import shutil

import pytest
import spacy

TEXT = "Mara sells hot tea to the passengers."


def rows(conllu):
    return [line.split("\t") for line in conllu.splitlines() if line[:1].isdecimal()]


def test_k_best_writes_ranked_distinct_trees(command, tiny_pipeline):
    trees = command("k-best", "--text", TEXT, "-m", tiny_pipeline, "-k", 3).out.split("\n\n")[:-1]
    assert len({tuple(row[6] for row in rows(tree)) for tree in trees}) == 3
    assert rows(trees[0]) == rows(command("parse", "--text", TEXT, "-m", tiny_pipeline).out)


def test_an_explanation_adds_up(command, tiny_pipeline):
    arguments = ["explain", "tea", "--text", TEXT, "-m", tiny_pipeline, "--rival", "Mara"]
    report = json.loads(command(*arguments, "--json").out)
    assert (report["head"], report["rival"]) == (2, 1)
    total = sum(score for terms in report["terms"].values() for score in terms.values())
    assert total == pytest.approx(report["margin"])
    assert f"{total:+8.3f}  in all" in command(*arguments).out
    assert "No sentence has the word" in command("explain", "x", *arguments[2:]).err


def test_neighbors_come_from_the_file(command, tiny_pipeline, sample_train):
    lines = command("neighbors", "at", sample_train, "-m", tiny_pipeline, "-k", 3).out.splitlines()
    prepositions = {row[1].lower() for row in rows(sample_train.read_text()) if row[3] == "ADP"}
    assert len(lines) == 3 and lines[0].split("\t")[1] in prepositions


@pytest.mark.parametrize("is_training_set", [False, True])
@pytest.mark.slow
def test_review_lists_a_planted_error(
    command, tiny_pipeline, sample_train, tmp_path, is_training_set
):
    text = sample_train.read_text().replace("\t2\tdet\t", "\t5\tdet\t", 1)
    (tmp_path / "a.conllu").write_text(text if is_training_set else text.split("\n\n")[0])
    outcome = command("review", tmp_path / "a.conllu", "-m", tiny_pipeline, "--top", 500)
    assert "HEAD\t5\ttrain-1\t1 The\tdet of 5 dawn\tdet of 2 ferry" in outcome.out
    assert ("folds" in outcome.err) == is_training_set


def test_keep_given_completes_a_half_annotated_sentence(command, tiny_pipeline):
    cells = [
        [*row[:2], *"_" * 8]
        for row in rows(command("parse", "--text", TEXT, "-m", tiny_pipeline).out)
    ]
    cells[6][6:8] = "4", "nmod"
    half = "".join("\t".join(row) + "\n" for row in cells).encode()
    done = rows(command("parse", "-m", tiny_pipeline, "--keep-given", stdin=half).out)
    assert [row[6] for row in done] == ["2", "0", "4", "2", "7", "7", "4", "2"]


def test_train_resumes_with_a_new_label(command, tiny_pipeline, sample_train, tmp_path):
    model = shutil.copytree(tiny_pipeline, tmp_path / "model")
    first = sample_train.read_text().split("\n\n")[0].replace("\tobl\t", "\tobl:time\t")
    assert (
        command("train", "-", "-o", model, "--resume", "--epochs", 12, stdin=first.encode()).status
        == 0
    )
    assert spacy.load(model)("The ferry leaves at dawn.")[4].dep_ == "obl:time"
