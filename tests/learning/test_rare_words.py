import numpy as np
import pytest

from spacy_lowrank._features.attributes import ATTRIBUTES, KNOWN, USUAL, Sentences
from spacy_lowrank._features.spelling import spelling_rows
from spacy_lowrank._learning.rare_words import RareWords

TREEBANK = ["the"] * 27 + ["then", "walked", "talked", "talked", "talked", "ox"]


def batch(words):
    attributes = spelling_rows(words, len(ATTRIBUTES))
    attributes[:, [KNOWN, USUAL]] = 5
    nothing = np.zeros((len(words), 0), np.float32)
    return Sentences(attributes, np.array([0, len(words)]), nothing, nothing)


def changes(words, strength):
    given = batch(words)
    shown = RareWords(batch(TREEBANK).attributes, strength).hide(given, np.random.default_rng(0))
    assert (given.attributes == batch(words).attributes).all()
    return shown.attributes != given.attributes


@pytest.mark.parametrize("word", sorted(set(TREEBANK)))
def test_a_hidden_word_keeps_only_the_affixes_that_other_words_share(word):
    cuts = {f"prefix{n}": slice(n) for n in range(1, 5)}
    cuts |= {f"suffix{n}": slice(-n, None) for n in range(1, 7)}
    expected = {"form", "cased", "known", "usual"}
    for name, cut in cuts.items():
        sharing = [other for other in TREEBANK if other[cut] == word[cut]]
        if sharing.count(word) / len(sharing) >= 0.75:
            expected.add(name)
    assert {ATTRIBUTES[column] for column in np.flatnonzero(changes([word], 1e9))} == expected


@pytest.mark.parametrize(("word", "share"), [("ox", 0.75), ("talked", 0.5), ("the", 0.1), ("x", 0)])
def test_rarer_words_are_hidden_more_often(word, share):
    assert changes([word] * 4000, 3).any(axis=1).mean() == pytest.approx(share, abs=0.03)
