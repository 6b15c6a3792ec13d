from itertools import product

import pytest

from spacy_lowrank import LowrankError
from tests.analysis.helpers import SHORT, TELESCOPE, UNPRUNED, one_sentence, scores_of
from tests.brute_force import all_trees, is_tree, numbered, tree_of


@pytest.mark.parametrize("text", SHORT)
def test_exact_for_a_first_order_model(load, first_order_pipeline, text):
    nlp, parser = load(first_order_pipeline, **UNPRUNED, decoder="mst", joint_tags="off")
    doc = one_sentence(nlp, text)
    expected = sorted(scores_of(parser, doc, all_trees(len(doc))), reverse=True)[:30]
    found = parser.k_best(doc, k=30)
    assert [tree.score for tree in found] == pytest.approx(expected, abs=1e-3)
    assert scores_of(parser, doc, [numbered(t.heads) for t in found]) == pytest.approx(
        expected, abs=1e-3
    )


def test_trees_are_distinct_labeled_sorted_and_include_the_answer(load):
    nlp, parser = load(joint_tags="off")  # Another tag of the root would repeat a tree's heads.
    doc = one_sentence(nlp, TELESCOPE)
    before, found = doc.to_bytes(), parser.k_best(doc, k=12)
    trees = [numbered(tree.heads) for tree in found]
    assert len(set(trees)) == 12 and all(map(is_tree, trees))
    assert [tree.score for tree in found] == sorted((tree.score for tree in found), reverse=True)
    assert found[trees.index(tree_of(doc))].labels == [token.dep_ for token in doc]
    for tree in found:
        assert [label == "ROOT" for label in tree.labels] == [
            h == w for w, h in enumerate(tree.heads)
        ]
    assert doc.to_bytes() == before
    assert numbered(parser.k_best(doc, k=1)[0].heads) == tree_of(doc)


def test_a_large_k_gives_every_tree_despite_the_pruner(load):
    nlp, parser = load(joint_tags="off")  # Another tag of the root would repeat a tree's heads.
    found = parser.k_best(one_sentence(nlp, SHORT[2]), k=100)
    assert sorted(numbered(tree.heads) for tree in found) == all_trees(4)


def test_a_shorter_list_is_the_start_of_a_longer_one(load, first_order_pipeline):
    nlp, parser = load(first_order_pipeline, decoder="mst")
    doc = one_sentence(nlp, SHORT[2])
    assert parser.k_best(doc, k=64)[:3] == parser.k_best(doc, k=3)


def test_several_sentences_with_whitespace(load):
    nlp, parser = load()
    doc = nlp(" The dog  saw a cat in the park.\n\nShe saw the man with the telescope.\n")
    each = [parser.k_best(sentence, k=4) for sentence in doc.sents]
    assert len(each) == 2
    assert min(min(tree.heads) for tree in each[1]) >= list(doc.sents)[1].start
    sums = sorted((a.score + b.score for a, b in product(*each)), reverse=True)
    found = parser.k_best(doc, k=4)
    assert [tree.score for tree in found] == pytest.approx(sums[:4])
    answer = ([token.head.i for token in doc], [token.dep_ for token in doc])
    assert answer in [(tree.heads, tree.labels) for tree in found]


def test_very_long_sentence(load):
    nlp, parser = load()
    doc = one_sentence(nlp, " ".join([TELESCOPE] * 33))
    trees = {numbered(tree.heads) for tree in parser.k_best(doc, k=2)}
    assert len(trees) == 2 and all(map(is_tree, trees)) and tree_of(doc) in trees


@pytest.mark.parametrize("text", ["", " ", "Yes"])
def test_text_with_one_tree(load, text):
    nlp, parser = load()
    assert [tree.heads for tree in parser.k_best(nlp(text), k=3)] == [[0] if text else []]


def test_refusals(load):
    nlp, parser = load()
    doc = one_sentence(nlp, TELESCOPE)
    for given, k, message in [
        (doc, 0, "from 1 up"),
        (doc[1:3], 2, "inside a sentence"),
        ("a", 2, "a Doc"),
    ]:
        with pytest.raises(LowrankError, match=message):
            parser.k_best(given, k=k)
