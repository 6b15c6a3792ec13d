"""`lowrank_roles` and `lowrank_phrases`, as spaCy's users meet them."""

import json
import pickle

import numpy as np
import pytest
import spacy
from spacy.tokens import Doc, DocBin
from spacy.training import Example

import spacy_lowrank
from spacy_lowrank import LowrankError
from spacy_lowrank._components import held_out_trees
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._models import storage
from spacy_lowrank._models.parsed import LABEL
from spacy_lowrank._training.examples import create_corpus
from tests.components.helpers import TAGS, TEXT, analysis, assert_trees
from tests.components.test_loading import with_odd_values

NAMES = ROLES, PHRASES = "lowrank_roles", "lowrank_phrases"
GIFT = "Yesterday the board gave Mia a prize."
SPACED = " The ferry  leaves at dawn.\n\nMara sells hot tea (cheaply).\n"


def roles_of(doc):
    return [(t.i, t._.roleset, [(r, a.i) for r, a in t._.arguments]) for t in doc if t._.roleset]


def everything(doc):
    return roles_of(doc), [s._.parse_string for s in doc.sents], analysis(doc)


def spans_of(token):
    return {role: span.text for role, span in token._.argument_spans}


@pytest.fixture(scope="module")
def nlp(tiny_semantic):
    return spacy.load(tiny_semantic)


@pytest.fixture
def corpus(checkout):
    folder = checkout / "corpora"

    def corpus(nlp, given=()):
        roles = folder / "sample-roles.conllup"
        return create_corpus(folder / "sample-phrases.mrg", given, dependencies=roles)(nlp)

    return corpus


def train(nlp, examples, epochs=6):
    nlp.initialize(lambda: examples)
    for batch in spacy.util.minibatch(examples * epochs, 8):
        nlp.update(batch)
    return nlp


def test_both_overfit_and_survive_every_round_trip(nlp, corpus, tmp_path):
    scores = nlp.evaluate(corpus(nlp))
    assert scores["roles_f"] > 0.95 and scores["brackets_f"] > 0.95
    assert scores["roles_per_type"]["ARG0"]["f"] > 0.95 < scores["brackets_per_type"]["NP"]["f"]
    nlp.to_disk(tmp_path)
    sourced = spacy.blank("en")
    for name in nlp.pipe_names:
        sourced.add_pipe(name, source=nlp)
    from_bytes = spacy.util.load_model_from_config(nlp.config).from_bytes(nlp.to_bytes())
    for other in (spacy.load(tmp_path), from_bytes, sourced, pickle.loads(pickle.dumps(nlp))):
        assert other.pipe_labels == nlp.pipe_labels
        assert everything(other(TEXT)) == everything(nlp(TEXT))


@pytest.mark.filterwarnings("error::UserWarning")
def test_annotations_travel_with_the_doc(nlp):
    docs = list(nlp.pipe([TEXT, "", SPACED, " "]))
    expected = list(map(everything, docs))
    assert expected[2][0] and expected == [everything(nlp(doc.text)) for doc in docs]
    stored = DocBin(store_user_data=True, docs=docs).to_bytes()
    assert (
        list(map(everything, DocBin().from_bytes(stored).get_docs(spacy.blank("en").vocab)))
        == expected
    )
    assert list(map(everything, nlp.pipe([doc.text for doc in docs], n_process=2))) == expected
    joined = Doc.from_docs([docs[0], docs[0]])
    assert everything(joined)[1] == expected[0][1] * 2
    assert spans_of(joined[len(docs[0]) + 2]) == spans_of(docs[0][2]) != {}
    second = list(docs[0].sents)[1].as_doc(copy_user_data=True)
    assert everything(second)[1] == expected[0][1][1:] and len(roles_of(second)) == 1
    assert everything(nlp(docs[0].copy())) == expected[0]


def test_annotations_outlast_a_merge(nlp):
    doc = nlp("The ferry leaves at dawn.")
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[:2], {"TAG": "NN"})
    assert doc[1]._.arguments == [("ARG0", doc[0]), ("ARGM-TMP", doc[3])]
    assert doc[:]._.parse_string.startswith("(S (NP (NN The_ferry)) (VP")


@pytest.mark.parametrize("text", ["word " * 600, "She sells tea , " * 150, "\n", "."])
def test_any_sentence_gets_roles_and_one_tree(nlp, text):
    doc = nlp.make_doc(text)
    for token in doc[1:]:
        token.is_sent_start = False
    assert_trees(doc := nlp(doc))
    assert doc[:]._.parse_string.count("(") == doc[:]._.parse_string.count(")")
    assert len(list(doc[:]._.constituents)) >= len(text.split())
    assert all(
        len({r for r, _ in a if r[3].isdigit()}) == sum(r[3].isdigit() for r, _ in a)
        for *_, a in roles_of(doc)
    )


def test_benepars_names(nlp):
    sentence = next(nlp(SPACED).sents)
    assert sentence._.parse_string == (
        "(S (NP (DT The) (NN ferry)) (VP (VBZ leaves) (PP (IN at) (NP (NN dawn)))) (. .))"
    )
    subject, verb_phrase, stop = sentence._.children
    assert (sentence._.labels, subject._.labels, stop._.labels) == (("S",), ("NP",), ())
    assert sentence._.parent is None and subject._.parent == sentence
    assert subject[0]._.parent == subject and verb_phrase[-1]._.labels == ("NP",)
    assert stop._.parse_string == "(. .)" and not list(stop._.children)
    assert [span.text for span in verb_phrase._.constituents] == [
        *("leaves at dawn", "leaves", "at dawn", "at", "dawn")
    ]
    with pytest.raises(LowrankError, match="no constituent"):
        _ = sentence[2:5]._.labels
    with pytest.raises(LowrankError, match="no phrase tree"):
        _ = nlp.make_doc("Not parsed")[:]._.parse_string


@pytest.mark.parametrize("arcs", ["dual", "given", "own"])
def test_each_phrase_has_one_head_in_the_docs_tree(tiny_semantic, arcs):
    config = {f"components.{PHRASES}.arcs": arcs, "components.lowrank_parser.projective": True}
    nlp = spacy.load(tiny_semantic, config=config | {"components.lowrank_parser.confidence": True})
    text = "Why quickly of them sold the who under paint green and a rope she boat was. " + TEXT
    doc, alone = nlp(text), nlp(text, disable=NAMES)
    assert_trees(doc)
    for span in (span for sentence in doc.sents for span in sentence._.constituents):
        assert sum(not span.start <= t.head.i < span.end or t.head == t for t in span) == 1
    assert {s._.certified for s in doc.sents} == {True if arcs == "dual" else None}
    assert arcs != "given" or analysis(doc) == analysis(alone)
    assert None not in [token._.head_confidence for token in doc]


def test_sourced_phrases_leave_the_tree_of_another_scheme_alone(nlp):
    other = spacy_lowrank.load(size="fast", labels="clear")
    before = analysis(other(TEXT))
    other.add_pipe(PHRASES, source=nlp)
    doc = other(TEXT)
    assert analysis(doc) == before and next(doc.sents)._.labels == ("S",)


def test_roles_behind_a_relabeler_learn_from_real_labels(corpus):
    nlp, given = spacy.blank("en"), (*TAGS, "head")
    nlp.add_pipe("tree_relabeler")
    roles, data = nlp.add_pipe(ROLES), corpus(nlp, given)
    nlp.initialize(lambda: data)
    assert len(set(roles._training_trees(Gold(data)).attributes[:, LABEL])) > 20


def test_both_work_on_given_trees_and_ask_for_them(corpus):
    nlp, given = spacy.blank("en"), (*TAGS, "dep")
    for name in NAMES:
        nlp.add_pipe(name)
    scores = train(nlp, corpus(nlp, given)).evaluate(corpus(nlp, given))
    assert scores["roles_f"] > 0.9 and scores["brackets_f"] > 0.9
    for name in NAMES:
        with pytest.raises(LowrankError, match="needs heads"):
            nlp.get_pipe(name)(corpus(nlp, TAGS)[0].predicted)
    nlp.get_pipe(PHRASES).cfg["arcs"] = "dual"
    with pytest.raises(LowrankError, match="needs a lowrank_parser"):
        nlp(corpus(nlp, given)[0].predicted)


def test_a_bare_start_and_gold_that_is_missing_or_misaligned(corpus, examples):
    nlp = spacy.blank("en")
    for name in ("lowrank_tagger", "lowrank_parser", *NAMES):
        nlp.add_pipe(name)
    nlp.initialize()
    assert everything(nlp("No data"))[:2] == ([], ["(TOP (X No) (X data))"])
    data = corpus(nlp)
    joined = Example(Doc(nlp.vocab, ["Theferry", "leaves", "at", "dawn", "."]), data[0].reference)
    for batch in spacy.util.minibatch([*data, joined, examples(nlp)[0]] * 6, 8):
        nlp.update(batch)
    assert nlp.evaluate(data)["roles_f"] > 0.85 < nlp.evaluate(data)["brackets_f"]
    assert nlp.get_pipe(ROLES).skipped.keys() == {"no roles", "tokenized differently"}
    assert nlp.get_pipe(PHRASES).skipped
    assert (
        nlp.evaluate(examples(nlp))["roles_f"] is nlp.evaluate(examples(nlp))["brackets_f"] is None
    )


@pytest.mark.slow
def test_roles_learn_from_the_trees_of_a_parser_that_has_not_seen_them(corpus, monkeypatch):
    monkeypatch.setattr(held_out_trees, "MIN_WORDS", 100)
    nlp = spacy.blank("en")
    nlp.add_pipe("parser")
    roles, data = nlp.add_pipe(ROLES), corpus(nlp)
    roles.initialize(lambda: data, nlp=nlp)
    gold = Gold(data)
    heads = np.where(
        gold.trees.heads > 0,
        gold.trees.heads - 1 + gold.trees.starts[:-1].repeat(np.diff(gold.trees.starts)),
        -1,
    )
    assert 0.7 < np.mean(roles._training_trees(gold).links[:, 0] == heads) < 0.99


@pytest.mark.parametrize("name", NAMES)
def test_an_odd_description_is_refused_or_works(tiny_semantic, name):
    nlp, refused = spacy.load(tiny_semantic), 0
    pipe, chance = nlp.get_pipe(name), np.random.default_rng(0)
    description, arrays = storage.unpack(pipe.to_bytes())
    for changed in with_odd_values(description, chance, rounds=3):
        try:
            pipe.from_bytes(storage.pack(changed, arrays))
            assert json.dumps(everything(nlp(TEXT)))
        except LowrankError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("options", [{}, {"size": "fast"}, {"labels": "clear"}], ids=str)
def test_the_bundled_roles(options):
    nlp = spacy_lowrank.load(roles=True, **options)
    gave = nlp(GIFT)[3]
    assert gave._.roleset == "give.01"
    expected = {"ARGM-TMP": "Yesterday", "ARG0": "the board", "ARG2": "Mia", "ARG1": "a prize"}
    assert spans_of(gave) == expected
    assert spans_of(nlp("Mia is not a doctor in Leeds.")[1])["ARG2"].startswith("a doctor")
    assert spans_of(nlp("She was praised by the judge.")[2])["ARG0"] == "by the judge"
    assert nlp("They zorped the files.")[1]._.roleset == "zorp.01"
    assert all(map(spacy.explain, nlp.pipe_labels[ROLES]))


def test_the_bundled_roles_work_behind_spacys_parser(en_core_web_sm):
    nlp = spacy.load(en_core_web_sm)
    nlp.add_pipe(ROLES, source=spacy_lowrank.load(roles=True))
    found = spans_of(nlp("The board gave a prize to Mia on Monday.")[2])
    assert found == {
        "ARG0": "The board",
        "ARG1": "a prize",
        "ARG2": "to Mia",
        "ARGM-TMP": "on Monday",
    }


def test_given_predicates_get_senses_and_no_others_are_found():
    nlp = spacy_lowrank.load(roles=True)
    nlp.get_pipe(ROLES).cfg["given_predicates"] = True
    doc = nlp.make_doc("She sang and he gave up.")
    doc[4]._.roleset = "?"
    assert roles_of(nlp(doc)) == [(4, "give_up.07", [("ARG0", 3)])]
