"""CoNLL-U that is written a column at a time is that of the Sentences."""

from itertools import count

import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st

import spacy_lowrank
from spacy_lowrank._formats.chunks import text_chunks
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._formats.options import DEFAULT_OPTIONS
from spacy_lowrank._formats.text import read as read_paragraphs
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._sentences.multiword import Multiword, mark

USUAL = [
    "She",
    "didn't",
    "gonna",
    "dogs'",
    "du",
    "root",
    "_",
    ".",
    '"',
    "é",
    "-",
    *" " * 6,
    *"\n\n",
]
UNUSUAL = ["e\u0301", "\u200b", "\xad", "\t", "\u2028"]


@pytest.fixture(scope="module")
def annotator():
    return Annotator(spacy_lowrank.load(size="fast"))


def check(annotator, text):
    for chunk in text_chunks("", read_paragraphs([text], "", DEFAULT_OPTIONS), count(1)):
        sentences = annotator.annotate(chunk)
        n_words = sum(len(sentence.words) for sentence in sentences)
        assert annotator.as_conllu(chunk) == ("".join(map(format_sentence, sentences)), n_words)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from(USUAL)) | st.lists(st.sampled_from(USUAL + UNUSUAL)))
def test_any_text(annotator, parts):
    check(annotator, "".join(parts))


def test_usual_text_needs_no_sentences(annotator, monkeypatch):
    monkeypatch.setattr(Annotator, "_sentences_of", None)
    passages = read_paragraphs(["She didn't\ngo. We did.\n\nOh!"], "", DEFAULT_OPTIONS)
    text, n_words = annotator.as_conllu(*text_chunks("", passages, count(1)))
    assert n_words == 10 and "2-3\tdidn't" in text and "# text = She didn't go." in text


@pytest.mark.parametrize("cells", [(), [["de", "ADP", *"__", "2", "case"], [*"l___0_"]]])
def test_multiword_tokens(cells):
    nlp = spacy_lowrank.load(size="fast")

    def tokenize(text):
        words = ["Eat", *(["du"] if cells else "du"), "pain"]
        doc = spacy.tokens.Doc(nlp.vocab, words, [word != "d" for word in words])
        mark(doc, 4, Multiword(2, ("de", "le"), cells))
        return doc

    nlp.tokenizer = tokenize
    check(Annotator(nlp), "Eat du pain")


def test_a_pipeline_without_trees():
    check(Annotator(spacy_lowrank.load(size="fast", exclude=["lowrank_parser"])), "She left.")
