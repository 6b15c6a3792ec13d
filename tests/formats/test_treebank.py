import pytest
import spacy

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.treebank import read_gold, remember_root_label, root_label_of
from tests.conll_samples import CLEAN, conllu, write

BAD_TREES = CLEAN.replace("\t4\tadvmod", "\t9\tadvmod").replace("\t1\tnmod", "\t2\tnmod")


def test_bad_trees_are_reported_together(tmp_path):
    with pytest.raises(InputError) as caught:
        read_gold(write(tmp_path / "a.conllu", BAD_TREES))
    assert "a.conllu, line 7, sentence 1: HEAD 9 is out of range" in str(caught.value)
    assert "line 28, sentence 3: the heads form a cycle, 2 -> 4 -> 2" in str(caught.value)
    assert "--skip-invalid" in str(caught.value)


def test_bad_trees_can_be_skipped(tmp_path, caplog):
    sentences = read_gold(write(tmp_path / "a", BAD_TREES), ReadOptions(skip_invalid=True))
    assert [sentence.comment("sent_id") for sentence in sentences] == ["b"]
    assert "Skipped 2 sentences" in caplog.text


@pytest.mark.parametrize("head", ["1", "-1", "2.0", "x", "²", "9" * 5000])
def test_head_that_is_no_other_word_is_refused(tmp_path, head):
    with pytest.raises(InputError, match="line 1, sentence 1"):
        read_gold(write(tmp_path / "a", conllu(f"1 a _ _ _ _ {head} x\n2 b _ _ _ _ 0 root")))


def test_long_report_is_cut(tmp_path):
    with pytest.raises(InputError, match="and 10 more"):
        read_gold(write(tmp_path / "a", conllu("1 a _ _ _ _ 1 x") * 30))


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "empty"), ("# a\n\n", "empty"), (conllu("1 a"), "no word has a HEAD")],
)
def test_file_with_nothing_to_learn_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_gold(write(tmp_path / "a", text))


def test_root_label_is_saved_with_the_pipeline(tmp_path):
    nlp = spacy.blank("xx")
    remember_root_label(nlp, read_gold(write(tmp_path / "a", CLEAN.replace("\troot", "\tPred"))))
    nlp.to_disk(tmp_path / "model")
    assert root_label_of(spacy.load(tmp_path / "model")) == "Pred"
