import pytest
import spacy

from spacy_lowrank import LowrankError
from spacy_lowrank._cli import main
from spacy_lowrank._training.batches import create_epoch_batcher
from spacy_lowrank._training.examples import create_corpus

ANNOTATION = ["ORTH", "SPACY", "LEMMA", "POS", "TAG", "MORPH", "HEAD", "DEP", "SENT_START"]


@pytest.mark.parametrize("given", [[], ["pos", "morph"], ["lemma", "tag"]])
def test_the_input_has_only_what_is_given(sample_dev, given):
    for example in create_corpus(sample_dev, given)(spacy.blank("xx")):
        assert example.predicted.text == example.reference.text
        assert len(list(example.predicted.sents)) == 1
        present = {name for name in ANNOTATION[2:8] if example.predicted.to_array(name).any()}
        assert present == {name.upper() for name in given}


def test_given_heads_come_without_their_labels(sample_dev):
    for example in create_corpus(sample_dev, ["head"])(spacy.blank("xx")):
        assert [t.head.i for t in example.predicted] == [t.head.i for t in example.reference]
        assert {token.dep_ for token in example.predicted} == {"dep"}


@pytest.mark.parametrize("n_sents", ["1", "4"])
def test_spacy_files_give_the_same_examples_as_conllu(sample_dev, tmp_path, n_sents):
    converted = tmp_path / "dev.spacy"
    assert main(["convert", str(sample_dev), str(converted), "--n-sents", n_sents]) == 0
    from_conllu, from_spacy = (
        [
            eg.reference.to_array(ANNOTATION).tolist()
            for eg in create_corpus(path)(spacy.blank("xx"))
        ]
        for path in (sample_dev, converted)
    )
    assert from_spacy == from_conllu


def test_bad_corpus_settings_are_named(sample_dev, tmp_path):
    with pytest.raises(LowrankError, match=r"--paths\.train"):
        create_corpus(None)
    with pytest.raises(LowrankError, match="'upos'"):
        create_corpus(sample_dev, ["upos"])(spacy.blank("xx"))
    with pytest.raises(LowrankError, match=r"absent\.spacy"):
        create_corpus(tmp_path / "absent.spacy")(spacy.blank("xx"))


@pytest.mark.parametrize("n_examples", [1, 3, 8, 1000])
def test_every_epoch_ends_on_a_step_that_spacy_evaluates(n_examples):
    batcher, last_step = create_epoch_batcher(8), -1
    for epoch in (1, 2, 3):
        batches = list(batcher(range(n_examples)))
        last_step += len(batches)
        assert last_step == 8 * epoch
        assert batches[0]
        assert [item for batch in batches for item in batch] == list(range(n_examples))
