"""`en_lowrank` where a program has `en_core_web_sm`: spaCy's own calls, and libraries."""

import json
import sys
import zipfile

import pytest
import spacy
from spacy.matcher import Matcher

from spacy_lowrank._cli import main
from tests.conftest import optional_package

TEXT = "Maria Lopez flew to New York on Monday. Acme Corp. paid her $2 million."
ENTITIES = [
    ("Maria Lopez", "PERSON"),
    ("New York", "GPE"),
    ("Monday", "DATE"),
    ("Acme Corp.", "ORG"),
    ("$2 million", "MONEY"),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The unpacked wheel, on the path."""
    folder = tmp_path_factory.mktemp("site")
    assert main(["install", "en", "--wheel", str(folder)]) == 0
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder


@pytest.fixture(scope="module")
def nlp(site):
    return spacy.load("en_lowrank")


def entities(doc):
    return [(entity.text, entity.label_) for entity in doc.ents]


def arcs(doc):
    return [(token.text, token.dep_, token.head.text) for token in doc]


def test_it_has_spacys_names_and_types(nlp):
    assert nlp.pipe_names == ["tagger", "parser", "lemmatizer", "ner"]
    assert len(nlp.pipe_labels["ner"]) == 18
    assert {"pobj", "dobj", "npadvmod"} <= set(nlp.pipe_labels["parser"])
    assert entities(nlp(TEXT)) == ENTITIES


@pytest.mark.parametrize(
    ("choice", "annotated"),
    [
        ({"disable": ["parser"]}, {"TAG", "LEMMA", "ENT_IOB"}),
        ({"enable": ["ner"]}, {"ENT_IOB"}),
        (
            {"disable": ["tok2vec", "tagger", "attribute_ruler", "lemmatizer", "ner"]},
            {"TAG", "DEP"},
        ),
        ({"exclude": ["tagger", "lemmatizer"]}, {"TAG", "DEP", "ENT_IOB"}),
    ],
)
def test_components_can_be_left_out(site, nlp, choice, annotated):
    doc = spacy.load("en_lowrank", **choice)(TEXT)
    assert set(filter(doc.has_annotation, ["TAG", "LEMMA", "DEP", "ENT_IOB"])) == annotated
    assert entities(doc) == ENTITIES * ("ENT_IOB" in annotated)
    assert "DEP" not in annotated or arcs(doc) == arcs(nlp(TEXT))


def test_select_pipes_and_a_ruler_before_ner(site):
    nlp = spacy.load("en_lowrank")
    nlp.add_pipe("entity_ruler", before="ner").add_patterns([{"label": "TOWN", "pattern": "York"}])
    with nlp.select_pipes(enable=["entity_ruler", "ner"]):
        found = entities(nlp(TEXT))
    assert {("York", "TOWN"), ("Maria Lopez", "PERSON")} <= set(found)
    assert ("York", "TOWN") in entities(nlp(TEXT))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Sales rose 12%.", [("%", "npadvmod", "rose"), ("12", "nummod", "%")]),
        ("Exports fell 3 percent.", [("percent", "npadvmod", "fell")]),
        ("The index gained 40 points.", [("points", "dobj", "gained")]),
        ("We met at 5 pm.", [("pm", "pobj", "at"), ("5", "nummod", "pm")]),
        ("It opens at 9:30 a.m. on Friday.", [("a.m.", "pobj", "at")]),
    ],
)
def test_amounts_and_times(nlp, text, expected):
    assert set(expected) <= set(arcs(nlp(text)))


def test_percentages_head_noun_chunks(nlp):
    doc = nlp("They own 40% of the firm, up from 25%.")
    assert [chunk.text for chunk in doc.noun_chunks] == ["They", "40%", "the firm", "25%"]


def test_names_are_proper_nouns_throughout(nlp):
    matcher = Matcher(nlp.vocab)
    matcher.add("name", [[{"POS": "PROPN", "OP": "+"}]], greedy="LONGEST")
    doc = nlp("General Motors left New York for the United Arab Emirates.")
    names = {span.text for span in matcher(doc, as_spans=True)}
    assert names == {"General Motors", "New York", "United Arab Emirates"}


def test_tags_features_and_norms_are_spacys(nlp, en_core_web_sm):
    text = "She can't say whose colour they're using, but 5% of the boys have gone."
    ours, theirs = (
        [(t.text, t.pos_, t.tag_, str(t.morph), t.norm_) for t in pipeline(text)]
        for pipeline in (nlp, spacy.load(en_core_web_sm))
    )
    assert ours == theirs


def test_a_package_of_another_version_says_how_to_renew_it(site, monkeypatch):
    meta = json.loads((site / "en_lowrank" / "meta.json").read_bytes())
    meta["lowrank_bundled"]["version"] = "0.0.1"
    spacy.load("en_lowrank", exclude=["tagger", "parser", "lemmatizer", "ner"])
    monkeypatch.setattr(sys.modules["en_lowrank"], "_META", meta)
    with pytest.warns(UserWarning, match="run: spacy-lowrank install en"):
        spacy.load("en_lowrank", exclude=["tagger", "parser", "lemmatizer", "ner"])


def test_presidio(site):
    presidio = optional_package("presidio_analyzer")
    models = [{"lang_code": "en", "model_name": "en_lowrank"}]
    provider = presidio.nlp_engine.NlpEngineProvider(
        nlp_configuration={"nlp_engine_name": "spacy", "models": models}
    )
    analyzer = presidio.AnalyzerEngine(nlp_engine=provider.create_engine())
    found = analyzer.analyze(TEXT, "en", entities=["PERSON", "LOCATION"])
    assert {TEXT[result.start : result.end] for result in found} == {"Maria Lopez", "New York"}


def test_textdescriptives(site, en_core_web_sm):
    library = optional_package("textdescriptives")
    metrics = ["descriptive_stats", "readability", "dependency_distance", "pos_proportions"]
    ours, theirs = (
        library.extract_metrics(TEXT, spacy_model=name, metrics=metrics).iloc[0].to_dict()
        for name in ("en_lowrank", "en_core_web_sm")
    )
    assert ours == pytest.approx(theirs, abs=0.1, nan_ok=True)


def test_langchains_splitter(site):
    library = optional_package("langchain_text_splitters")
    splitter = library.SpacyTextSplitter(pipeline="en_lowrank", chunk_size=45, chunk_overlap=0)
    assert splitter.split_text(TEXT) == [TEXT[:39], TEXT[40:]]
