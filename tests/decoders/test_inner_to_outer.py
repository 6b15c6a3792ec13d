from itertools import pairwise

import numpy as np
import pytest

from spacy_lowrank._features.attributes import TAG_CLASSES
from tests.brute_force import all_trees, is_projective
from tests.plain_scorer import WORD, PlainScorer, children
from tests.random_models import UNPRUNED, random_parser, random_sentence

LABELS = [1, 2, 3]


def label_scores(plain, table, head, inner, word, inner_label):
    contexts = {
        "labeled_arc": plain.span(head, word),
        "labeled_sibling": plain.span(head if inner == plain.none else inner, word),
        "label_pair": (head < word) | inner_label << 1,
    }
    hashes = [
        f for kind in contexts for f in plain.hashes(kind, (head, word, inner), contexts[kind])
    ]
    starts = [table["start"] + 16 * (f * int(table["buckets"]) // WORD) for f in hashes]
    return 0.5 * plain.weights[np.add.outer(starts, LABELS)].sum(axis=0)


def labeled_from_the_inside(plain, table, tree):
    """Exact unless a feature sees two labels."""
    labels, score = {plain.none: 0}, plain(tree)
    for head in range(1, len(tree)):
        for side in (0, 1):
            for inner, word in pairwise([plain.none, *children(tree, head, side)]):
                scores = label_scores(plain, table, head, inner, word, labels[inner])
                labels[word], score = LABELS[scores.argmax()], score + scores.max()
    return score, [labels.get(word, -1) for word in range(1, len(tree))]


@pytest.mark.parametrize("label_model", [0, 1, 2])
def test_heads_and_labels_against_enumeration(label_model):
    parser = random_parser(decoder="inner-to-outer", label_model=label_model)
    parser.allowed_labels = np.tile(np.int16([3, *LABELS, 0]), (TAG_CLASSES, TAG_CLASSES, 1))
    options = UNPRUNED._replace(decoder="inner-to-outer", projective=True)
    table = parser.lay_out()[0].labeled["table"]
    for seed in range(6):
        sentence = random_sentence(4, seed)
        plain, found = PlainScorer(parser, sentence, 0.3), parser.search(sentence, options)
        score, labels = labeled_from_the_inside(plain, table, (0, *found.heads.tolist()))
        assert found.labels.tolist() == labels
        if label_model < 2:
            trees = filter(is_projective, all_trees(4))
            best = max(labeled_from_the_inside(plain, table, tree)[0] for tree in trees)
            assert score == pytest.approx(best, abs=2e-3)
