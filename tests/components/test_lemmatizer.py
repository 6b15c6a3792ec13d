"""The lemmatizer learns a treebank's inflections, and none of its corrections."""

import struct

import pytest
import spacy
from spacy.tokens import Doc

from spacy_lowrank._formats.treebank import gold_docs, read_gold
from spacy_lowrank._models import storage
from spacy_lowrank._training.examples import make_examples

# Form, lemma, FEATS, the label of the next word, and MISC.
CORRECTIONS = [
    ("seit", "sein", "Typo=Yes", "dep", "_"),
    ("wieder", "wider", "_", "dep", "CorrectForm=wider"),
    ("jaaa", "ja", "Style=Expr", "dep", "_"),
    ("zu", "zusammen", "_", "goeswith", "_"),
    ("Post", "post@example.org", "_", "dep", "_"),
    ("Mcbride", "McBride", "_", "dep", "_"),
]
SOUND = [
    ("ging", "gehen", "_", "dep", "_"),
    ("bzw.", "beziehungsweise", "Abbr=Yes", "dep", "_"),
    ("ham", "haben", "Typo=Yes", "dep", "SpaceAfter=No"),
]


@pytest.fixture(scope="module")
def nlp(tmp_path_factory):
    path = tmp_path_factory.mktemp("lemmas") / "train.conllu"
    path.write_text(
        "".join(
            f"1\t{form}\t{lemma}\tX\t_\t{features}\t0\troot\t_\t{misc}\n"
            f"2\t{other}\t{other}\tX\t_\t_\t1\t{label}\t_\t_\n\n"
            for form, lemma, features, label, misc in CORRECTIONS + SOUND
            for other in ("wir", "da", "so", "nun", "eh", "mal")
        )
    )
    nlp = spacy.blank("xx")
    nlp.add_pipe("lowrank_lemmatizer")
    examples = make_examples(gold_docs(read_gold(path), nlp.vocab), ())
    nlp.initialize(lambda: examples)
    for _ in range(30):
        nlp.update(examples)
    return nlp


def test_corrections_are_neither_learned_nor_stored(nlp):
    forms = [form for form, *_ in CORRECTIONS]
    assert [token.lemma_ for token in nlp(Doc(nlp.vocab, forms))] == forms
    saved = nlp.get_pipe("lowrank_lemmatizer").to_bytes()
    assert b"example.org" not in saved and b"Bride" not in saved


def test_other_lemmas_are_learned(nlp):
    doc = nlp(Doc(nlp.vocab, [form for form, *_ in SOUND]))
    assert [token.lemma_ for token in doc] == [lemma for _, lemma, *_ in SOUND]


def test_a_part_of_a_contraction_has_its_lemma_only_there(nlp):
    spacings = ([False, True], [True, True])
    docs = nlp.pipe(Doc(nlp.vocab, ["ham", "wir"], spaces) for spaces in spacings)
    assert [doc[0].lemma_ for doc in docs] == ["haben", "ham"]


@pytest.mark.parametrize("added", ["RLee@EXAMPLE_CORP", "-notes.url", "555-0199", "://example"])
def test_a_saved_lemmatizer_stops_giving_an_address(nlp, added):
    description, arrays = storage.unpack(nlp.get_pipe("lowrank_lemmatizer").to_bytes())
    del description["facts"]["contraction_parts"]
    description["models"]["rewriter"]["edits"].append([1, "l", f"l{added}", 0])
    data = bytearray(storage.pack(description, arrays))
    struct.pack_into("<I", data, len(storage.MAGIC), 2)
    loaded = spacy.blank("xx").add_pipe("lowrank_lemmatizer").from_bytes(bytes(data))
    assert added.encode() not in loaded.to_bytes()
    assert loaded(Doc(loaded.vocab, ["ging"]))[0].lemma_ == "gehen"
