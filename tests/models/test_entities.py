"""Viterbi over entity tags, against trying every sequence of tags."""

import re
from itertools import product

import numpy as np
import pytest

from spacy_lowrank._models.entities.viterbi import best_entities

NAMES = ["O", *(position + kind for kind in "xy" for position in "BILU")]
VALID = re.compile(r"(O|U.|B(.)(I\2)*L\2)*")


def best_tags(scores, is_taken):
    choices = [["O"] if taken else NAMES for taken in is_taken]
    valid = (tags for tags in product(*choices) if VALID.fullmatch("".join(tags)))
    return max(valid, key=lambda tags: scores[range(len(tags)), [*map(NAMES.index, tags)]].sum())


@pytest.mark.parametrize("seed", range(40))
def test_it_finds_the_best_valid_tags(seed):
    rng = np.random.default_rng(seed)
    starts = np.cumsum([0, *rng.integers(1, 5, 3)])
    scores = rng.normal(size=(starts[-1], len(NAMES))).astype(np.float32)
    scores[:, [1, 2, 3, 5, 6, 7]] += 1  # So that many entities are long.
    is_taken = rng.random(starts[-1]) < 0.1
    spans = map(slice, starts, starts[1:])
    expected = [tag for rows in spans for tag in best_tags(scores[rows], is_taken[rows])]
    types, is_first = best_entities(scores, starts, 2, is_taken)
    assert ["xyO"[kind] for kind in types] == [tag[-1] for tag in expected]
    assert is_first.tolist() == [tag[0] in "OBU" for tag in expected]
