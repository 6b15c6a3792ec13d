import random

import pytest

from spacy_lowrank import LowrankError
from tests.analysis.helpers import SHORT, TELESCOPE, UNPRUNED, one_sentence, scores_of
from tests.brute_force import all_trees, is_subtree, is_tree, tree_of


def draw_constraints(chance, words):
    heads = {w: chance.randrange(words) for w in chance.sample(range(words), chance.randrange(3))}
    labels = dict.fromkeys(chance.sample(range(words), chance.randrange(3)), "obj")
    spans = [tuple(sorted(chance.sample(range(words + 1), 2))) for _ in range(chance.randrange(4))]
    return heads, labels, spans


def keeps(tree, heads, labels, spans):
    label_heads = [tree[word + 1] for word in labels]
    return (
        all(tree[word + 1] == (0 if head == word else head + 1) for word, head in heads.items())
        and len({0, *label_heads}) == len(labels) + 1
        and all(is_subtree(tree, *span) for span in spans)
    )


@pytest.mark.parametrize("is_exact", [True, False])
def test_random_constraints_against_enumeration(load, first_order_pipeline, is_exact):
    settings = {"folder": first_order_pipeline, "decoder": "mst", **UNPRUNED} if is_exact else {}
    nlp, parser = load(unique_labels=["obj"], **settings)
    if is_exact:
        parser._facts.relation_uses.clear()  # A tree that was mended for UD's rules scores less.
    chance, outcomes = random.Random(0), set()
    for _ in range(120):
        doc = one_sentence(nlp, chance.choice(SHORT))
        heads, labels, spans = constraints = draw_constraints(chance, len(doc))
        valid = [tree for tree in all_trees(len(doc)) if keeps(tree, *constraints)]
        outcomes.add(bool(valid))
        if not valid:
            with pytest.raises(LowrankError, match="Cannot keep"):
                parser.parse_constrained(doc, heads, labels, spans)
            continue
        assert parser.parse_constrained(doc, heads=heads, labels=labels, spans=spans) is doc
        assert tree_of(doc) in valid and all(doc[word].dep_ == "obj" for word in labels)
        if is_exact:
            own, *others = scores_of(parser, doc, [tree_of(doc), *valid])
            assert own == pytest.approx(max(others), abs=1e-3)
    assert outcomes == {True, False}


def test_constraints_that_already_hold_change_nothing(load):
    nlp, parser = load()
    doc = one_sentence(nlp, TELESCOPE)
    before = doc.to_bytes()
    parser.parse_constrained(doc, heads={2: doc[2].head.i}, labels={0: doc[0].dep_})
    assert doc.to_bytes() == parser.parse_constrained(doc).to_bytes() == before


def test_any_arc_overrides_the_pruner(load):
    nlp, parser = load(prune_heads=1)
    for word in range(8):
        for head in range(8):
            doc = parser.parse_constrained(one_sentence(nlp, TELESCOPE), heads={word: head})
            assert doc[word].head.i == head and is_tree(tree_of(doc))


def test_root_label_new_label_and_span_objects(load):
    nlp, parser = load()
    doc = one_sentence(nlp, TELESCOPE)
    parser.parse_constrained(doc, labels={6: "ROOT", 0: "mine"}, spans=[doc[1:3], doc[3:5]])
    assert (doc[6].head.i, doc[6].dep_, doc[0].dep_) == (6, "ROOT", "mine")
    assert is_subtree(tree_of(doc), 1, 3) and is_subtree(tree_of(doc), 3, 5)


def test_indexes_count_whitespace_and_earlier_sentences(load):
    nlp, parser = load()
    doc = nlp("The dog  barked.\n\nShe saw  the man.")
    first = [token.head.i for token in doc[:5]]
    parser.parse_constrained(doc, heads={6: 10}, spans=[(7, 10)])
    assert doc[6].head.i == 10 and is_subtree(tree_of(doc), 7, 10)
    assert [token.head.i for token in doc[:5]] == first and len(list(doc.sents)) == 2
    with pytest.raises(LowrankError, match="token 2 is whitespace"):
        parser.parse_constrained(doc, heads={1: 2})
    with pytest.raises(LowrankError, match=r"heads\[1\] = 7.*a sentence starts between"):
        parser.parse_constrained(doc, heads={1: 7})


def test_no_sentence_starts_under_a_given_arc(load):
    nlp, parser = load()
    text = "The dog barked. She saw the man."
    assert len(list(nlp(text).sents)) == 2
    doc = parser.parse_constrained(nlp(text, disable=["lowrank_parser"]), heads={5: 2})
    assert doc[5].head.i == 2 and len(list(doc.sents)) == 1


def test_very_long_sentence(load):
    nlp, parser = load()
    doc = one_sentence(nlp, " ".join([TELESCOPE] * 33))
    root = next(token.i for token in doc if token.head == token)
    for heads in ({root: 200, 3: 260}, {100: 100, 0: 263}):
        parser.parse_constrained(doc, heads=heads, labels={150: "obj"})
        assert is_tree(tree_of(doc)) and doc[150].dep_ == "obj"
        assert {word: doc[word].head.i for word in heads} == heads
    with pytest.raises(LowrankError, match="over 250 words"):
        parser.parse_constrained(doc, spans=[(100, 200)])


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"heads": {0: 2, 2: 3, 3: 2}}, r"keep heads\[2\] = 3 .*heads\[3\] = 2 .*a cycle"),
        ({"heads": {1: 1}, "labels": {3: "ROOT"}}, r"heads\[1\].*labels\[3\].*one root"),
        ({"heads": {1: 0}, "labels": {1: "ROOT"}}, "a root has no other head"),
        (
            {"heads": {0: 1, 2: 1, 3: 6}, "spans": [(2, 4)]},
            r"keep heads\[2\].*heads\[3\].*\(2, 4\)",
        ),
        ({"heads": {1: 8}}, "8 is not the index of a token"),
        ({"heads": {-1: 0}}, "-1 is not the index"),
        ({"heads": [1, 1]}, "must be a dict"),
        ({"labels": {1: ""}}, "must be a string"),
        ({"spans": [(3, 3)]}, "no span of this Doc"),
        ({"spans": (2, 4)}, "no span of this Doc"),
    ],
)
def test_errors_name_the_constraints_and_leave_the_doc(load, constraints, message):
    nlp, parser = load()
    doc = one_sentence(nlp, TELESCOPE)
    before = doc.to_bytes()
    with pytest.raises(LowrankError, match=message):
        parser.parse_constrained(doc, **constraints)
    assert doc.to_bytes() == before
