import bz2
import gzip
import io
import lzma
from contextlib import nullcontext

import pytest

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats import conll_blocks as blocks
from spacy_lowrank._formats.conll import format_sentence, read_sentences
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io import lines
from tests.conll_samples import CLEAN, conllu, map_words, word_rows, write

FIRST, SECOND, THIRD = (part + "\n\n" for part in CLEAN.split("\n\n")[:3])

ORDINARY = {
    "byte-order mark": "\ufeff" + CLEAN,
    "joined files": f"\ufeff{FIRST}\ufeff{SECOND[:-1]}\ufeff{THIRD}",
    "UTF-16": CLEAN.encode("utf-16"),
    "joined UTF-16": FIRST.encode("utf-16") + (SECOND + THIRD).encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "extra blank lines": "\n\n" + CLEAN.replace("\n\n", "\n\n\n\n"),
    "no final line end": CLEAN.rstrip(),
    "separator of tabs": CLEAN.replace("\n\n", "\n" + "\t" * 9 + "\n"),
    "separator of spaces": CLEAN.replace("\n\n", "\n  \n"),
    "trailing tabs": CLEAN.replace("\n", "\t\t\t\t\t\n"),
    "padded cells": map_words(CLEAN, lambda row: [f" {cell} " for cell in row]),
    "empty cells": map_words(CLEAN, lambda row: ["" if cell == "_" else cell for cell in row]),
    "detached comment": CLEAN.replace("# newpar\n", "# newpar\n\n"),
    "comments of a deleted sentence": f"{FIRST}# sent_id = x\n# text = x\n\n{SECOND}{THIRD}",
    "DOS end mark": CLEAN + "\x1a",
    "gzip": gzip.compress(FIRST.encode()) + gzip.compress((SECOND + THIRD).encode()),
    "bzip2": bz2.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
}

REFUSED = {
    "code page": (CLEAN.encode("cp1252"), r"line 3: byte 0xe9 .*--encoding"),
    "spaces": (CLEAN.replace("\t", " "), "line 4: .*spaces in place of tabs"),
    "semicolons": (CLEAN.replace("\t", ";"), "line 4: .*semicolons"),
    "run together": (FIRST[:-1] + SECOND, "line 12: .*run together"),
    "quoted quote": (CLEAN.replace('\t"\t"\t', '\t""""\t""""\t'), "line 19: .*spreadsheet"),
    "quoted comma": (CLEAN.replace("4\t,\t", '4\t","\t'), "line 16: .*spreadsheet"),
    "quoted line": (CLEAN.replace("# sent_id = b", '"# sent_id = b"'), "line 11: .*spreadsheet"),
    "short row": (CLEAN.replace("\t4:aux\t_", ""), "line 6: .* 8 columns, but CoNLL-U needs 10"),
    "long row": (CLEAN.replace("\t4:aux\t_", "\t4:aux\t_\tx"), "line 6: .* 11 columns"),
    "skipped ID": (CLEAN.replace("4\trow", "7\trow"), "line 8: expected ID 4, found '7'"),
    "range as a date": (CLEAN.replace("2-3\tdu", "03-Feb\tdu"), "line 27: .*date"),
    "range past the end": (CLEAN.replace("2-3\tdu", "2-9\tdu"), "line 27: .*ends at word 9"),
    "title": ("My treebank\n" + CLEAN, "line 1: .*start it with #"),
    "only an empty node": (conllu("0.1 x"), "line 1: .*no words"),
    "truncated gzip": (gzip.compress(CLEAN.encode())[:-30], "cannot be read"),
    "workbook": (b"PK\x03\x04" + bytes(40), "office document"),
    "zero byte": (CLEAN.replace("Gulls took", "\0"), "line 12: a zero byte"),
}


def reread(path, **options):
    return "".join(map(format_sentence, read_sentences(path, ReadOptions(**options))))


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_file_reads_as_the_clean_one(tmp_path, kind):
    assert reread(write(tmp_path / "thé file.conllu", ORDINARY[kind])) == CLEAN


@pytest.mark.parametrize("kind", ORDINARY)
def test_bytes_may_arrive_one_at_a_time(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(lines, "_BLOCK_SIZE", 1)
    assert reread(write(tmp_path / "a.conllu", ORDINARY[kind])) == CLEAN


@pytest.mark.parametrize("kind", REFUSED)
def test_doubtful_file_is_refused_with_cause_and_place(tmp_path, kind):
    content, message = REFUSED[kind]
    with pytest.raises(InputError, match=r"bad\.conllu.*" + message):
        reread(write(tmp_path / "bad.conllu", content))


def test_named_encoding_is_used_unless_the_file_marks_its_own(tmp_path):
    assert reread(write(tmp_path / "a", CLEAN.encode("cp1252")), encoding="cp1252") == CLEAN
    assert reread(write(tmp_path / "b", CLEAN.encode("utf-8-sig")), encoding="cp1252") == CLEAN


def test_words_keep_their_own_quotes_and_separators(tmp_path):
    text = conllu('# text = "a,b" "c"\n1 "a,b"\n2 "c"\n3 ""').replace('"c"', '"c\u2028\x85"')
    assert reread(write(tmp_path / "a", text)) == text


def test_folder_gives_its_conll_files_in_order(tmp_path):
    write(tmp_path / "a.conllu", FIRST)
    write(tmp_path / "b" / "c.CONLLU.gz", gzip.compress(SECOND.encode()))
    write(tmp_path / "d.conll", THIRD)
    write(tmp_path / "._a.conllu", b"\0\5")
    write(tmp_path / "README.md", "Not a treebank")
    assert reread(tmp_path) == CLEAN


def test_missing_path_and_empty_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="nothing: no such file"):
        reread(tmp_path / "nothing")
    with pytest.raises(InputError, match=r"no file ending in \.conllu"):
        reread(tmp_path)


def test_endless_line_is_refused_without_reading_on():
    class Endless(io.BytesIO):
        def read1(self, size=-1):
            return b"a" * size

    with pytest.raises(InputError, match=r"line 1: .*limit of 50,000,000"):
        next(lines.read_lines(lines.Source("endless", lambda: nullcontext(Endless()))))


def test_sentence_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_SENTENCE_LINES", 10)
    with pytest.raises(InputError, match=r"line 11: .*limit of 10 lines"):
        reread(write(tmp_path / "a", CLEAN))


def test_conll_x_keeps_a_projective_tree_that_differs(tmp_path):
    path = write(tmp_path / "a", conllu("1 a _ N NN _ 2 SU 2 SU\n2 b _ V VB _ 0 ROOT 1 X"))
    assert [row[8:] for row in word_rows(reread(path))] == [["_", "_"], ["_", "PHEAD=1|PDEPREL=X"]]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("1 Row row V VB _", "1 Row row V VB"),
        ("1 Row row V VB imp 0 ROOT", "1 Row row V VB imp 0 ROOT"),
        ("1 Row row VB 0 ROOT", "1 Row row _ VB _ 0 ROOT"),
        ("1 Row row VERB 0 root", "1 Row row VERB _ _ 0 root"),
    ],
)
def test_rows_of_six_or_eight_columns(tmp_path, row, expected):
    rows = (row.replace(" ", "\t") + "\n\n") * 2
    assert reread(write(tmp_path / "a", rows)) == conllu(expected) * 2
    with pytest.raises(InputError, match=f"line 5: the row has 10 columns.* {len(row.split())}"):
        reread(write(tmp_path / "a", rows + conllu(expected)))


CONLL09 = conllu("""
    1 Gulls gull gul NNS NNP pl sg 2 0 SBJ ROOT _ _ A0
    2 fly fly flie VBP NN _ _ 0 1 ROOT NMOD Y fly.01 _
""")


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        (None, "1 Gulls gull _ NNS pl 2 SBJ _ APRED1=A0"),
        ("predicted-tags", "1 Gulls gul _ NNP sg 2 SBJ _ APRED1=A0"),
        ("predicted", "1 Gulls gul _ NNP sg 0 ROOT _ APRED1=A0"),
    ],
)
def test_conll_2009_columns(tmp_path, choice, expected):
    rows = word_rows(reread(write(tmp_path / "a.txt", CONLL09), conll09=choice))
    assert rows[0] == expected.split()
    assert rows[1][9] == "FILLPRED=Y|PRED=fly.01"


def test_conll_2009_without_gold_tags_gives_the_predicted_and_says_so(tmp_path, caplog):
    path = write(tmp_path / "a", conllu("1 Go _ go _ VERB _ _ 0 _ root _ _ _"))
    assert reread(path) == conllu("1 Go go VERB _ _ 0 root")
    assert "predicted tags and gold trees" in caplog.text


def test_conllu_plus_is_read_by_its_header(tmp_path):
    text = (
        "# global.columns = FORM DEPREL HEAD NE\n# sent_id = 1\nOslo\troot\t0\tLOC\n#\tdep\t1\t_\n"
    )
    expected = conllu("# sent_id = 1\n1 Oslo _ _ _ _ 0 root _ NE=LOC\n2 # _ _ _ _ 1 dep")
    assert reread(write(tmp_path / "a.conllup", text)) == expected
