import json
import random
import re
import subprocess
import sys
import unicodedata

import pytest
import spacy

from spacy_lowrank._formats import text as text_format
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
    assert parsed.out.startswith("# newdoc id = a.txt\n# newpar\n# sent_id = a.txt-1-1\n")
    parsed = parsed._replace(out=parsed.out.replace(" id = a.txt", "").replace("a.txt-", ""))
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


@pytest.mark.parametrize(
    ("input_format", "text", "expected"),
    [
        ("sentences", "It left. Gone.\n\nno stop\nnext", ["It|left|.|Gone|.", "no|stop", "next"]),
        ("words", "e - mail . can't\tNew\xa0York\r\nno", ["e|-|mail|.|can't|New York", "no"]),
        ("vertical", "#\nNew York \n.\ncan't\n\n\n1\n", ["#|New York|.|can't", "1"]),
    ],
)
def test_text_that_is_already_cut(command, tiny_pipeline, input_format, text, expected):
    arguments = ["-m", tiny_pipeline, "--format", "json", "--input-format", input_format]
    sentences = json.loads(command("parse", *arguments, "--offsets", stdin=text.encode()).out)
    assert ["|".join(word["form"] for word in s["words"]) for s in sentences] == expected
    for word in (word for sentence in sentences for word in sentence["words"]):
        assert text[word["start"] : word["end"]].replace("\xa0", " ") == word["form"]


def test_vertical_text_with_columns_is_refused(command, stand_in):
    outcome = command("parse", "-m", stand_in, "--input-format", "vertical", stdin=b"a\nb\tNN\n")
    assert outcome.status == 1 and "line 2" in outcome.err


def text_by_misc(conllu_text):
    """The input, rebuilt as UDPipe's manual says, and where each token should then be."""
    escapes = {"s": " ", "t": "\t", "r": "\r", "n": "\n"}

    def unescape(text):
        return re.sub(r"\\(u....|.)", lambda m: escapes.get(m[1]) or chr(int(m[1][1:], 16)), text)

    text = ""
    for row in word_rows(conllu_text):
        misc = dict(item.split("=") for item in row[9].split("|"))
        text += unescape(misc.get("SpacesBefore", ""))
        token = unescape(misc["SpacesInToken"]) if "SpacesInToken" in misc else row[1]
        assert misc["TokenRange"] == f"{len(text)}:{len(text + token)}"
        text += token + unescape(misc.get("SpacesAfter", "" if "SpaceAfter" in misc else " "))
    return text


@pytest.mark.parametrize("input_format", ["text", "lines", "sentences", "words"])
def test_offsets_give_the_input_back(command, stand_in, monkeypatch, input_format):
    monkeypatch.setattr(text_format, "MAX_PASSAGE_LENGTH", 60)
    pieces = [
        "Row",
        "e\u0301",
        "😀",
        ".",
        " ",
        " ",
        "\n",
        "\r\n",
        "\r",
        "\t",
        "\xa0",
        "\x0c",
        "\ufeff",
    ]
    text = "\n " + "".join(random.Random(0).choices(pieces, k=3000)) + "end"
    arguments = ["-m", stand_in, "--offsets", "--input-format", input_format]
    assert text_by_misc(command("parse", *arguments, stdin=text.encode("utf-8-sig")).out) == text


def test_deps_that_contradict_the_new_tree_get_one_warning(command, stand_in):
    fitting = conllu("1 a _ _ _ _ _ _ 0:root\n2 b _ _ _ _ _ _ 1:dep:x|3:obj\n3 c")
    assert command("parse", "-m", stand_in, stdin=fitting.encode()).err == ""
    stale = fitting + fitting.replace("1:dep", "3:dep") * 2
    err = command("parse", "-m", stand_in, stdin=stale.encode()).err
    assert err.count("DEPS") == 1 and "line 6, sentence 2" in err and "word 2" in err


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("<!DOCTYPE html>\n<p>Row.</p>", "HTML"),
        ("Row.<br />Swim.", "HTML"),
        ('<?xml version="1.0"?>\n<p>Row.</p>', "XML"),
        ("<doc><s>Row.</s></doc>", "XML"),
        ("{\\rtf1\\ansi Row.}", "RTF"),
        ("1\n00:00:01,000 --> 00:00:02,500\n<i>Row.</i>", "subtitles"),
        ("WEBVTT\n\n00:01.000 --> 00:02.000\nRow.", "subtitles"),
        ("If a <b and b> c, write <b> or --> here.", None),
    ],
)
def test_markup_gets_one_warning(command, stand_in, text, name):
    status, out, err = command("parse", "-m", stand_in, "--text", f"{text}\n\n{text}")
    assert status == 0 and out and len(err.splitlines()) == bool(name)
    assert not name or f"line 1: this looks like {name}" in err


@pytest.mark.parametrize("ending", ["xlsx", "spacy", "pdf"])
def test_an_ending_that_is_not_written_is_refused(command, stand_in, tmp_path, ending):
    assert (
        command("parse", "--text", "a", "-m", stand_in, "-o", tmp_path / f"a.{ending}").status == 2
    )
    assert not list(tmp_path.iterdir())
