"""The role labeler's candidates, scores and beam, against plain definitions."""

from itertools import product

import numpy as np
import pytest

from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._models.parsed import describe_trees
from spacy_lowrank._models.roles import beam, pairs
from spacy_lowrank._models.roles.arguments import Arguments
from tests.brute_force import all_trees
from tests.plain_scorer import PlainFeatures
from tests.random_models import NOUN, SOURCES, random_sentence, randomize

ROLES = ["ARG0", "A1", "ARG1-DSP", "ARGM-TMP"]
NUMBER = [None, 0, 1, 1, None]


def opened(model, heads, predicate, seed=0, tags=None):
    words = len(heads)
    sentence = random_sentence(words, seed, tags or [NOUN] * words)
    trees = describe_trees(sentence, np.array(heads, np.int32), np.arange(words) % 3 + 1)
    frame = model.lay_out()[0]
    load_words(frame["hasher"], trees.attributes, 0, words, 0, words)
    frame["predicate"] = predicate
    pairs.list_candidates(frame, trees)
    plain = PlainFeatures(model, frame, pairs.KINDS, sentence._replace(attributes=trees.attributes))
    return frame, trees, plain


@pytest.fixture(scope="module")
def model():
    model = Arguments.create(SOURCES, 0, 16, 0, 0)
    model.add_roles(ROLES)
    return randomize(model)


def test_the_candidates_are_the_words_within_some_steps_of_the_predicate(model):
    def above(tree, word):
        return [word, *above(tree, tree[word])] if word else []

    for tree in all_trees(6)[::97]:
        frame = opened(model, tree[1:], 2)[0]
        expected = []
        for word in range(1, 7):
            ours, theirs = above(tree, 3), above(tree, word)
            up = next(place for place, top in enumerate(ours) if top in theirs)
            down = theirs.index(ours[up])
            expected += [word - 1] * (up <= 4 and down <= (2 if up <= 1 else 1))
        assert sorted(frame["candidates"][: frame["n_candidates"], 0].tolist()) == expected


def test_punctuation_is_no_candidate(model):
    frame = opened(model, [0, 1, 1], 0, tags=[NOUN, columns.PUNCT, NOUN])[0]
    assert frame["candidates"][: frame["n_candidates"], 0].tolist() == [0, 2]


def test_a_role_scores_its_sparse_rows_and_the_tensor(model):
    (frame, trees, plain), weights = opened(model, [2, 0, 2], 1), model.parameters.averaged
    frame["n_arguments"], frame["arguments"][0] = 1, 1
    pairs.score_roles(frame, weights, trees)
    (row, context, _), tables = frame["candidates"][1].tolist(), frame["factor_tables"]
    predicate = 1 + plain.summed_rows(tables[0], plain.hashes("predicate_factors", [2], 0))
    hashes = plain.hashes("argument_factors", (2, row + 1, 0, 2), context)
    argument = 1 + plain.summed_rows(tables[1], hashes)
    by_rank = plain.weights[frame["role_factors"] :].reshape(16, -1)[:, :5]
    pairs.hash_pair(frame, trees.links, 1)
    hashes = frame["hasher"]["hashes"][: frame["hasher"]["n_hashes"]].tolist()
    sparse = plain.summed_rows(frame["by_role"], hashes)[:5]
    tensor = pairs.TENSOR_SHARE * (predicate * argument) @ by_rank
    assert frame["scores"][0, :5] == pytest.approx(sparse + tensor, abs=1e-3)
    assert abs(tensor).min() > 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_a_wide_beam_finds_the_best_roles_that_repeat_no_core_role(model, seed):
    frame, _, plain = opened(model, [2, 0, 2, 2], 1, seed)
    frame["n_arguments"], frame["arguments"][:3] = 3, [1, 2, 3]
    local = frame["scores"][:3, :5] = np.random.default_rng(seed).normal(size=(3, 5))
    frame["scores"][:3, 1:4] += 1

    def total(roles):
        score, previous, used = 0.0, 0, 0
        for word, role, own in zip((1, 3, 4, 0), (*roles, 0), (*local, None), strict=True):
            hashes = plain.hashes("history" if word else "end", (2, word), used << 8 | previous)
            score += plain.summed_rows(frame["by_role"], hashes)[role]
            score += own[role] + (1 <= role <= 3) if word else 0
            previous = role or previous
            used |= 0 if NUMBER[role] is None else 1 << NUMBER[role]
        return score

    def is_allowed(roles):
        core = [NUMBER[role] for role in roles if NUMBER[role] is not None]
        return len(core) == len(set(core))

    for width in (1, 2, 64):
        frame["beam"] = width
        score = beam.search(frame, model.parameters.averaged)
        found = tuple(frame["roles"][0, :3].tolist())
        assert is_allowed(found) and score == pytest.approx(total(found), abs=1e-3)
    assert found == max(filter(is_allowed, product(range(5), repeat=3)), key=total)
