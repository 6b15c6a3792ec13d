"""Tables and JSON, in and out."""

import csv
import gzip
import io
import json
import random
import re
from contextlib import nullcontext

import pandas
import pytest

from spacy_lowrank._formats.chunks import read_chunks
from spacy_lowrank._io import lines
from tests.conll_samples import CLEAN, conllu, word_rows, write

DOCUMENTS = {
    "a1": "Cold tea, warm scones; fine.",
    "a2": "We sat.\r\nIt rained.",
    "a4": 'He said "go".',
}
ROWS = [
    ["a1", 5, DOCUMENTS["a1"]],
    ["a2", 1, DOCUMENTS["a2"]],
    ["a3", 3, ""],
    ["a4", 4, DOCUMENTS["a4"]],
]
RECORDS = [dict(zip(["ID", "stars", "Text"], row, strict=True)) for row in ROWS]


def table(separator=",", header=("id", "stars", "text"), rows=ROWS, **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows([header, *rows])
    return text.getvalue()


SAME = {
    "commas.csv": table(),
    "semicolons.csv": table(";"),
    "bars.csv": table("|"),
    "tabs.tsv": table("\t"),
    "tabs.csv": table("\t"),
    "all-quoted.csv": table(quoting=csv.QUOTE_ALL),
    "declared.csv": "sep=:\r\n" + table(":"),
    "titled.csv": "\ufeffVisits, May;;\r\n;;\r\n" + table(";", ["ID", "Stars", " TEXT"]) + ";;\r\n",
    "two-titles.csv": "Visits\nMade:,today\n\n" + table(),
    "joined.csv": table(rows=ROWS[:2]) + "\ufeff" + table(rows=ROWS[2:]),
    "one-prose-column.csv": "Visits\n" + table(header=["id", "stars", "Review body"]),
    "from-pandas.csv": pandas.DataFrame(RECORDS).to_csv(),
    "unicode.txt": table("\t").encode("utf-16"),
    "indented.json": json.dumps(RECORDS, indent=2),
    "one-line.json": json.dumps(RECORDS),
    "unnamed": json.dumps(RECORDS, indent=2),
    "null.json": json.dumps(RECORDS).replace('""}', "null}"),
    "nan.json": json.dumps([{**record, "stars": float("nan")} for record in RECORDS]),
    "joined.json": json.dumps(RECORDS[:2]) + "\ufeff" + json.dumps(RECORDS[2:]),
    "lines.json": "\n".join(map(json.dumps, RECORDS)),
    "lines.jsonl": "\n".join(map(json.dumps, RECORDS)).replace("Text", "body"),
}


@pytest.fixture
def parse(command, stand_in, tmp_path):
    def run(name, content, *options):
        return command("parse", write(tmp_path / name, content), "-m", stand_in, *options)

    return run


def documents(outcome):
    assert outcome.status == 0, outcome.err
    found = {}
    for sentence in json.loads(outcome.out):
        found.setdefault(sentence["doc_id"], []).append(sentence["text"])
    return {name: " ".join(texts) for name, texts in found.items()}


@pytest.mark.parametrize("block_size", [1, 1000])
@pytest.mark.parametrize("name", SAME)
def test_a_table_reads_the_same_however_it_was_saved(parse, name, block_size, monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK_SIZE", block_size)
    outcome = parse(name, SAME[name], "--format", "json", "--offsets")
    assert documents(outcome) == {key: " ".join(text.split()) for key, text in DOCUMENTS.items()}
    for sentence in json.loads(outcome.out):
        text = DOCUMENTS[sentence["doc_id"]]
        assert all(text[word["start"] : word["end"]] == word["form"] for word in sentence["words"])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            'text\nWell, yes; no\n"Go," he said\n"a ""b"""\n',
            ["Well, yes; no", '"Go," he said', 'a "b"'],
        ),
        ('n\ttext\n1\t"Go on\n2\tand stop"\n3\t"Go" on\n', ['"Go on', 'and stop"', '"Go" on']),
        ('n, text\n1, "Well, yes"\n', ["Well, yes"]),
        ("n,kind,body\n1,text,Row on\n", ["Row on"]),
        (",text\n0,Row on\n", ["Row on"]),
        ("n,text\n1," + "x" * 900 + " y" * 70_000, None),
        ("id,text\n", []),
        ("", []),
    ],
    ids=range(8),
)
def test_untidy_tables(parse, content, expected):
    found = documents(parse("a.csv", content, "--format", "json"))
    assert list(found.values()) == ([content[9:]] if expected is None else expected)
    assert list(found) == [str(number) for number in range(1, len(found) + 1)]


@pytest.mark.parametrize("separator", ",;\t|")
def test_any_cells_that_a_csv_writer_wrote(parse, separator):
    chance = random.Random(0)
    texts = ["a" + "".join(chance.choices('ab,;|" \n', k=8)) for _ in range(300)]
    content = table(separator, ["text", "n"], [[text, 1] for text in texts])
    found = documents(parse("a.csv", content, "--format", "json"))
    assert ["".join(t.split()) for t in found.values()] == ["".join(t.split()) for t in texts]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.tsv",
            "q\ta\nWho rows?\tWe do.\n",
            "line 1: no column is called 'text'. The columns are 'q', 'a'",
        ),
        ("a.csv", "1,We sat down.\n2,It rained.\n", "If that row is no header, add one"),
        ("a.csv", "We sat down.\nIt rained.\n", "If that row is no header, add one"),
        ("a.csv", "Text,TEXT\na,b\n", "2 columns are called 'text'"),
        ("a.csv", "id,text\n1,a\n2,Well, yes\n", "line 3: the row has 3 columns"),
        ("a.csv", 'id,text\n1,a\n2,"Well\n3,b\n', "line 3: the quotes"),
        ("a.json", '[{"q": "Who rows?", "a": "We do."}]', "--text-column"),
        ("a.json", '{"title": "Our visits", "data": [{"text": "a"}]}', "'title', 'data'"),
        (
            "a.json",
            '[\n{"text": "a"},\n{"txet": "b"}]',
            'line 3: the record has no string called "text"',
        ),
        ("a.json", '[{"q": "Who rows?"},\n{"text": "a"}]', "line 1: the record has no string"),
        ("a.json", '[{"text": "a"},\n{"text": "b\\ud83d"}]', "line 2: the text has U+D83D"),
        ("a.json", '```json\n[{"text": "a"}]', "line 1: this is not JSON (Expecting value, at '`"),
        ("a.json", '{"text": "a"}\n"b', "line 2: this is not JSON"),
        ("a.json", '[\n{"text": "a"},\n{"text": "b"', "line 3: this is not JSON"),
        ("a.json", '[\n{"text": "a"}\n{"text": "b"}]', "line 3: this is not JSON"),
    ],
    ids=range(15),
)
def test_a_doubtful_table_is_refused(parse, name, content, message):
    status, out, err = parse(name, content)
    assert (status, out) == (1, "") and message in err


def test_columns_by_name(parse):
    content, options = "Key\tq\ta\nk 1\tWho rows?\tWe do.\n", ["--format", "json", "--text-column"]
    assert documents(parse("a.txt", content, *options, "A", "--id-column", "key")) == {
        "k 1": "We do."
    }
    assert (
        "'b' is none of the columns, 'Key', 'q', 'a'" in parse("a.tsv", content, *options, "b").err
    )
    assert "--text-column has no effect" in parse("a.txt", "Row on.", *options, "b").err


def test_a_row_that_ends_before_its_text_is_reported(parse):
    assert "line 3: the row ends before" in parse("a.csv", "id,text\n1,We sat\nand ate.\n").err


def test_a_table_without_any_text_is_reported(parse):
    assert "a.csv: no record has any text" in parse("a.csv", "id,text\n1,\n2,\n").err


def test_colour_codes_are_reported(parse):
    assert "line 2: this looks like terminal output" in parse("a.csv", "text\n\x1b[32mRow\n").err


def test_conll_may_be_called_tsv(parse):
    assert parse("a.tsv", CLEAN).out == parse("a.conllu", CLEAN).out


@pytest.mark.parametrize(
    ("start", "row"), [(b"id,text\n", b"1,Row on.\n"), (b"[", b'{"text": "Row on."},')]
)
def test_a_table_is_streamed(start, row):
    class Endless(io.BytesIO):
        def read1(self, size=-1):
            return super().read1(size) or row * 100

    chunks = read_chunks([lines.Source("a", lambda: nullcontext(Endless(start)))], size=10)
    assert next(chunks).passages[0][1].text == "Row on."


def test_beside_texts_a_table_must_name_its_text(command, stand_in, tmp_path):
    write(tmp_path / "about.csv", "file,title\na.txt,The Long Row\n")
    write(tmp_path / "b.csv", "text\nSwim\n")
    arguments = ["parse", tmp_path, "-m", stand_in]
    assert [row[1] for row in word_rows(command(*arguments).out)] == ["The", "Long", "Row", "Swim"]
    write(tmp_path / "a.txt", "Sail")
    status, out, err = command(*arguments)
    assert (status, [row[1] for row in word_rows(out)]) == (0, ["Sail", "Swim"])
    assert "Passed over" in err and "about.csv" in err


DAMAGED = {
    "wide.csv": ("id,text\n1,Well, yes\n2,Row\n", "line 2"),
    "wide.tsv": ("id\ttext\n1\tWell\tyes\n2\tRow\n", "line 2"),
    "quote.csv": ('id,text\n1,"Well\n2,Row\n', "line 2"),
    "header.csv": ('"id,text\n1,Row\n', "line 1"),
    "twice.csv": ("text,text\nRow,Swim\n", "line 1"),
    "legacy.csv": ("id,text\n1,Café\n".encode("cp1252"), "line 2"),
    "cut.csv.gz": (gzip.compress(b"id,text\n1,Row\n")[:-9], "cannot be read"),
    "syntax.json": ('[\n{"text": "Row",},\n{"text": "Swim"}]', "line 2"),
    "number.json": ('[\n{"text": 5},\n{"text": "Swim"}]', "line 2"),
    "keyless.json": ("[" + '{"n": 1},' * 99 + '{"text": "Swim"}]', "line 1"),
    "lines.jsonl": ('{"text": "Row"\n{"text": "Swim"}', "line 1"),
    "rows.tsv": ("1\tRow\t_\t_\t_\t_\t0\n", "line 1"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_beside_texts_a_damaged_table_is_an_error(command, stand_in, tmp_path, name):
    content, place = DAMAGED[name]
    write(tmp_path / "a.txt", "Sail")
    write(tmp_path / name, content)
    status, _, err = command("parse", tmp_path, "-m", stand_in)
    assert status == 1 and "Passed over" not in err
    assert re.search(f"error: .*{name}.*{place}", err)


@pytest.mark.parametrize("content", ['{"title": "Our visits"}', '[{"n": 1}, [2]]', "[1, 2]"])
def test_beside_texts_json_without_a_text_is_passed_over(command, stand_in, tmp_path, content):
    write(tmp_path / "a.txt", "Sail")
    write(tmp_path / "about.json", content)
    status, _, err = command("parse", tmp_path, "-m", stand_in)
    assert status == 0 and "Passed over" in err


@pytest.mark.parametrize(("ending", "separator"), [("csv", ","), ("tsv", "\t"), ("csv.gz", ",")])
def test_a_table_comes_out_with_a_word_in_each_row(parse, tmp_path, ending, separator):
    out = tmp_path / f"out.{ending}"
    assert parse("a.csv", table(), "-o", out, "--offsets").status == 0
    words = pandas.read_csv(out, sep=separator)
    expected = word_rows(parse("a.csv", table()).out)
    assert words[["word_id", "form", "head"]].values.tolist() == [
        [int(row[0]), row[1], int(row[6])] for row in expected
    ]
    firsts = words.query("word_id == 1")[["doc_id", "sentence_id"]].values.tolist()
    assert firsts == [["a1", 1], ["a2", 2], ["a2", 3], ["a4", 4]]
    assert all(DOCUMENTS[w.doc_id][w.start : w.end] == w.form for w in words.itertuples())


def test_no_cell_is_a_formula(command, tmp_path):
    guarded = ["=SUM(A1)", "+A1", "-1+2", "@SUM(A1)", "'=1", "＝1"]
    plain = ["-", "--", "=", "+", "@", "-5", "+1.5", "'s", '"', "a=b", "é"]
    text = conllu("\n".join(f"{n} {form}" for n, form in enumerate(guarded + plain, 1)))
    assert command("convert", write(tmp_path / "a.conllu", text), tmp_path / "a.csv").status == 0
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfdoc_id,")
    assert list(pandas.read_csv(tmp_path / "a.csv").form) == [f"'{f}" for f in guarded] + plain


def test_json_lines_come_out_as_the_arrays_items(parse, tmp_path):
    parse("a.csv", table(), "-o", tmp_path / "out.jsonl")
    written = list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines()))
    assert written == json.loads(parse("a.csv", table(), "--format", "json").out)


def test_users_files(command, stand_in, shared_dir):
    for path in (shared_dir / "inputs" / "tables").glob("reviews*"):
        found = documents(command("parse", path, "-m", stand_in, "--format", "json"))
        assert list(found) == ["r1", "r2", "r4"], path
