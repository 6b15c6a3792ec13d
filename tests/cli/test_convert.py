import pytest
from spacy.tokens import DocBin
from spacy.vocab import Vocab

from tests.conll_samples import CLEAN, write


def test_round_trip_keeps_the_bytes(command, tmp_path):
    docs = tmp_path / "a.spacy"
    assert command("convert", write(tmp_path / "a.conllu", CLEAN), docs, "--n-sents", 2).status == 0
    assert [len(list(doc.sents)) for doc in DocBin().from_disk(docs).get_docs(Vocab())] == [2, 1]
    assert command("convert", docs, "-") == (0, CLEAN, "")


def test_file_is_cleaned_in_place(command, tmp_path):
    path = write(tmp_path / "a.conllu", CLEAN.replace("\n", "\r\n").encode("cp1252"))
    assert command("convert", path, path, "--encoding", "cp1252").status == 0
    assert path.read_bytes() == CLEAN.encode()


def test_bad_tree_is_refused_or_skipped(command, tmp_path):
    path = write(tmp_path / "a.conllu", CLEAN.replace("\t1\tnmod", "\t2\tnmod"))
    assert command("convert", path, tmp_path / "a.spacy").status == 1
    assert list(tmp_path.iterdir()) == [path]
    status, out, err = command("convert", path, "-", "--skip-invalid")
    assert (status, out) == (0, CLEAN[: CLEAN.index("# newpar")])
    assert "Skipped 1 sentence" in err


def test_damaged_spacy_file_is_named(command, tmp_path):
    status, _, err = command("convert", write(tmp_path / "a.spacy", DocBin().to_bytes()[:-9]), "-")
    assert status == 1
    assert "a.spacy: this is not a whole .spacy file" in err


@pytest.mark.parametrize(
    "arguments",
    [["a.txt"], ["-", "--n-sents", "2"], ["a.spacy", "--n-sents", "0"], ["-", "--encoding", "x"]],
)
def test_wrong_call(command, arguments):
    assert command("convert", "-", *arguments).status == 2
