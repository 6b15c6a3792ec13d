"""The table of words, against the same cells made token by token."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank import LowrankError
from spacy_lowrank._docs.multiwords import Multiword, mark
from spacy_lowrank._sentences.from_doc import from_docs
from spacy_lowrank._sentences.word_table import WordTable

VOCAB = Vocab()
BLANKS = [" ", "\n", "\u200b", "\u200b\u200d"]


@st.composite
def docs(draw):
    """Each is one tree, with whitespace anywhere in it."""
    order = draw(st.integers(0, 6).flatmap(lambda size: st.permutations(range(size))))
    heads = {word: draw(st.sampled_from(order[:n] or [word])) for n, word in enumerate(order)}

    def column(*values):
        return [draw(st.sampled_from(values)) for _ in order]

    labels = column("obj", "root", "a b")
    doc = Doc(
        VOCAB,
        column("a", "b\nc", "_", *BLANKS),
        column(True, False),
        lemmas=column("", "x\t y"),
        pos=column("", "NOUN"),
        heads=[heads[word] for word in sorted(heads)],
        deps=["ROOT" if heads[word] == word else labels[word] for word in sorted(heads)],
    )
    return doc.from_array(["SENT_START"], (doc.to_array("IDX") == 0).astype("u8")) if order else doc


def plain_rows(doc):
    words = [token for token in doc if token.text not in BLANKS]
    above = {w: next((a for a in w.ancestors if a in words), None) for w in words}
    root = next((word for word in words if above[word] is None), None)
    for word in words:
        head = root if above[word] is None else above[word]
        is_root = word == root or (word.dep_ == "root" and head == root)
        has_space = word.whitespace_ or word == doc[-1] or word.nbor() not in words
        yield [
            str(words.index(word) + 1),
            word.text.replace("\n", " "),
            "x y" if word.lemma_ else "_",
            word.pos_ or "_",
            *"__",
            *(("0", "top") if is_root else (str(words.index(head) + 1), word.dep_)),
            "_",
            "_" if has_space else "SpaceAfter=No",
        ]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(docs(), max_size=3))
def test_any_batch_of_docs(batch):
    expected = [rows for doc in batch if (rows := list(plain_rows(doc)))]
    assert list(WordTable(batch, "top").sentence_rows()) == expected


def test_a_head_in_another_sentence_is_refused():
    doc = Doc(VOCAB, ["a", "b"], heads=[0, 0], deps=["ROOT", "obj"])
    doc.from_array(["SENT_START"], doc.to_array("SPACY"))
    with pytest.raises(LowrankError, match=r"Token 1 \('b'\) has its head in another sentence"):
        WordTable([Doc(VOCAB, ["c"]), doc], "root")


@pytest.mark.parametrize("cells", [(), [["de", "ADP", *"__", "2", "case"], [*"l___0_"]]])
def test_a_multiword_token_gets_its_range_and_its_words(cells):
    words = ["Eat", *(["du"] if cells else "du"), "pain"]
    mark(
        doc := Doc(VOCAB, words, [word != "d" for word in words]),
        4,
        Multiword(2, ("de", "le"), cells),
    )
    [sentence] = from_docs([doc])
    assert [row[1] for row in sentence.words] == ["Eat", "de", "le", "pain"]
    assert [(at, *row[:2]) for at, row in sentence.other_rows] == [(1, "2-3", "du")]


def test_docs_are_read_before_their_memory_zone_ends():
    def in_zones():
        for word in ("zyx", "wvu"):
            with VOCAB.memory_zone():
                yield Doc(VOCAB, [word])

    assert [sentence.words[0][1] for sentence in from_docs(in_zones())] == ["zyx", "wvu"]
