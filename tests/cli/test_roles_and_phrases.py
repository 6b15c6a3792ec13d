import csv
import json
import re

import pytest
import spacy

from tests.conll_samples import write

GIFT = "Yesterday the board gave Mia a prize."
FERRY = "The ferry leaves at dawn."


@pytest.fixture
def roles(checkout):
    return checkout / "corpora" / "sample-roles.conllup"


@pytest.fixture
def trees(checkout):
    return checkout / "corpora" / "sample-phrases.mrg"


def test_every_view_shows_the_bundled_roles(command):
    def parse(name, text=GIFT):
        return command("parse", "--roles", "--format", name, "--text", text).out

    assert parse("tree").endswith(
        "gave: give.01\n  ARGM-TMP  Yesterday\n  ARG0      the board\n  ARG2      Mia\n"
        "  ARG1      a prize\n\n"
    )
    (predicate,) = json.loads(parse("json"))[0]["predicates"]
    assert (predicate["id"], predicate["roleset"]) == (4, "give.01")
    board = {"role": "ARG0", "head": 3, "first": 2, "last": 3, "text": "the board"}
    assert predicate["arguments"][1] == board
    heads = "ARGM-TMP:1|ARG0:3|ARG2:5|ARG1:7"
    assert f"\tgive.01\t{heads}\tARGM-TMP:1-1|ARG0:2-3|" in parse("conllup")
    assert [line.split("\t")[12:] for line in parse("conll09").splitlines()[2:4]] == [
        ["_", "_", "ARG0"],
        ["Y", "give.01", "_"],
    ]
    rows = list(csv.DictReader(parse("csv", f"Hello.\n\n{GIFT}").splitlines()))
    assert (rows[5]["roleset"], rows[5]["arguments"]) == ("give.01", heads)
    assert "<small>ARG1</small> a &quot;prize&quot;" in parse("html", 'We gave her a "prize".')


@pytest.mark.parametrize("ending", ["conllup", "conll09", "conllu"])
def test_a_written_file_scores_as_its_pipeline(command, tiny_semantic, roles, tmp_path, ending):
    output = tmp_path / f"a.{ending}"
    assert command("parse", roles, "-m", tiny_semantic, "-o", output).status == 0
    direct = json.loads(command("evaluate", roles, "-m", tiny_semantic, "--json").out)
    written = json.loads(command("evaluate", roles, "--system", output, "--json").out)
    assert direct["semantic_f1"] == written["semantic_f1"] > 95
    assert direct["by_role"] == written["by_role"]


def test_evaluate_uses_the_bundled_roles_and_can_give_predicates(command, roles, tmp_path):
    unmarked = re.sub(r"leave\.11\t.*", "_\t_\t_", roles.read_text())
    roles = write(tmp_path / "a.conllup", unmarked)
    found, given = (
        json.loads(command("evaluate", roles, "--json", *flags).out)
        for flags in ([], ["--given-predicates"])
    )
    assert given["predicates"] == 100 > found["predicates"] and found["semantic_f1"] > 80
    assert "\nARGM-TMP " in command("evaluate", roles, "--raw-text").out


def test_keep_given_keeps_heads_and_roles(command, tiny_semantic, roles, tmp_path):
    first = roles.read_text().partition("\n\n")[0].replace("leave.11", "go.99")
    path = write(tmp_path / "a.conllup", first.replace("\t5\tcase", "\t1\tcase") + "\n\n")
    out = command("parse", path, "-m", tiny_semantic, "--keep-given").out
    assert "go.99" in out and "\t1\tcase" in out and "# constituency = (S " in out


def test_phrases_are_written_drawn_and_scored(command, tiny_semantic, trees, tmp_path):
    def parse(name):
        return command("parse", "-m", tiny_semantic, "--format", name, "--text", FERRY).out

    assert parse("mrg") == trees.read_text().splitlines(True)[0]
    assert "S\n├─ NP  The ferry\n" in parse("tree")
    assert "<small>NP</small><div><span><i>DT</i> The</span>" in parse("html")
    assert json.loads(parse("json"))[0]["phrases"][1] == {"label": "NP", "first": 1, "last": 2}
    assert command("parse", trees, "-m", tiny_semantic, "-o", tmp_path / "a.mrg").status == 0
    direct, written = (
        json.loads(command("evaluate", trees, "--json", *subject).out)
        for subject in (["-m", tiny_semantic], ["--system", tmp_path / "a.mrg"])
    )
    assert direct["bracket_f1"] == written["bracket_f1"] > 95 and "las" not in direct


def test_parsed_trees_have_the_words_of_their_input(command, tiny_semantic, tmp_path):
    words = ["``", "Add", r"3\/4", "-LCB-", "-RSB-", "a/b", r"\*", "''"]
    tree = "(S " + " ".join(f"({word} {word})" for word in words) + ")"
    path = write(tmp_path / "a.mrg", tree)
    for model in (["-m", tiny_semantic], []):
        written = command("parse", path, *model, "--format", "mrg").out
        assert re.findall(r"([^ ()]+)\)", written) == words


@pytest.mark.slow
def test_phrases_alone_train_a_pipeline_for_raw_text(command, trees, tmp_path):
    done = command("train", trees, "--phrases", "--dev", trees, "-o", tmp_path, "--epochs", 5)
    assert done.status == 0 and "BRACKET_F1" in done.err
    doc = spacy.load(tmp_path)(FERRY)
    assert f"(TOP {doc[:]._.parse_string})" == trees.read_text().splitlines()[0]
    assert [token.head.i for token in doc] == [1, 2, 2, 2, 3, 2]


@pytest.mark.slow
def test_roles_added_to_a_pipeline_learn_alone(command, tiny_pipeline, roles, tmp_path):
    options = ["--resume", tiny_pipeline, "--components.lowrank_roles.rank", 0]
    assert command("train", roles, "--roles", "-o", tmp_path, *options).status == 0
    for name in ("lowrank_parser/model", "tokenizer"):
        assert (tmp_path / name).read_bytes() == (tiny_pipeline / name).read_bytes()
    nlp = spacy.load(tmp_path)
    assert nlp(FERRY)[2]._.roleset == "leave.11" and nlp.get_pipe("lowrank_roles").cfg["rank"] == 0


@pytest.mark.slow
def test_roles_learn_behind_a_parser_of_another_scheme(command, en_core_web_sm, roles, tmp_path):
    options = ["--resume", en_core_web_sm, "--epochs", 4]
    assert command("train", roles, "--roles", "-o", tmp_path, *options).status == 0
    assert json.loads(command("evaluate", roles, "-m", tmp_path, "--json").out)["arguments"] > 90


@pytest.mark.slow
def test_roles_read_an_encoder(command, roles, small_encoder, tmp_path):
    options = ["--roles", "--encoder", small_encoder, "--epochs", 3]
    assert command("train", roles, "-o", tmp_path, *options).status == 0
    nlp = spacy.load(tmp_path)
    assert nlp.get_pipe("lowrank_roles")._arguments.spec.dense_features == 16
    assert nlp(FERRY)[2]._.roleset == "leave.11"


def test_what_cannot_work_is_refused(command, sample_dev, tiny_pipeline, trees, tmp_path):
    for arguments, message in (
        (["train", sample_dev, "--roles", "-o", tmp_path], "no word has a roleset"),
        (["train", sample_dev, "--phrases", "-o", tmp_path], "no phrase trees to learn"),
        (["train", sample_dev, "--head-rules", trees, "-o", tmp_path], "no head rule"),
        (["parse", "--text", "Hi", "--roles", "-m", tiny_pipeline], "has no lowrank_roles"),
        (["parse", "--text", "Hi", "--format", "mrg"], "trained with --phrases"),
        (["evaluate", trees], "trained with --phrases"),
        (["evaluate", sample_dev, "--given-predicates"], "no predicates to give"),
    ):
        done = command(*arguments)
        assert done.status and message in done.err, arguments
