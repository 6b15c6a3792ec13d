"""Documents keep their IDs and metadata, from any input to any output."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import pytest

from tests.conll_samples import CLEAN, conllu, word_rows, write
from tests.validator import errors_in

SHEET = 'Id;Author;Year;Text;Form\nb1;"Bo <""E"">";1912;Row. Swim.;x\nb2;;1924;Stay.;y\n'
RECORDS = [
    {"id": "b1", "author": 'Bo <"E">', "year": 1912, "text": "Row. Swim."},
    {"id": "b2", "year": 1924, "text": "Stay."},
]
FIRST, SECOND = ("b1", 'Bo <"E">', "1912"), ("b2", "", "1924")
TEI = """<?xml version="1.0"?>
<TEI><teiHeader><author>Zoë</author></teiHeader><text><p>R<hi>o</hi>w &amp; swim.</p></text></TEI>
"""


@pytest.fixture
def parse(command, stand_in):
    return lambda *arguments: command("parse", "-m", stand_in, *arguments)


def comments(name, text):
    return re.findall(rf"(?m)^# {name} = ?(.*)", text)


def documents_in(name, text):
    """The ID, author and year that each sentence, word or document has."""
    if name == "jsonl":
        found = [{**s, **s["meta"]} for s in map(json.loads, text.splitlines())]
    elif name == "csv":
        found = csv.DictReader(io.StringIO(text))
    elif name == "vrt":
        found = [{"doc_id": d.get("id"), **d.attrib} for d in ElementTree.XML(f"<a>{text}</a>")]
    else:
        columns = (comments(key, text) for key in ("newdoc id", "author", "year"))
        return list(zip(*columns, strict=True))
    return list(dict.fromkeys((row["doc_id"], row["author"], row["year"]) for row in found))


@pytest.mark.parametrize("output", ["conllu", "jsonl", "csv", "vrt", "iob2"])
@pytest.mark.parametrize("source", ["csv", "json", "conllu", "vrt"])
def test_metadata_reaches_every_output(parse, tmp_path, source, output):
    options = ["--meta-columns", "author", "year"]
    path = write(tmp_path / "a.csv", SHEET)
    if source == "json":
        path = write(tmp_path / "a.json", json.dumps(RECORDS))
    elif source != "csv":
        parse(path, *options, "-o", path := tmp_path / f"a.{source}")
        options = []
    status, out, err = parse(path, *options, "--format", output)
    assert (status, err) == (0, "") and documents_in(output, out) == [FIRST, SECOND]


def test_pages_and_drawings_name_the_document(parse, tmp_path):
    arguments = write(tmp_path / "a.csv", SHEET), "--meta-columns", "author", "--format"
    assert "<cite>b1 · author: Bo &lt;&quot;E&quot;&gt;</cite>" in parse(*arguments, "html").out
    assert parse(*arguments, "tree").out.startswith('# b1 · author: Bo <"E">\n')


def test_metadata_never_takes_the_place_of_our_own_values(parse, tmp_path):
    path = write(tmp_path / "a.csv", 'text,form,sent_id\nRow.,x,"y\n# z"\n')
    arguments = path, "--meta-columns", "form", "sent_id", "text"
    assert not errors_in(parse(*arguments).out)
    row = next(csv.DictReader(io.StringIO(parse(*arguments, "--format", "csv").out)))
    assert (row["form"], row["meta_form"], row["meta_sent_id"]) == ("Row", "x", "y # z")


def test_a_table_has_the_columns_also_if_plain_text_comes_first(parse, tmp_path):
    paths = write(tmp_path / "a.txt", "Go."), write(tmp_path / "b.csv", SHEET)
    out = parse(*paths, "--meta-columns", "author", "year", "--format", "csv").out
    assert documents_in("csv", out) == [("a.txt", "", ""), FIRST, SECOND]


@pytest.mark.parametrize(("name", "text"), [("a.csv", SHEET), ("a.json", json.dumps(RECORDS))])
def test_an_unknown_column_is_refused(parse, tmp_path, name, text):
    out = tmp_path / "out.vrt"
    status, _, err = parse(write(tmp_path / name, text), "-o", out, "--meta-columns", "place")
    assert status == 1 and "'place' is none of the columns" in err and not out.exists()


def test_a_folder_becomes_one_file_whose_sentences_lead_to_their_source(parse, tmp_path):
    names = ["a b.xml", "c.tei", "old/a b.xml"]
    for name in names:
        write(tmp_path / "in" / name, TEI)
    arguments = tmp_path / "in", "--offsets", "--enhanced", "--meta-columns", "author"
    out = parse(*arguments).out
    assert not errors_in(out) and comments("author", out) == ["Zoë"] * 3
    assert comments("newdoc id", out) == names
    ranges = re.findall(r"TokenRange=(\d+):(\d+)", out)[:3]
    assert [TEI[int(start) : int(end)] for start, end in ranges] == [
        "R<hi>o</hi>w",
        "&amp;",
        "swim",
    ]
    corpus = ElementTree.XML(f"<a>{parse(*arguments, '--format', 'vrt').out}</a>")
    assert [document.get("id") for document in corpus] == names
    assert [sentence.get("id") for sentence in corpus.iter("s")] == comments("sent_id", out)


def test_namesakes_are_told_apart_by_their_folders(parse, tmp_path):
    paths = [write(tmp_path / year / "a.txt", "Row.") for year in ("1912", "1924")]
    out = parse(*paths).out
    assert comments("newdoc id", out) == ["1912/a.txt", "1924/a.txt"] and not errors_in(out)


def test_names_that_ids_would_spell_alike_stay_apart(parse, tmp_path):
    paths = [write(tmp_path / name, "Row.") for name in ("a b.txt", "a_b.txt")]
    assert comments("sent_id", parse(*paths).out) == ["a_b.txt-1-1", "a_b.txt~2-1-1"]


def test_joined_treebanks_keep_their_ids_unless_those_clash(command, tmp_path):
    first = conllu("# sent_id = 1\n# text = Go\n1 Go go VERB _ _ 0 root _ SpaceAfter=No")
    for name, text in {"a": first, "b": first, "c": first.replace("# sent_id = 1\n", "")}.items():
        write(tmp_path / "in" / f"{name}.conllu", text)
    out = command("convert", tmp_path / "in", "-").out
    assert comments("sent_id", out) == ["1", "b.conllu-1", "c.conllu-1"] and not errors_in(out)
    assert comments("newdoc id", out) == ["a.conllu", "b.conllu", "c.conllu"]
    assert command("convert", tmp_path / "in" / "a.conllu", "-").out == first


@pytest.mark.parametrize("name", ["out.xml", "out.docx", "out.yaml.gz", "out.txt", "out.vrt"])
def test_a_misleading_ending_gets_a_warning(parse, tmp_path, name):
    status, _, err = parse("--text", "Row.", "-o", tmp_path / name)
    assert status == 0 and ("will hold CoNLL-U" in err) == (name not in ("out.txt", "out.vrt"))


def test_enhanced_dependencies_reach_every_output(command):
    arguments = "parse", "--size", "fast", "--enhanced", "--text", "She sang and danced."
    assert word_rows(command(*arguments).out)[0][8] == "2:nsubj|4:nsubj"
    word = json.loads(command(*arguments, "--format", "jsonl").out)["words"][0]
    assert word["enhanced"] == [{"head": 2, "label": "nsubj"}, {"head": 4, "label": "nsubj"}]
    for name in ("csv", "vrt", "html"):
        assert "2:nsubj|4:nsubj" in command(*arguments, "--format", name).out
    assert "+nsubj(danced)" in command(*arguments, "--format", "tree").out
    assert "no place for enhanced" in command(*arguments, "--format", "conll09").err


def test_a_new_graph_replaces_the_files_unless_that_is_to_be_kept(command):
    arguments = "parse", "--size", "fast", "--enhanced"
    status, out, err = command(*arguments, stdin=CLEAN.encode())
    assert (status, err) == (0, "") and "5.1" not in out and not errors_in(out)
    kept = command(*arguments, "--keep-given", stdin=CLEAN.encode()).out
    assert [row[8] for row in word_rows(kept)] == [row[8] for row in word_rows(CLEAN)]
