import json
import shutil

import pandas
import pytest
import spacy

from spacy_lowrank._data_files import BUNDLED
from tests.conll_samples import conllu, write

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


def test_review_warns_of_sentences_that_the_model_was_resumed_on(
    command, tiny_pipeline, sample_dev, tmp_path
):
    warning = "will agree with their errors"
    assert warning not in command("review", sample_dev, "-m", tiny_pipeline).err
    command("train", sample_dev, "--resume", tiny_pipeline, "-o", tmp_path, "--epochs", 1)
    assert warning in command("review", sample_dev, "-m", tmp_path).err


def test_review_warns_of_another_language(command):
    words = "Wir sind mit dem Zug nach Bonn gefahren und haben dort auf die anderen gewartet"
    text = "".join(
        f"{number}\t{word}\t_\tX\t_\t_\t{number - 1}\tdep\t_\t_\n"
        for number, word in enumerate(words.split(), 1)
    )
    assert "looks like German" in command("review", "-", stdin=text.encode()).err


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


def test_keep_given_names_the_cells_of_the_file(command, tiny_pipeline):
    half = conllu("1 Row") + conllu("# text\n1 Mara\n2 sells _ _ _ _ 0\n3 tea _ _ _ _ _ root")
    err = command("parse", "-m", tiny_pipeline, "--keep-given", stdin=half.encode()).err
    assert "HEAD 0 of word 2 ('sells', line 5); DEPREL root of word 3 ('tea', line 6)" in err


def test_k_best_follows_the_ending_and_ranks_its_rows(command, tiny_pipeline, tmp_path):
    arguments = ["k-best", "--text", f"{TEXT}\n\n{TEXT}", "-m", tiny_pipeline, "-k", 2, "--offsets"]
    for name in ("a.html", "a.csv"):
        assert command(*arguments, "-o", tmp_path / name).status == 0
    assert (tmp_path / "a.html").read_text().startswith("<!DOCTYPE html>")
    first_words = pandas.read_csv(tmp_path / "a.csv").query("word_id == 1")
    expected = [[1, 1, 0], [1, 2, 0], [2, 1, len(TEXT) + 2], [2, 2, len(TEXT) + 2]]
    assert first_words[["sentence_id", "rank", "start"]].values.tolist() == expected


@pytest.mark.parametrize("ending", ["csv", "tsv", "json", "jsonl"])
def test_review_follows_the_ending(command, tiny_pipeline, tmp_path, ending):
    wrong = conllu(
        "# sent_id = =A1\n1 The _ _ _ _ 3 det\n2 ferry _ _ _ _ 3 nsubj\n3 leaves _ _ _ _ 0 x"
    )
    out = tmp_path / f"out.{ending}"
    assert command("review", "-", "-m", tiny_pipeline, "-o", out, stdin=wrong.encode()).status == 0
    if "json" in ending:
        table, name = pandas.read_json(out, lines=ending == "jsonl"), "=A1"
    else:
        table, name = pandas.read_csv(out, sep={"csv": ",", "tsv": "\t"}[ending]), "'=A1"
    assert [name, 2, "1 The"] in table[["sentence", "line", "word"]].values.tolist()


def test_resuming_lists_new_labels_and_learns_them_from_a_few_sentences(command, tmp_path):
    texts = ["We did not stay.", "She will not call.", "It is not cold."]
    parsed = command("parse", "--text", "\n\n".join(texts), "--size", "fast").out
    edited = parsed.replace("\tadvmod\t", "\tneg\t").replace("\tnsubj\t", "\tnsbj\t", 1)
    options = ["-o", tmp_path / "model", "--resume", BUNDLED["fast"]]
    err = command("train", "-", *options, stdin=edited.replace("\tMD\t", "\tMDD\t").encode()).err
    assert "DEPREL 'neg' is new to the pipeline, and will be learned (uses: 3;" in err
    assert "line 5: the DEPREL 'nsbj'" in err and "(uses: 1; nearest known: 'nsubj'" in err
    assert "XPOS 'MDD'" in err and err.count("is new") == 3
    docs = spacy.load(tmp_path / "model").pipe([*texts, "They could not swim."])
    assert [doc[2].dep_ for doc in docs] == ["neg"] * 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [("-m", BUNDLED["fast"]), ("--folds", 2)], ids=["model", "folds"]
)
@pytest.mark.parametrize(
    ("kind", "wrong", "listed"),
    [
        ("tags", "ferry\tferry\tADJ", ["UPOS", "2 ferry", "ADJ", "NOUN"]),
        ("lemmas", "ferry\tferri\tNOUN", ["LEMMA", "2 ferry", "ferri", "ferry"]),
    ],
    ids=["tags", "lemmas"],
)
def test_review_ranks_a_planted_tag_or_lemma_high(
    command, sample_train, options, kind, wrong, listed
):
    text = sample_train.read_text().replace("ferry\tferry\tNOUN", wrong, 1)
    out = command("review", "-", "--only", kind, "--top", 5, *options, stdin=text.encode()).out
    assert listed in [[row[1], *row[4:]] for row in (line.split("\t") for line in out.splitlines())]


def test_review_trusts_what_the_rest_of_the_file_does(command, tmp_path):
    sentence = "1 The the DET _ _ 2 det\n2 {0} {1} NOUN _ _ 3 nsubj\n3 {2} {3} _ _ 0 root"
    usual = conllu(sentence.format("boats", "boats", "sailed", "sail VERB"))
    odd = conllu(sentence.format("dogs", "dog", "barked", "barked <ADJ>"))
    typo = conllu("1 Its it PRON _ Typo=Yes 0 root")
    path = write(tmp_path / "a.conllu", usual * 5 + odd + typo)
    found = [line.split("\t") for line in command("review", path).out.splitlines()[1:]]
    assert {(row[1], row[4]) for row in found[:2]} == {("UPOS", "3 barked"), ("LEMMA", "3 barked")}
    assert [row[4] for row in found[2:]] == ["2 boats"] * 5 and float(found[2][0]) < 0.2
    command("review", path, "-o", tmp_path / "a.html")
    assert "3 barked: UPOS &lt;ADJ&gt;, proposed VERB" in (tmp_path / "a.html").read_text()


def test_review_ranks_an_absurd_head_above_a_plausible_one(command, tmp_path):
    words = ["She 2", "saw 0", "the 4", "man 2", "with 7", "the 7", "telescope {}"]
    sentence = "\n".join(f"{n} {w.replace(' ', ' _ _ _ _ ')} dep" for n, w in enumerate(words, 1))
    path = write(tmp_path / "a.conllu", conllu(sentence.format(4)) + conllu(sentence.format(3)))
    out = command("review", path, "--only", "heads").out
    annotated = [line.split("\t")[5] for line in out.splitlines()[1:]]
    assert annotated == ["dep of 3 the", "dep of 4 man"]


def test_review_refuses_what_the_pipeline_does_not_predict(command, stand_in, sample_dev):
    status, _, err = command("review", sample_dev, "-m", stand_in, "--only", "lemmas")
    assert status == 1 and "predicts no lemmas" in err
