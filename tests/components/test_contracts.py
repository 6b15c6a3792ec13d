"""Components find each other in the pipeline as it is now, and hand their work on in the Doc."""

import csv
import gc
import json
import pickle
import subprocess
import sys
import weakref

import pytest
import spacy
from spacy.tokens import Doc, DocBin

import spacy_lowrank
from spacy_lowrank import LowrankError
from tests.components.helpers import analysis


@pytest.fixture(scope="module")
def nlp():
    return spacy_lowrank.load(size="fast")


@pytest.fixture(scope="module")
def texts(checkout):
    with (checkout / "corpora" / "plain-english.tsv").open(encoding="utf-8") as file:
        return [row["text"] for row in csv.DictReader(file, delimiter="\t")]


def parses(docs):
    return list(map(analysis, docs))


COPIES = {
    "copy": Doc.copy,
    "bytes": lambda doc: Doc(doc.vocab).from_bytes(doc.to_bytes()),
    "docbin": lambda doc: next(DocBin(docs=[doc], store_user_data=True).get_docs(doc.vocab)),
}


@pytest.mark.parametrize("copy", COPIES)
def test_a_copy_between_tagger_and_parser_gets_the_same_parse(nlp, texts, copy):
    tagger, parser = nlp.get_pipe("lowrank_tagger"), nlp.get_pipe("lowrank_parser")
    tagged = list(tagger.pipe(map(nlp.make_doc, texts)))
    assert json.dumps(tagged[0].user_data)
    parsed = list(parser.pipe(map(COPIES[copy], tagged)))
    assert parses(parsed) == parses(nlp.pipe(texts))
    assert not any(doc.user_data for doc in parsed)
    for doc in (bare := list(map(Doc.copy, tagged))):
        doc.user_data.clear()
    assert parses(parser.pipe(bare)) != parses(parsed)


@pytest.mark.parametrize("way", ["disable", "exclude"])
def test_a_doc_that_no_parser_will_read_carries_nothing(way):
    nlp = spacy_lowrank.load(size="fast", **{way: ["lowrank_parser", "lowrank_lemmatizer"]})
    assert nlp("Time flies.").user_data == {}


def test_a_finished_doc_is_parsed_the_same_again(nlp, texts):
    docs = list(nlp.pipe(texts))
    assert parses(docs) == parses(nlp.get_pipe("lowrank_parser").pipe(docs))
    assert not any(doc.user_data for doc in docs)


def test_a_removed_tagger_is_let_go():
    nlp = spacy_lowrank.load(size="fast", config={"components.lowrank_parser.joint_tags": "climb"})
    doc, tagger = nlp("Time flies."), weakref.ref(nlp.get_pipe("lowrank_tagger"))
    nlp.remove_pipe("lowrank_tagger")
    gc.collect()
    assert tagger() is None
    with pytest.raises(LowrankError, match="needs a trained lowrank_tagger"):
        nlp(doc)


def test_a_tagger_that_is_added_later_is_found(nlp, texts):
    other = spacy_lowrank.load(size="fast", exclude=["lowrank_tagger"])
    other.add_pipe("lowrank_tagger", source=spacy_lowrank.load(size="fast"), first=True)
    assert parses(other.pipe(texts)) == parses(nlp.pipe(texts))


def test_a_sourced_parser_serves_both_pipelines(nlp, texts):
    expected, other = parses(nlp.pipe(texts)), spacy.blank("en")
    other.add_pipe("lowrank_parser", source=nlp)
    assert nlp.get_pipe("lowrank_parser")._neighbours([other.make_doc("Hi")]).tagger is None
    assert parses(nlp.pipe(texts)) == expected


def test_a_pickled_pipeline_keeps_its_links(nlp, texts):
    copy = pickle.loads(pickle.dumps(nlp))
    assert parses(copy.pipe(texts)) == parses(nlp.pipe(texts))
    assert copy("Time flies.").user_data == {}


def run(program, *arguments):
    return json.loads(subprocess.check_output([sys.executable, "-c", program, *arguments]))


BYSTANDER = """
import json, pickle, sys, spacy
from spacy.lang.en.syntax_iterators import noun_chunks
link = spacy.Language._link_components
nlp = spacy.blank("en")
assert "spacy_lowrank._components.factories" in sys.modules
assert nlp.vocab.get_noun_chunks is noun_chunks is pickle.loads(pickle.dumps(noun_chunks))
assert spacy.Language._link_components is link and "nsubj:pass" not in spacy.glossary.GLOSSARY
doc = spacy.tokens.Doc(
    nlp.vocab, ["Mice", "died", "of", "fever"], pos=["NOUN", "VERB", "ADP", "NOUN"],
    heads=[1, 1, 3, 1], deps=["nsubj", "ROOT", "case", "nmod"],
)
print(json.dumps([chunk.text for chunk in doc.noun_chunks]))
"""
SOURCING = """
import json, spacy, spacy_lowrank
nlp = spacy.blank("en")
for name in ("lowrank_tagger", "lowrank_parser"):
    nlp.add_pipe(name, source=spacy_lowrank.load(size="fast"))
docs = list(nlp.pipe(["She saw a dog in the park."], n_process=2))
docs += spacy.tokens.DocBin(docs=docs).get_docs(spacy.blank("en").vocab)
print(json.dumps([[chunk.text for chunk in doc.noun_chunks] for doc in docs]))
"""


@pytest.mark.slow
def test_a_program_that_does_not_use_us_is_left_alone():
    assert run(BYSTANDER) == ["Mice"]


@pytest.mark.slow
def test_a_program_that_sources_our_parser_gets_its_noun_chunks():
    assert run(SOURCING) == [["She", "a dog", "the park"]] * 2


BENEPAR = """
from spacy.tokens import Span, Token
Span.set_extension("parse_string", getter=lambda span: "theirs")
Token.set_extension("labels", getter=lambda token: "theirs")
"""
WITH_BENEPAR = """
import json, sys, warnings, spacy
warnings.simplefilter("error", UserWarning)
sys.path.insert(0, sys.argv[1])
if sys.argv[3] == "before":
    import benepar
nlp = spacy.load(sys.argv[2])
doc = nlp("The ferry leaves.")
import benepar
print(json.dumps([doc[:]._.parse_string[:2], nlp.make_doc("Hi")[:]._.parse_string]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("order", ["before", "after"])
def test_benepar_may_be_imported_too(tiny_semantic, tmp_path, order):
    (tmp_path / "benepar.py").write_text(BENEPAR)
    assert run(WITH_BENEPAR, tmp_path, tiny_semantic, order) == ["(S", "theirs"]
