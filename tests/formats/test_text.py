import pytest

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats import text
from spacy_lowrank._formats.chunks import ConllChunk, read_chunks
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import Source
from tests.conll_samples import CLEAN, conllu, write


@pytest.fixture
def passages(tmp_path):
    def run(content, name="a.txt", input_format=None):
        source = Source.of(write(tmp_path / name, content))
        chunks = read_chunks([source], ReadOptions(input_format=input_format))
        return [passage for chunk in chunks for _, passage in chunk.passages]

    return run


def summary(passages):
    return [(passage.text, passage.line, passage.comments) for passage in passages]


def test_blank_line_ends_a_paragraph(passages):
    assert summary(passages("\n a \t b\r\nc\xa0d\n \t\n\n\ufeffe")) == [
        ("a b\nc d", 2, ("# newdoc", "# newpar")),
        ("e", 6, ("# newpar",)),
    ]


def test_lines_format_makes_each_line_a_paragraph(passages):
    assert [passage.text for passage in passages("a\nb\n\nc", input_format="lines")] == list("abc")


@pytest.mark.parametrize("separator", [" ", "\n"])
def test_long_paragraph_is_cut_after_a_sentence(passages, monkeypatch, separator):
    monkeypatch.setattr(text, "MAX_PASSAGE_LENGTH", 100)
    sentences = ["The tide met Dr. Lund at noon."] * 40
    pieces = passages(separator.join(sentences))
    assert separator.join(piece.text for piece in pieces) == separator.join(sentences)
    assert all(len(piece.text) <= 100 and piece.text.endswith("noon.") for piece in pieces)
    assert not any(piece.comments for piece in pieces[1:])


@pytest.mark.parametrize(("unit", "joint"), [("word ", " "), ("x", "")])
def test_text_without_punctuation_is_cut_too(passages, monkeypatch, unit, joint):
    monkeypatch.setattr(text, "MAX_PASSAGE_LENGTH", 100)
    pieces = [piece.text for piece in passages(unit * 500)]
    assert max(map(len, pieces)) <= 100
    assert joint.join(pieces) == (unit * 500).strip()


@pytest.mark.parametrize("name", ["a.jsonl", "unnamed"])
def test_json_lines(passages, name):
    assert summary(passages('{"id": "x\\ny", "text": "a\\n\\nb"}\n\n"c"\n', name)) == [
        ("a", 1, ("# newdoc id = x_y", "# newpar")),
        ("b", 1, ("# newpar",)),
        ("c", 3, ("# newdoc id = 2", "# newpar")),
    ]


@pytest.mark.parametrize(
    "record", ["{", "[1]", '{"text": 1}', '"\\ud800"', "[" * 100_000], ids=range(5)
)
def test_bad_json_record_is_named(passages, record):
    with pytest.raises(InputError, match=r"a\.jsonl, line 2: "):
        passages(f'"fine"\n{record}\n', "a.jsonl")


@pytest.mark.parametrize(
    ("content", "is_conll"),
    [
        (CLEAN, True),
        (conllu("1 word"), True),
        (conllu("1 word").replace("\t", " "), True),
        (conllu("1 word").replace("_", ""), True),
        ("1\tRow\trow\tVB\t0\troot\n", True),
        ("# A heading\n\n1 cup of flour and 2 eggs make a cake", False),
        ("\t".join(map(str, range(1, 11))), False),
    ],
)
def test_format_is_told_from_the_first_lines(tmp_path, content, is_conll):
    chunk = next(read_chunks([Source.of(write(tmp_path / "a.txt", content))]))
    assert isinstance(chunk, ConllChunk) == is_conll
