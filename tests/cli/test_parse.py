import json
import subprocess
import sys
import unicodedata

import pytest
import spacy

from spacy_lowrank._formats.chunks import TextChunk
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._runner import annotator
from tests.conll_samples import CLEAN, conllu, map_words, word_rows, write
from tests.stand_in import REFUSED_WORD, save_pipeline

TEXT = "Renée rows.  Gulls can't\nswim.\n\n# 2 <b>\tboats\n"


def test_only_predicted_columns_are_rewritten(command, stand_in, tmp_path):
    status, out, _ = command("parse", write(tmp_path / "a.conllu", CLEAN), "-m", stand_in)

    def copied(row):
        return row[:3] + row[4:5] + row[8:]

    assert status == 0
    assert map_words(out, copied) == map_words(CLEAN, copied)
    assert word_rows(out)[3][3:8] == ["NOUN", "VB", "Number=Sing", "1", "dep"]


def test_old_values_of_predicted_columns_are_never_read(command, stand_in):
    garbled = map_words(CLEAN, lambda row: [*row[:3], "?", row[4], "a|b", "99", "?", *row[8:]])
    parsed = command("parse", "-m", stand_in, stdin=CLEAN.encode())
    assert command("parse", "-", "-m", stand_in, stdin=garbled.encode()) == parsed


def test_labeler_keeps_the_heads_and_restores_the_root_label(command, tmp_path):
    model = save_pipeline(tmp_path, "stand_in_labeler", lowrank_root_label="Pred")
    text = conllu("1 a _ _ _ _ 2 x\n2 b _ _ _ _ 0 x\n3 c _ _ _ _ 0 y")
    out = command("parse", "-m", model, stdin=text.encode()).out
    assert [row[6:8] for row in word_rows(out)] == [["2", "left"], ["0", "Pred"], ["0", "Pred"]]
    status, _, err = command("parse", "-m", model, stdin=text.replace("0\tx", "1\tx").encode())
    assert status == 1
    assert "line 1, sentence 1: the heads form a cycle" in err


def test_text_comes_from_a_file_a_pipe_or_an_argument(command, stand_in, tmp_path):
    parsed = command("parse", write(tmp_path / "a.txt", TEXT), "-m", stand_in)
    assert [line for line in parsed.out.split("\n") if line.startswith("# text")] == [
        "# text = Renée rows.",
        "# text = Gulls can't swim.",
        "# text = # 2 <b> boats",
    ]
    assert command("parse", "--text", TEXT, "-m", stand_in) == parsed
    assert command("parse", "-m", stand_in, stdin=TEXT.encode("utf-16")) == parsed


def test_several_texts_give_valid_conllu(command, stand_in, tmp_path):
    text, out = write(tmp_path / "a.txt", TEXT), tmp_path / "out.conllu"
    assert command("parse", text, text, "-m", stand_in, "-o", out).status == 0
    validator = [sys.executable, "-c", "import sys, udtools.cli as c; sys.exit(c.main())"]
    result = subprocess.run([*validator, "--lang", "en", "--level", "2", out], capture_output=True)
    assert b"PASSED" in result.stderr + result.stdout, result.stderr


@pytest.mark.parametrize("content", [TEXT + "Le café. 한국 ok", CLEAN])
def test_decomposed_accents_give_the_same_parse_and_are_kept(command, stand_in, content):
    def parse(form):
        return command(
            "parse", "-m", stand_in, stdin=unicodedata.normalize(form, content).encode()
        ).out

    assert parse("NFD") == unicodedata.normalize("NFD", parse("NFC")) != parse("NFC")


def test_text_past_spacys_max_length_loses_no_character(command, stand_in):
    text = ("a" * 900 + " ") * 1200 + "b" * 2500
    status, out, _ = command("parse", "-m", stand_in, stdin=text.encode())
    assert status == 0
    assert "".join(row[1] for row in word_rows(out)) == text.replace(" ", "")


def test_vocabulary_stops_growing(stand_in, monkeypatch):
    monkeypatch.setattr(annotator, "_MAX_KEPT_WORDS", 100)
    worker = annotator.Annotator(spacy.load(stand_in))
    sizes = []
    for start in range(0, 800, 200):
        text = " ".join(f"w{number}" for number in range(start, start + 200))
        (sentence,) = worker.annotate(TextChunk("", [(1, Passage(text, 1, ()))]))
        assert sentence.comment("text") == text
        sizes.append(len(worker.nlp.vocab.strings))
    assert sizes[1] == sizes[-1]


def test_output_may_be_the_input(command, stand_in, tmp_path):
    path = write(tmp_path / "a.conllu", CLEAN)
    expected = command("parse", path, "-m", stand_in).out
    assert command("parse", path, "-m", stand_in, "-o", path).status == 0
    assert path.read_bytes().decode() == expected


def test_refused_sentence_is_named_and_the_old_output_stays(command, stand_in, tmp_path):
    path = write(tmp_path / "a.conllu", CLEAN + conllu(f"1 {REFUSED_WORD}"))
    out = write(tmp_path / "out.conllu", "old")
    status, _, err = command("parse", path, "-m", stand_in, "-o", out)
    assert (status, out.read_text()) == (1, "old")
    assert "a.conllu, line 32, sentence 4: the stand-in refuses" in err


def test_format_follows_the_outputs_name(command, stand_in, tmp_path):
    command("parse", "--text", "Row", "-m", stand_in, "-o", tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_bytes())[0]["text"] == "Row"


def test_empty_input_gives_empty_output(command, stand_in):
    assert command("parse", "--text", " \n", "-m", stand_in) == (0, "", "")


@pytest.mark.parametrize(
    "option", [["--decoder", "mst"], ["--threads", "2"], ["--confidence"], ["--keep-given"]]
)
def test_option_that_the_pipeline_cannot_follow_is_refused(command, stand_in, option):
    status, _, err = command("parse", "--text", "Row", "-m", stand_in, *option)
    assert status == 1
    assert option[0] in err


def test_missing_or_damaged_model_is_named(command, tmp_path):
    assert "no such folder" in command("parse", "--text", "a", "-m", tmp_path / "none").err
    write(save_pipeline(tmp_path / "model") / "tokenizer", "cut")
    status, _, err = command("parse", "--text", "a", "-m", tmp_path / "model")
    assert status == 1
    assert "cannot be loaded" in err
