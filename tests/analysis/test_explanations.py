import pytest
import spacy
from spacy.training import Example

from spacy_lowrank import LowrankError, read_conllu
from tests.analysis.helpers import TELESCOPE, UNPRUNED, one_sentence, scores_of
from tests.brute_force import is_tree, numbered, tree_of


def check_sums(nlp, parser):
    doc, parts = one_sentence(nlp, TELESCOPE), set()
    for word in doc:
        for rival in {None, *range(len(doc))} - {word.head.i}:
            found = parser.explain(doc, word.i, rival)
            other = numbered([found.changes.get(t.i, [t.head.i])[-1] for t in doc])
            assert found.head == word.head.i != found.rival and rival in (None, found.rival)
            assert is_tree(other)
            own_score, other_score = scores_of(parser, doc, [tree_of(doc), other])
            total = sum(score for terms in found.terms.values() for score in terms.values())
            assert total == pytest.approx(found.margin, abs=1e-9)
            assert total == pytest.approx(own_score - other_score, abs=1e-3)
            parts.update(found.terms)
    return parts, found


def test_terms_add_up_to_the_difference_of_the_trees_scores(load):
    parts, last = check_sums(*load(**UNPRUNED))
    assert {"arc", "sibling", "grandparent"} <= parts
    assert last.terms["arc"]["tensor"] and len(last.terms["arc"]) > 10


def test_default_rival_is_the_runner_up(load, first_order_pipeline):
    nlp, parser = load(first_order_pipeline, decoder="mst", **UNPRUNED)
    doc = one_sentence(nlp, TELESCOPE)
    margins = [parser.explain(doc, 6, rival).margin for rival in range(8) if rival != doc[6].head.i]
    assert parser.explain(doc, 6).margin == pytest.approx(min(margins))


def test_refusals(load):
    nlp, parser = load()
    doc = nlp("Yes\n\nShe saw the man.")
    cases = [(0, None, "No tree"), (2, 0, "not in the sentence"), (2, doc[2].head.i, "is the head")]
    for token, rival, message in [*cases, (1, None, "whitespace"), (9, None, "not the index")]:
        with pytest.raises(LowrankError, match=message):
            parser.explain(doc, token, rival)


def test_neighbors_of_a_determiner_are_determiners(load, sample_train):
    nlp, parser = load()
    docs = list(read_conllu(sample_train, nlp.vocab))
    words, cosines = zip(*parser.neighbors("The", docs, k=5), strict=True)
    assert "a" in words and "the" not in words and len(words) == 5
    assert list(cosines) == sorted(cosines, reverse=True) and cosines[0] <= 1
    with pytest.raises(LowrankError, match="does not occur"):
        parser.neighbors("zebra", docs)


def test_neighbors_need_a_tensor(sample_dev):
    nlp = spacy.blank("xx")
    parser = nlp.add_pipe("lowrank_parser", config={"gamma": 1.0})
    docs = list(read_conllu(sample_dev, nlp.vocab))
    nlp.initialize(lambda: [Example(doc.copy(), doc) for doc in docs])
    with pytest.raises(LowrankError, match="no tensor"):
        parser.neighbors("the", docs)
