import pickle

import pytest
import spacy
from spacy.tokens import Doc

from spacy_lowrank._components.noun_chunks import install_noun_chunks, noun_chunks

UD_LABELS = ["ROOT", "nsubj", "obj", "obl", "nmod:poss", "det", "case", "punct"]


def annotated(analysis: str) -> Doc:
    """A Doc from `word/UPOS/head/label` items, with heads counted from 0."""
    vocab = spacy.blank("en").vocab
    install_noun_chunks(vocab, UD_LABELS)
    words, pos, heads, deps = zip(*(item.split("/") for item in analysis.split()), strict=True)
    return Doc(vocab, list(words), pos=list(pos), heads=list(map(int, heads)), deps=list(deps))


@pytest.mark.parametrize(
    ("analysis", "expected"),
    [
        (
            "She/PRON/1/nsubj cut/VERB/1/ROOT bread/NOUN/1/obj with/ADP/6/case a/DET/6/det "
            "dull/ADJ/6/amod knife/NOUN/1/obl",
            ["She", "bread", "a dull knife"],
        ),
        (
            "The/DET/1/det baker/NOUN/3/nmod:poss 's/PART/1/case son/NOUN/6/nsubj is/AUX/6/cop "
            "a/DET/6/det sailor/NOUN/6/ROOT",
            ["The baker 's son", "a sailor"],
        ),
        (
            "Mara/PROPN/0/ROOT Lind/PROPN/0/flat and/CCONJ/5/cc the/DET/5/det "
            "fish/NOUN/5/compound stall/NOUN/0/conj",
            ["Mara Lind", "the fish stall"],
        ),
        (
            "un/DET/1/det chat/NOUN/1/ROOT noir/ADJ/1/amod de/ADP/4/case Lyon/PROPN/1/nmod",
            ["un chat noir", "Lyon"],
        ),
    ],
)
def test_chunks_follow_ud_labels(analysis, expected):
    chunks = list(annotated(analysis).noun_chunks)
    assert [chunk.text for chunk in chunks] == expected
    assert {chunk.label_ for chunk in chunks} == {"NP"}


@pytest.mark.parametrize(
    "labels",
    [["ROOT", "nsubj", "dobj", "det", "amod", "aux", "cc", "punct"], ["ROOT", "sb", "nk"], []],
)
def test_other_schemes_keep_spacys_iterator(labels):
    vocab = spacy.blank("en").vocab
    before = vocab.get_noun_chunks
    install_noun_chunks(vocab, labels)
    assert vocab.get_noun_chunks is before


def test_the_iterator_survives_pickling():
    nlp = spacy.blank("xx")
    install_noun_chunks(nlp.vocab, UD_LABELS)
    assert pickle.loads(pickle.dumps(nlp)).vocab.get_noun_chunks is noun_chunks


def test_an_unparsed_doc_gets_spacys_error():
    vocab = annotated("Tea/NOUN/0/ROOT").vocab
    with pytest.raises(ValueError, match="E029"):
        list(Doc(vocab, ["Tea"]).noun_chunks)
