"""Our Docs in spaCy's own tools, and in libraries that were written for `en_core_web_sm`."""

import csv
import json
import pickle

import pytest
import spacy
from spacy.lang.en import syntax_iterators
from spacy.matcher import DependencyMatcher
from spacy.tokens import Doc, DocBin

import spacy_lowrank
from spacy_lowrank import LowrankError
from tests.conftest import optional_package

TEXTS = ["She gave the book to a friend of her son.", "Cats and dogs.", "In the old garden."]
CHUNKS = [["She", "the book", "a friend", "her son"], ["Cats", "dogs"], ["the old garden"]]


@pytest.fixture(scope="module")
def ours():
    return spacy_lowrank.load(labels="clear")


@pytest.fixture(scope="module")
def theirs(en_core_web_sm):
    return spacy.load(en_core_web_sm)


@pytest.fixture(scope="module")
def plain(checkout):
    with (checkout / "corpora" / "plain-english.tsv").open(encoding="utf-8") as file:
        return [row["text"] for row in csv.DictReader(file, delimiter="\t")]


def chunks(docs):
    return [[chunk.text for chunk in doc.noun_chunks] for doc in docs]


def triples(nlp, doc):
    found = optional_package("textacy.extract").subject_verb_object_triples(doc)
    return [str(triple) for triple in found]


def ranked_phrases(nlp, doc):
    optional_package("pytextrank")
    return [phrase.text for phrase in nlp.create_pipe("textrank")(doc)._.phrases]


def noun_chunks(nlp, doc):
    return chunks([doc])[0]


@pytest.mark.parametrize("find", [triples, ranked_phrases, noun_chunks])
def test_libraries_find_as_much_and_mostly_the_same(find, ours, theirs, plain):
    found, expected = (
        {(doc.text, item) for doc in nlp.pipe(plain) for item in find(nlp, doc)}
        for nlp in (ours, theirs)
    )
    assert len(found) >= 0.9 * len(expected) > 50
    assert len(found & expected) >= 0.85 * len(expected)


def test_a_dependency_matcher_pattern_for_that_model(ours):
    def child(head, name, *labels):
        return {
            "LEFT_ID": head,
            "REL_OP": ">",
            "RIGHT_ID": name,
            "RIGHT_ATTRS": {"DEP": {"IN": labels}},
        }

    pattern = [{"RIGHT_ID": "verb", "RIGHT_ATTRS": {"ORTH": "founded"}}]
    pattern += [child("verb", "who", "nsubj"), child("verb", "what", "dobj")]
    matcher = DependencyMatcher(ours.vocab)
    matcher.add(
        "founding", [json.loads(json.dumps([*pattern, child("what", "kind", "amod", "compound")]))]
    )
    doc = ours("Okafor, a former nurse, has founded two software firms in Leeds.")
    assert [[doc[n].text for n in match] for _, match in matcher(doc)] == [
        ["founded", "Okafor", "firms", "software"]
    ]


def test_heads_and_labels_agree_with_that_models(ours, theirs, shared_dir):
    path = shared_dir / "treebanks" / "en_ewt" / "en_ewt-ud-dev.conllu"
    gold = list(spacy_lowrank.read_conllu(path, ours.vocab))[::5]

    def arcs(nlp):
        docs = (Doc(nlp.vocab, [t.text for t in d], [bool(t.whitespace_) for t in d]) for d in gold)
        return [(t.head.i, t.dep_) for doc in nlp.pipe(docs) for t in doc if not t.is_punct]

    same = [a == b for a, b in zip(arcs(ours), arcs(theirs), strict=True)]
    assert sum(same) / len(same) > 0.83


@pytest.mark.parametrize("n_process", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("names", [slice(2), slice(None)], ids=["ud", "clear"])
def test_sourced_components_give_all_noun_chunks(ours, names, n_process):
    nlp = spacy.blank("en")
    for name in ours.pipe_names[names]:
        nlp.add_pipe(name, source=ours)
    assert chunks(nlp.pipe(TEXTS, n_process=n_process)) == CHUNKS


def test_a_sourced_parser_gives_noun_chunks_to_a_language_without_any(ours):
    nlp = spacy.blank("xx")
    for name in ours.pipe_names[:2]:
        nlp.add_pipe(name, source=ours)
    assert chunks(nlp.pipe(TEXTS)) == CHUNKS


def test_saved_docs_give_all_noun_chunks_with_a_new_vocab(ours):
    docs = [*ours.pipe(TEXTS, disable=["clear_labels"]), *ours.pipe(TEXTS)]
    assert chunks(DocBin(docs=docs).get_docs(spacy.blank("en").vocab)) == CHUNKS * 2


def test_spacys_own_pipelines_keep_their_noun_chunks(theirs, plain):
    for doc in theirs.pipe([*plain, *TEXTS, "And Ann's.", '"The dog" and a cat']):
        assert list(theirs.vocab.get_noun_chunks(doc)) == list(syntax_iterators.noun_chunks(doc))
    assert b"lowrank" not in pickle.dumps(spacy.blank("en")("Tea"))


@pytest.mark.filterwarnings("error::UserWarning")
def test_user_data_is_left_to_the_user(ours, tmp_path):
    docs = list(ours.pipe(["I didn't see the students' boat.", "We cannot stay."]))
    assert [doc.user_data for doc in docs] == [{}, {}]
    (joined,) = DocBin(docs=[Doc.from_docs(docs)]).get_docs(ours.vocab)
    spacy_lowrank.write_conllu(joined, tmp_path / "out")
    rows = [line.split("\t") for line in (tmp_path / "out").read_text().splitlines()]
    ranges = [row[:2] for row in rows if len(row) > 1 and "-" in row[0]]
    assert ranges == [["2-3", "didn't"], ["6-7", "students'"], ["2-3", "cannot"]]


def test_an_untrained_parser_points_to_source():
    nlp = spacy.blank("en")
    nlp.add_pipe("sentencizer", name="parser")
    nlp.replace_pipe("parser", "lowrank_parser")
    with pytest.raises(LowrankError, match=r"no weights.*source=spacy_lowrank.load\(\)"):
        nlp("A row of boats.")
