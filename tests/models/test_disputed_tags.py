from types import SimpleNamespace

import numpy as np
import pytest

from spacy_lowrank._engine.joint_tags import TagTable
from spacy_lowrank._features.attributes import TAG_CLASSES, UNKNOWN
from spacy_lowrank._scoring.network_scores import LABELS, TAGS


@pytest.mark.parametrize("n_fine", [1, 5, 16, 21, 96])
def test_a_tag_is_disputed_if_the_network_scores_another_higher(n_fine):
    chance = np.random.default_rng(n_fine)
    coarse, fine = chance.integers(TAG_CLASSES, size=40), chance.integers(n_fine, size=40)
    tags = chance.integers(UNKNOWN, 40, 300).astype(np.int32)
    states = chance.integers(-50, 0, (300, LABELS + 128)).astype(np.float32)
    states[:, LABELS + n_fine :] = 9  # What follows the scores must not count.
    for row, tag in enumerate(tags):
        states[row, [TAGS + coarse[tag], LABELS + fine[tag]]] = chance.choice([-9, -1, 0], 2)
    sizes = SimpleNamespace(fine_start=LABELS, fine_tags=n_fine)
    network = SimpleNamespace(layers=SimpleNamespace(sizes=sizes))
    expected = [
        row
        for row, (state, tag) in enumerate(zip(states.tolist(), tags, strict=True))
        if tag != UNKNOWN
        and (
            max(state[TAGS : TAGS + TAG_CLASSES]) > state[TAGS + coarse[tag]]
            or max(state[LABELS : LABELS + n_fine]) > state[LABELS + fine[tag]]
        )
    ]
    found = TagTable(None, None, None, coarse, fine, None).disputed(network, states, tags)
    assert found.tolist() == expected and 0 < len(expected) < 250
