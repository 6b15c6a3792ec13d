"""`lowrank_entities` as spaCy meets it."""

import pickle

import pytest
import spacy
from spacy.tokens import Doc, DocBin, Span
from spacy.training import Example

import spacy_lowrank
from spacy_lowrank import LowrankError
from tests.made_up import with_entities

NAME = "lowrank_entities"
TEXT = "We met Zuki Molo today in Pata again."
FOUND = [("Zuki Molo", "PER"), ("Pata", "LOC")]


def examples_of(nlp, sentences):
    examples = []
    for sentence in sentences:
        words, tags = map(list, zip(*sentence, strict=True))
        examples.append(Example(Doc(nlp.vocab, words), Doc(nlp.vocab, words, ents=tags)))
    return examples


def learn(nlp, examples, epochs=6):
    for batch in spacy.util.minibatch(examples * epochs, 16):
        nlp.update(batch)


def new_pipeline(sentences):
    nlp = spacy.blank("en")
    nlp.add_pipe(NAME)
    examples = examples_of(nlp, sentences)
    nlp.initialize(lambda: examples)
    learn(nlp, examples)
    return nlp


def f1(nlp, **options):
    return nlp.evaluate(examples_of(nlp, with_entities(60, seed=1, **options)))["ents_f"]


def found(doc):
    return [(span.text, span.label_) for span in doc.ents]


@pytest.fixture(scope="module")
def nlp():
    return new_pipeline(with_entities())


def copy_of(nlp):
    return spacy.util.load_model_from_config(nlp.config).from_bytes(nlp.to_bytes())


def test_it_finds_names_that_it_has_not_seen(nlp):
    assert f1(nlp) > 0.95
    assert found(nlp(TEXT)) == FOUND
    assert nlp.get_pipe(NAME).labels == ("LOC", "PER")
    assert nlp("We left.").has_annotation("ENT_IOB", require_complete=True)


def test_it_survives_every_round_trip(nlp, tmp_path):
    nlp.to_disk(tmp_path)
    sourced = spacy.blank("en")
    sourced.add_pipe(NAME, source=nlp)
    for other in (spacy.load(tmp_path), copy_of(nlp), sourced, pickle.loads(pickle.dumps(nlp))):
        assert found(other(TEXT)) == FOUND
    (stored,) = DocBin(docs=[nlp(TEXT)], store_user_data=True).get_docs(spacy.blank("en").vocab)
    assert found(Doc.from_docs([stored, stored])) == FOUND * 2
    assert not stored.user_data


@pytest.mark.parametrize("n_process", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_batch_gives_what_each_doc_gives_alone(nlp, n_process):
    texts = ["", TEXT, " ", "We met Zuki", "Molo today.", "We met " + "Zuki Molo " * 400]
    docs = nlp.pipe(texts, n_process=n_process)
    assert list(map(found, docs)) == [found(nlp(text)) for text in texts]


def test_whitespace_is_in_an_entity_only_between_its_words(nlp):
    doc = nlp("We met  Zuki\nMolo\n today.\n")
    assert found(doc) == [("Zuki\nMolo", "PER")]


def test_entities_and_blocks_that_are_set_stay(nlp):
    ruled = copy_of(nlp)
    ruled.add_pipe("entity_ruler", first=True).add_patterns(
        [{"label": "DISH", "pattern": "Molo today", "id": "7"}]
    )
    doc = ruled(TEXT)
    assert ("Molo today", "DISH") in found(doc) and found(doc)[-1] == FOUND[-1]
    assert doc[3].ent_id_ == "7"
    doc = nlp.make_doc(TEXT)
    doc.set_ents([], blocked=[Span(doc, 6, 7)], default="unmodified")
    assert found(nlp(doc)) == FOUND[:1]


def test_no_entity_crosses_a_boundary_that_is_set(nlp):
    doc = nlp.make_doc(TEXT)
    doc[3].is_sent_start = True
    assert not any(span.start < 3 < span.end for span in nlp(doc).ents)


def test_missing_tags_are_not_learned_as_outside():
    sentences = [
        [(word, None if tag.endswith("PER") and number % 3 else tag) for word, tag in sentence]
        for number, sentence in enumerate(with_entities(240))
    ]
    nlp = new_pipeline(sentences)
    assert f1(nlp) > 0.9
    n_missing = sum(tag is None for sentence in sentences for _, tag in sentence)
    assert sum(nlp.get_pipe(NAME).skipped.values()) == n_missing


def test_a_resumed_component_learns_a_new_type(nlp):
    resumed, kinds = copy_of(nlp), ("PER", "LOC", "ORG")
    resumed.resume_training()
    learn(resumed, examples_of(resumed, with_entities(seed=2, kinds=kinds)), epochs=8)
    assert copy_of(resumed).get_pipe(NAME).labels == ("LOC", "ORG", "PER")
    assert f1(resumed, kinds=kinds) > 0.9


def test_a_type_added_to_the_bundled_model_is_found_only_once_it_has_examples():
    nlp, text = spacy_lowrank.load(entities=True), "Maria Lopez walked to Leeds on Monday."
    before = found(nlp(text))
    nlp.get_pipe(NAME).add_label("TOOL")
    nlp = copy_of(nlp)
    assert found(nlp(text)) == before != []
    tools = {"I lost my hammer again.": "hammer", "She sharpens the bread knife.": "bread knife"}
    tools |= {"We need a shovel for this.": "shovel", "Bring the ladder to me.": "ladder"}
    examples = [
        Example.from_dict(nlp(t), {"entities": [(t.index(e), t.index(e) + len(e), "TOOL")]})
        for t, e in tools.items()
    ]
    with nlp.select_pipes(enable=NAME):
        nlp.resume_training()
        for _ in range(30):
            nlp.update(examples)
    assert [found(nlp(t)) for t in tools] == [[(tool, "TOOL")] for tool in tools.values()]
    assert found(nlp(text)) == before


def test_a_bare_initialize_leaves_the_shaping_to_the_first_batch():
    nlp = spacy.blank("en")
    nlp.add_pipe(NAME).add_label("UNUSED")
    with pytest.raises(LowrankError, match="has no weights"):
        nlp(TEXT)
    nlp.initialize()
    learn(nlp, examples_of(nlp, with_entities()))
    assert found(nlp(TEXT)) == FOUND
    assert nlp.get_pipe(NAME).labels == ("LOC", "PER", "UNUSED")
