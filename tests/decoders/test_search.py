from functools import cache

import numpy as np
import pytest

from spacy_lowrank._analysis.local_optima import count_optima
from spacy_lowrank._decoders import dual
from spacy_lowrank._decoders.algorithms.arc_eisner import ARC_SPANS, best_projective
from spacy_lowrank._decoders.algorithms.spanning_tree import FOREST, spanning_tree
from spacy_lowrank._decoders.table import DECODERS
from spacy_lowrank._kernels.jit import new_record
from spacy_lowrank._scoring.graph import GRAPH
from tests.brute_force import all_forests, all_trees, is_projective, is_tree, one_head_away
from tests.plain_scorer import PlainScorer
from tests.random_models import UNPRUNED, parse, random_parser, random_sentence, scored_chart

parser_for = cache(random_parser)
PRUNED = {"prune_ratio": 0.03}


@cache
def problems(decoder):
    """Sentences, each with the plain score of every tree."""
    found = []
    for seed, words in enumerate([1, 2, 3, 4, 4, 4, 4, 4, 5, 5]):
        sentence = random_sentence(words, seed)
        plain = PlainScorer(parser_for(decoder=decoder), sentence, UNPRUNED.reader_weight)
        found.append((sentence, {tree: plain(tree) for tree in all_trees(words)}))
    return found


def assert_best(scores, tree, trees=None):
    assert scores[tree] == pytest.approx(max(map(scores.get, trees or scores)), abs=2e-3)


def test_the_spanning_tree_is_exact_on_sparse_graphs():
    chance, outcomes = np.random.default_rng(0), set()
    forest, graph = new_record(FOREST), new_record(GRAPH)
    for _ in range(300):
        size = graph["size"] = chance.integers(2, 7)
        scores = chance.integers(-3, 4, (size, size)).astype(np.float32)
        allowed = (chance.random((size, size)) < 0.6) & ~np.eye(size, dtype=bool)
        graph["heads"][:size, :size], graph["n_heads"][:size] = (~allowed).argsort(), allowed.sum(1)
        words, heads = np.arange(1, size), np.zeros(size, np.int16)
        trees = np.array(all_trees(size - 1))[:, 1:]
        trees = trees[allowed[words, trees].all(axis=1)]
        outcomes.add(found := spanning_tree(forest, graph, scores, heads))
        assert found == bool(len(trees))
        if found:
            assert heads[1:].tolist() in trees.tolist()
            assert scores[words, heads[1:]].sum() == scores[words, trees].sum(axis=1).max()
    assert outcomes == {True, False}


def test_eisners_algorithm_is_exact_on_arc_scores():
    chance, spans = np.random.default_rng(0), new_record(ARC_SPANS)
    for size in [2, 3, 4, 5, 6] * 6:
        scores = spans["scores"][:size, :size] = chance.normal(size=(size, size))
        best_projective(spans, size, heads := np.zeros(size, np.int16))
        trees = filter(is_projective, all_trees(size - 1))
        assert tuple(heads) == max(trees, key=lambda tree: scores[range(size), tree].sum())


@pytest.mark.parametrize(
    ("decoder", "options"),
    [
        ("mst", {}),
        ("hill-climb", {"restarts": 100}),
        ("hill-climb", {"restarts": 100, "start": "mst"}),
        ("hill-climb", {"restarts": 100, "start": "uniform"}),
        ("gibbs", {"restarts": 20}),
        ("metropolis", {"restarts": 20}),
    ],
)
def test_the_best_of_all_trees_is_found(decoder, options):
    trained = "mst" if decoder == "mst" else "hill-climb"
    for sentence, scores in problems(trained):
        assert_best(
            scores, parse(parser_for(decoder=trained), sentence, decoder=decoder, **options)
        )


def test_eisner_finds_the_best_projective_tree():
    for sentence, scores in problems("eisner"):
        tree = parse(parser_for(decoder="eisner"), sentence, decoder="eisner", projective=True)
        assert is_projective(tree)
        assert_best(scores, tree, list(filter(is_projective, scores)))


@cache
def pruned_problems():
    """Some words have one candidate, and so parts that the projective search need not score."""
    parser, found = parser_for(decoder="hill-climb", order=2), []
    for seed in range(40):
        sentence = random_sentence(5, seed)
        sentence.states[:, :64] *= 2
        with scored_chart(parser, sentence, **PRUNED) as chart:
            kept = chart.kept_scores()
        plain = PlainScorer(parser, sentence, UNPRUNED.reader_weight)
        trees = [tree for tree in all_trees(5) if all(tree[word] in kept[word] for word in kept)]
        if len(trees) > 1 and min(map(len, kept.values())) == 1 and any(map(is_projective, trees)):
            found.append((parser, sentence, {tree: plain(tree) for tree in trees}))
    assert len(found) > 10
    return found


def test_the_best_projective_tree_is_found_among_few_candidates():
    for parser, sentence, scores in pruned_problems():
        tree = parse(parser, sentence, decoder="eisner", projective=True, **PRUNED)
        assert_best(scores, tree, list(filter(is_projective, scores)))


def test_a_climb_from_the_best_projective_tree_misses_no_move():
    crossing = 0
    for parser, sentence, scores in pruned_problems():
        tree = parse(parser, sentence, **PRUNED)
        assert_best(scores, tree, [tree, *one_head_away(tree, scores.__contains__)])
        crossing += not is_projective(tree)
    assert crossing


def test_crossing_arcs_come_in_only_above_the_threshold():
    parser, crossing = parser_for(decoder="eisner"), 0
    for sentence, scores in problems("eisner"):
        assert is_projective(parse(parser, sentence, decoder="eisner", crossing_threshold=100))
        tree = parse(parser, sentence, decoder="eisner", crossing_threshold=0.05)
        assert all(scores[other] < scores[tree] + 0.052 for other in one_head_away(tree))
        crossing += not is_projective(tree)
    assert crossing


def test_a_certified_tree_is_the_best(monkeypatch):
    parser, splits, halves = parser_for(decoder="dual"), [], dual._branch
    monkeypatch.setattr(dual, "_branch", lambda *args: splits.append(1) or halves(*args))
    for sentence, scores in problems("dual"):
        trees = parser.search(sentence, UNPRUNED._replace(decoder="dual"))
        assert trees.certified[0]
        assert_best(scores, (0, *trees.heads.tolist()))
    assert splits


def test_dual_certifies_no_model_that_it_does_not_cover():
    parser = parser_for(decoder="hill-climb")
    for sentence, _ in problems("hill-climb"):
        assert not parser.search(sentence, UNPRUNED._replace(decoder="dual")).certified.any()


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("projective", [False, True])
@pytest.mark.parametrize("prune_heads", [1, 3, 20])
def test_any_pruning_leaves_one_tree(decoder, projective, prune_heads):
    options = {"decoder": decoder, "projective": projective, "prune_heads": prune_heads}
    for words in (1, 7, 22):
        tree = parse(parser_for(decoder="hill-climb"), random_sentence(words, words), **options)
        assert is_tree(tree)
        assert is_projective(tree) or not projective


def test_local_optima_are_counted_as_by_enumeration():
    chance, counts = np.random.default_rng(0), set()
    for words in [2, 3, 4, 5] * 8:
        scores = chance.normal(size=(words + 1, words + 1))
        totals = {tree: scores[range(words + 1), tree].sum() for tree in all_forests(words)}
        optima = sum(
            all(totals[other] < totals[tree] for other in one_head_away(tree, totals.__contains__))
            for tree in totals
        )
        heads = range(words + 1)
        arcs = {m: {h: scores[m, h] for h in heads if h != m} for m in heads[1:]}
        assert count_optima(arcs, 1000) == optima
        counts.add(optima)
    assert len(counts) > 2
