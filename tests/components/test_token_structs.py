import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy import attrs
from spacy.lang.en import English
from spacy.tokens import Doc

import spacy_lowrank
from spacy_lowrank import LowrankError
from spacy_lowrank._docs import token_structs

VOCAB = English().vocab
NAMES = list(token_structs._FIELDS)
TAGS = [attrs.POS, attrs.TAG, attrs.MORPH, attrs.LEMMA]


@pytest.fixture(params=["in place", "through spaCy"])
def way(request, monkeypatch):
    if request.param == "through spaCy":
        monkeypatch.setattr(token_structs, "_pointer_offset", lambda: None)


def annotated():
    cells = {"pos": ["PRON", "VERB", "X"], "tags": [*"abc"], "lemmas": [*"def"], "deps": [*"ghi"]}
    return Doc(VOCAB, ["We", "RAN", "é"], heads=[1, 1, 1], morphs=["A=b", "", "C=d"], **cells)


def tree_rows(heads):
    rows = [(head - i, VOCAB.strings.add("dep"), -1 if i else 1) for i, head in enumerate(heads)]
    return np.array(rows).astype(np.uint64)


def test_the_installed_spacy_has_the_expected_layout():
    assert token_structs._pointer_offset()


@pytest.mark.parametrize("struct", ["_TOKEN", "_LEXEME"])
def test_any_two_fields_that_change_places_are_noticed(monkeypatch, struct):
    layout = getattr(token_structs, struct)
    used = [name for name in layout.names if name.isupper() or "_" in name]
    for first, second in zip(used, used[1:] + used[:1], strict=True):
        names = [{first: second, second: first}.get(name, name) for name in layout.names]
        swapped = [(new, layout[old]) for new, old in zip(names, layout.names, strict=True)]
        monkeypatch.setattr(token_structs, struct, np.dtype(swapped, align=True))
        assert token_structs._pointer_offset.__wrapped__() is None, (first, second)


@pytest.mark.usefixtures("way")
def test_reading_agrees_with_spacy_however_a_doc_was_made():
    split = annotated()
    with split.retokenize() as retokenizer:  # Past the room that a new Doc has.
        retokenizer.split(split[1], ["R", "A", "N"], [(split[1], 0)] * 3)
    grown = Doc(VOCAB).from_bytes(Doc.from_docs([annotated()] * 30).to_bytes())
    docs = [Doc(VOCAB), annotated(), annotated().copy(), Doc(VOCAB), split, grown]
    for token in (token for doc in docs for token in doc):
        token.norm_ = token.text * 2
    expected = np.concatenate([doc.to_array(NAMES) for doc in docs])
    assert token_structs.read(docs, NAMES).tolist() == expected.tolist()
    assert token_structs.read([], NAMES).shape == (0, len(NAMES))


@pytest.mark.usefixtures("way")
def test_writing_sets_the_named_attributes_and_no_others():
    model, docs = annotated(), [Doc(VOCAB), Doc(VOCAB, ["We", "RAN", "é"])]
    expected = docs[1].copy().from_array(TAGS, model.to_array(TAGS))
    token_structs.write(docs, TAGS, model.to_array(TAGS))
    assert docs[1].to_bytes() == expected.to_bytes()
    with pytest.raises(ValueError, match="reshape"):
        token_structs.write(docs, TAGS, model.to_array(TAGS)[:2])


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 12).flatmap(lambda size: st.permutations(range(size))), st.randoms())
def test_children_and_edges_are_right_in_any_tree(order, chance):
    heads = {word: chance.choice(order[:place] or [word]) for place, word in enumerate(order)}
    docs = [Doc(VOCAB, ["a"] * len(order)) for _ in range(2)]
    token_structs.write_trees(docs, np.tile(tree_rows(map(heads.get, sorted(heads))), (2, 1)))

    def is_under(word, top):
        return word == top or (heads[word] != word and is_under(heads[word], top))

    for token in docs[1]:
        below = [word for word in heads if is_under(word, token.i)]
        children = sorted(word for word in heads if heads[word] == token.i != word)
        assert (token.left_edge.i, token.right_edge.i) == (min(below), max(below))
        assert [child.i for child in token.children] == children
        assert (token.n_lefts, token.n_rights) == (len([*token.lefts]), len([*token.rights]))


@pytest.mark.usefixtures("way")
def test_crossing_arcs_start_no_sentence():
    token_structs.write_trees([doc := Doc(VOCAB, [*"abcde"])], tree_rows([3, 4, 0, 1, 4]))
    assert [token.head.i for token in doc] == [3, 4, 0, 1, 4] and len([*doc.sents]) == 1


def test_a_head_outside_its_doc_is_refused():
    docs = [Doc(VOCAB, ["a"]), Doc(VOCAB, ["b"])]
    with pytest.raises(LowrankError, match="outside its Doc"):
        token_structs.write_trees(docs, tree_rows([1, 1]))
    assert docs[0][0].head.i == 0


def test_a_whole_pipeline_gives_the_same_docs_without_the_structs(monkeypatch, sample_dev):
    nlp = spacy_lowrank.load(size="fast", labels="clear", roles=True)
    texts = ["A heading\n\n  She didn't stay.\tHe did.", "", " "]
    texts += (doc.text for doc in spacy_lowrank.read_conllu(sample_dev, nlp.vocab, n_sents=4))

    def described(doc):
        links = [(t.left_edge.i, t.right_edge.i, t.n_lefts, t.n_rights) for t in doc]
        return doc.to_bytes(), links

    expected = list(map(described, nlp.pipe(texts)))
    monkeypatch.setattr(token_structs, "_pointer_offset", lambda: None)
    assert list(map(described, nlp.pipe(texts))) == expected
