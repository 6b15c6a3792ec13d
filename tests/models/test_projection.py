import numpy as np
import pytest

from spacy_lowrank._models.vectors.projection import Projection

CHANCE = np.random.default_rng(0)
VECTORS = (CHANCE.normal(3, 1, (200, 5)) @ CHANCE.normal(size=(5, 5))).astype(np.float32)
STARTS = np.array([0, 50, 200])


def test_features_are_centered_uncorrelated_and_in_order():
    features = Projection.create(VECTORS, False).features(VECTORS, STARTS)
    moments = features.T @ features / 200
    assert features.mean(axis=0) == pytest.approx(0, abs=1e-4)
    assert moments == pytest.approx(np.diag(sorted(moments.diagonal())[::-1]), abs=1e-4)
    assert moments.trace() == pytest.approx(5 * 0.2**2, rel=1e-2)


def test_neighbours_stop_at_sentence_ends_and_a_missing_vector_is_zero():
    vectors = VECTORS.copy()
    vectors[7] = 0
    features = Projection.create(vectors, True).features(vectors, STARTS)
    before, after, own = np.split(features, 3, axis=1)
    assert np.array_equal(before[11], own[10]) and np.array_equal(after[9], own[10])
    assert not (before[[0, 50]].any() or after[[49, 199]].any() or own[7].any())


@pytest.mark.parametrize("value", [0, 1])
def test_vectors_that_say_nothing_give_zeros(value):
    vectors = np.full((200, 4), value, np.float32)
    assert not Projection.create(vectors, False).features(vectors, STARTS).any()
