from functools import cache

import numpy as np
import pytest

from spacy_lowrank._decoders import beam
from spacy_lowrank._decoders.beam import LEFT_ARC, RIGHT_ARC, SHIFT, SWAP, oracle
from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._models.parser.model import Parser
from tests.brute_force import all_trees, is_projective, is_tree
from tests.plain_scorer import PlainScorer, children, distance_bin
from tests.random_models import (
    UNPRUNED,
    new_parser,
    parse,
    random_parser,
    random_sentence,
    randomize,
    scored_chart,
)

parser_for = cache(random_parser)
UNBOUNDED = {"decoder": "beam", "beam_width": 10_000}


def moves(stack, buffer, heads):
    """Each legal transition, with the state after it."""
    if buffer:
        yield SHIFT, ((*stack, buffer[0]), buffer[1:], heads)
    if len(stack) > 1:
        *rest, second, top = stack
        if second or not buffer:
            yield RIGHT_ARC, ((*rest, second), buffer, {**heads, top: second})
        if second:
            yield LEFT_ARC, ((*rest, top), buffer, {**heads, second: top})
        if 0 < second < top:
            yield SWAP, ((*rest, top), (second, *buffer), heads)


def start(words):
    return (0,), tuple(range(1, words + 1)), {}


def as_tuple(heads, words):
    return (0, *(heads.get(word, -1) for word in range(1, words + 1)))


@pytest.mark.parametrize("words", range(1, 7))
def test_the_oracle_rebuilds_every_tree(words):
    for tree in all_trees(words):
        state, actions = start(words), oracle(list(tree))
        for action in actions:
            state = dict(moves(*state))[action]
        assert state[:2] == ((0,), ()) and as_tuple(state[2], words) == tree
        assert (SWAP in actions) != is_projective(tree)
        assert len(actions) <= beam.max_steps(words)


def test_an_unbounded_beam_finds_the_best_tree(monkeypatch):
    monkeypatch.setattr(beam, "climb_on", lambda *_: None)
    parser, crossing = parser_for(decoder="hill-climb"), 0
    for seed, words in enumerate([1, 2, 3, 4, 4, 4, 4, 5]):
        sentence = random_sentence(words, seed)
        plain = PlainScorer(parser, sentence, UNPRUNED.reader_weight)
        tree = parse(parser, sentence, **UNBOUNDED)
        assert plain(tree) == pytest.approx(max(map(plain, all_trees(words))), abs=2e-3)
        crossing += not is_projective(tree)
    assert crossing


def transition_score(plain, state, action):
    (stack, buffer, heads), none = state, plain.none
    third, second, top = (0, 0, *stack)[-3:]
    front, after = (*buffer, none, none)[:2]
    context = action | distance_bin(abs(top - second) if second else 0) << 2
    context |= (top < second) << 5 | (front < top) << 6
    live = [0, *(word for word in range(1, none) if word not in heads)]
    for shift, word, other in ((7, top, second), (12, second, top)):
        rest = [w for w in live if w != word]
        bits = {1 if w == other else 2 if w < front else 4 for w in rest if word}
        context |= sum(bits | {8 if w < front else 16 for w in rest if w}) << shift
    parts = {"stack": (third, front), "buffer": (front, after)}
    tree = as_tuple(heads, none - 1)
    for kind, word in (("top_children", top), ("second_children", second)):
        parts[kind] = tuple([none, *children(tree, word, side)][-1] for side in (0, 1))
    return sum(plain.part_score(k, (top, second, *w), context) for k, w in parts.items())


def best_sequences(plain, state, score=0.0, best=None):
    """For each tree, the score of the best transitions that build it."""
    best = {} if best is None else best
    if state[:2] == ((0,), ()):
        tree = as_tuple(state[2], plain.none - 1)
        best[tree] = max(best.get(tree, -np.inf), score)
    for action, after in moves(*state):
        best_sequences(plain, after, score + transition_score(plain, state, action), best)
    return best


def test_with_transition_features_it_finds_the_best_sequence():
    parser, decided = parser_for(decoder="beam"), 0
    for seed, words in enumerate([1, 2, 3, 4, 4, 4, 4]):
        sentence = random_sentence(words, seed)
        plain = PlainScorer(parser, sentence, UNPRUNED.reader_weight)
        totals = {tree: plain(tree) + s for tree, s in best_sequences(plain, start(words)).items()}
        tree = parse(parser, sentence, **UNBOUNDED)
        assert totals[tree] == pytest.approx(max(totals.values()), abs=2e-3)
        decided += tree != max(totals, key=plain)
    assert decided


@pytest.mark.parametrize("width", [1, 2, 40])
@pytest.mark.parametrize("prune_heads", [1, 2, 20])
def test_any_beam_ends_in_a_tree(width, prune_heads):
    options = {"decoder": "beam", "beam_width": width, "prune_heads": prune_heads}
    for words in (1, 9, 40, 260):
        assert is_tree(parse(parser_for(decoder="beam"), random_sentence(words, words), **options))


def test_a_shift_chooses_the_tag_that_gives_the_best_tree():
    # Only a word's own features see its new tag, so this model has no others.
    templates = {"arc": ["h.fine m.fine dir"], "sibling": ["m.fine s.fine"]}
    spec = new_parser().spec.model_copy(update={"templates": templates, "ranks": {}})
    parser = randomize(Parser(spec))
    weights, outcomes = parser.parameters.averaged, set()
    for seed in range(8):
        sentence, gains = random_sentence(4, seed), np.array([np.nan, 0.1, np.nan, -0.1])
        rivals = sentence.attributes.copy()
        rivals[:, columns.FINE] += 1000

        def total(choice, sentence=sentence, rivals=rivals, gains=gains):
            attributes = np.where(np.array(choice)[:, None], rivals, sentence.attributes)
            plain = PlainScorer(parser, sentence._replace(attributes=attributes), 0.3)
            return max(map(plain, all_trees(4))) + np.nansum(gains * choice)

        with scored_chart(parser, sentence, **UNBOUNDED) as chart:
            both = sentence.attributes, rivals
            chosen = tuple(beam.choose_tags(chart.decoding, weights, both, gains).tolist())
        assert chosen == max(((0, a, 0, b) for a in (0, 1) for b in (0, 1)), key=total)
        outcomes.add(chosen)
    assert len(outcomes) > 2


@pytest.mark.parametrize("width", [1, 40])
@pytest.mark.parametrize("gold", [(3, 4, 0, 3, 1), (3, UNKNOWN, 0, UNKNOWN, 1)])
def test_it_learns_a_crossing_tree_whole_or_partial(width, gold):
    parser, sentence = new_parser(decoder="beam", reader_weight=0.0), random_sentence(5, 0)
    options = UNPRUNED._replace(decoder="beam", beam_width=width, reader_weight=0.0)
    heads, labels = np.array(gold, np.int32), np.full(5, UNKNOWN)
    losses = [parser.learn(sentence, heads, labels, options) for _ in range(150)]
    assert losses[0] > 0 and np.median(losses[-20:]) < losses[0]
    found = parser.search(sentence, options).heads
    assert (found == heads)[heads != UNKNOWN].all()
