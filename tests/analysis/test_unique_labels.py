from collections import Counter
from itertools import product

import numpy as np
import pytest
import spacy
from spacy.tokens import Doc

import spacy_lowrank
from spacy_lowrank import LowrankError
from spacy_lowrank._models.labeler.siblings import count_siblings, exclusive_groups
from tests.analysis.helpers import one_sentence
from tests.plain_labeler import PlainLabeler

UNIQUE = ["nsubj", "obj", "det"]
CROWDED = "She he they saw the a man dog cat ."


def repeats(doc, labels=UNIQUE):
    counts = Counter((token.head.i, token.dep_) for token in doc if token.dep_ in labels)
    return [claim for claim, count in counts.items() if count > 1]


def relabeler(folder, labels):
    return spacy.load(folder, config={"components.tree_relabeler.unique_labels": labels})


def star(nlp, pronouns):
    """Pronouns under one verb."""
    words, pos = ["she"] * pronouns + ["saw"], ["PRON"] * pronouns + ["VERB"]
    tags, morphs = ["PRP"] * pronouns + ["VBD"], ["Case=Nom"] * pronouns + ["Tense=Past"]
    tree = {"heads": [pronouns] * len(words), "deps": ["dep"] * len(words)}
    return Doc(nlp.vocab, words=words, lemmas=words, pos=pos, tags=tags, morphs=morphs, **tree)


def test_parser_changes_only_labels(load):
    free = one_sentence(load(unique_labels=[])[0], CROWDED)
    nlp, parser = load(unique_labels=UNIQUE)
    doc = one_sentence(nlp, CROWDED)
    assert repeats(free) and not repeats(doc)
    assert [token.head.i for token in doc] == [token.head.i for token in free]
    for tree in parser.k_best(doc, k=3):
        assert not repeats(Doc(nlp.vocab, CROWDED.split(), heads=tree.heads, deps=tree.labels))


def test_relabeler_finds_the_best_labeling_that_keeps_the_rule(tiny_relabeler):
    nlp = relabeler(tiny_relabeler, ["nsubj", "obj"])
    pipe, doc = nlp.get_pipe("tree_relabeler"), nlp(star(nlp, 3))
    model, batch = pipe._labeler, pipe._read([doc])
    plain = PlainLabeler(model, batch.sentences(np.array([0, 4])), (0, 4, 4, 4, 0))
    count, *offered = model.allowed[doc[3].pos % 32, doc[0].pos % 32].tolist()
    scores = plain.scores((0, *labels, 0) for labels in product(offered[:count], repeat=3))
    ranked = [labels[1:4] for labels in sorted(scores, key=scores.get, reverse=True)]
    named = [[model.labels[label] for label in labels] for labels in ranked]
    valid = [labels for labels in named if max(map(labels.count, ["nsubj", "obj"])) < 2]
    assert named[0] != valid[0] == [token.dep_ for token in doc[:3]]


def test_very_long_sentence(tiny_relabeler):
    nlp = relabeler(tiny_relabeler, UNIQUE)
    assert not repeats(nlp(star(nlp, 270)))


@pytest.mark.slow
def test_more_dependents_than_labels(tiny_relabeler):
    labels = list(spacy.load(tiny_relabeler).get_pipe("tree_relabeler").labels)
    nlp = relabeler(tiny_relabeler, labels)
    assert not repeats(nlp(star(nlp, 12)), labels)
    with pytest.raises(LowrankError, match="more dependents than there are labels"):
        nlp(star(nlp, len(labels)))


def test_a_given_label_goes_first(load):
    nlp, parser = load(unique_labels=UNIQUE)
    doc = one_sentence(nlp, CROWDED)
    parser.parse_constrained(doc, heads={0: 3, 1: 3, 2: 3, 6: 3}, labels={6: "nsubj"})
    assert doc[6].dep_ == "nsubj" and not repeats(doc)


def test_an_unknown_label_is_reported_once(tiny_relabeler, caplog):
    nlp = relabeler(tiny_relabeler, ["nsbj"])
    nlp(nlp(star(nlp, 2)))
    assert caplog.text.count("'nsbj', which is not one of its labels") == 1


def test_exclusive_labels_are_those_that_no_head_has_two_of():
    names = ["ROOT", "nsubj", "nsubj:pass", "nsubj:outer", "obj", "amod", "rare"]
    heads = [["nsubj", "obj", "amod", "amod"], ["nsubj:pass"], ["nsubj:outer", "nsubj"]] * 400
    heads += [["obj", "obj"], ["rare"]]  # A slip, and a label that is too rare to judge.
    arcs = [(head, names.index(name)) for head, labels in enumerate(heads) for name in labels]
    groups = exclusive_groups(names, count_siblings(names, *np.array(arcs).T))
    assert groups == [["nsubj", "nsubj:pass"], ["obj"], ["nsubj:outer"]]


def test_the_bundled_parser_gives_one_subject_and_one_object_unless_told_otherwise():
    nlp, words = spacy_lowrank.load(size="fast"), CROWDED.split()
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice(words[:-1], 7)) for _ in range(40)]
    assert not any(map(repeats, nlp.pipe(texts)))
    long = Doc(nlp.vocab, ["it"] * 260, sent_starts=[True] + [False] * 259)
    for alone, beside_it in zip(nlp.pipe(texts), nlp.pipe([*texts, long]), strict=False):
        assert [token.dep_ for token in alone] == [token.dep_ for token in beside_it]
    nlp.get_pipe("lowrank_parser").cfg["unique_labels"] = []
    assert any(map(repeats, nlp.pipe(texts)))
