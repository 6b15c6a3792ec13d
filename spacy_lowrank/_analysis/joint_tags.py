"""Choosing between each word's tag and its runner-up tag, jointly with the tree.

A choice is a tuple with 0 for each word that keeps its tag and 1 for each that takes the runner-up.
`tree_score` returns the score of the best tree under a choice, and takes most of the time.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from spacy_lowrank._decoders.search import Decoding, SearchOptions
from spacy_lowrank._features.attributes import POS, TAG_CLASSES, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parser.kernels import open_sentence
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.parser.pruning import ensure_tree
from spacy_lowrank._scoring.network_scores import TAGS
from spacy_lowrank._scoring.score import score_arcs, tree_score

Choice = tuple[int, ...]
# Finds the parser's best choice, given `gains` and a choice to start from.
Search = Callable[[Array, Choice], Choice]

ITERATIONS = 20
# The weights of the tree's score and the network's tag scores. The tagger's log-odds have 1.
TREE_SHARE = 0.5
NETWORK_SHARE = 1.0


def climb_tags(
    tree_score: Callable[[Choice], float], free: Sequence[int], gains: Array, start: Choice
) -> Choice:
    """Hill-climb by changing one free word's tag at a time (Zhang et al. 2014, sampling).

    `gains` is what each word's runner-up adds to the score by itself.
    """
    best, is_moving = start, True
    while is_moving:
        is_moving = False
        for word in free:
            other = (*best[:word], 1 - best[word], *best[word + 1 :])
            own_gain = gains[word] if other[word] else -gains[word]
            if tree_score(other) - tree_score(best) + own_gain > 1e-6:
                best, is_moving = other, True
    return best


def trigram_score(trigrams: Array, choice: Choice) -> float:
    """`trigrams` is indexed by word, then by the choices two words back, one back, and its own."""
    padded = np.array((0, 0, *choice))
    return float(trigrams[np.arange(len(choice)), padded[:-2], padded[1:-1], padded[2:]].sum())


def best_trigrams(trigrams: Array, gains: Array) -> Choice:
    """Return the choice with the best sum of trigram scores and gains, by Viterbi."""
    scores = np.array([[0, -np.inf], [-np.inf, -np.inf]])
    earlier = []
    for own, gain in zip(trigrams, gains, strict=True):
        paths = scores[:, :, None] + own + (0, gain)
        earlier.append(paths.argmax(axis=0))
        scores = paths.max(axis=0)
    choice = list(divmod(int(scores.argmax()), 2))
    for best in reversed(earlier):
        choice.insert(0, int(best[choice[0], choice[1]]))
    return tuple(choice[2:])


def agree_on_tags(
    tree_score: Callable[[Choice], float], gains: Array, search: Search, trigrams: Array
) -> Choice:
    """Make the parser and a trigram tagger agree, by dual decomposition (Rush et al. 2010).

    Each runner-up has a Lagrange multiplier, its price. If they never agree, the best choice seen
    is returned.
    """
    prices = np.zeros(len(gains))
    parser = (0,) * len(gains)
    rises, bound = 0, np.inf
    seen = [parser]
    for _ in range(ITERATIONS):
        parser = search(gains + prices, parser)
        tagger = best_trigrams(trigrams, -prices)
        seen += [parser, tagger]
        if parser == tagger:
            break
        gap = np.subtract(parser, tagger)
        value = tree_score(parser) + gains @ parser + trigram_score(trigrams, tagger) + prices @ gap
        rises, bound = rises + bool(value > bound), float(value)
        prices -= gap * 0.5**rises
    return max(seen, key=lambda c: tree_score(c) + gains @ c + trigram_score(trigrams, c))


class RunnersUp(NamedTuple):
    """The second-best tags of a batch, with a row for each word."""

    is_free: Array  # Whether the word's tag may change.
    attributes: Array  # The word's attributes under its runner-up tag.
    odds: Array  # The tagger's log-odds of the runner-up against its best tag.
    trigrams: Array | None  # See `trigram_score`. With them, the search is dual decomposition.

    def of_rows(self, rows: slice) -> "RunnersUp":
        trigrams = None if self.trigrams is None else self.trigrams[rows]
        return RunnersUp(self.is_free[rows], self.attributes[rows], self.odds[rows], trigrams)


def choose_tags(
    parser: Parser, options: SearchOptions, sentences: Sentences, runners_up: RunnersUp
) -> Array:
    """Return a mask of the words that should take their runner-up tag."""
    is_changed = np.zeros(len(sentences.attributes), bool)
    with parser.searching(options) as decoding:
        for start, end in pieces.cut(sentences).spans():
            if runners_up.is_free[rows := slice(start, end)].any():
                sentence = sentences.of_rows(rows, np.array([0, end - start]))
                own = runners_up.of_rows(rows)
                is_changed[rows] = _choose(decoding, parser.parameters.averaged, sentence, own)
    return is_changed


def _choose(
    decoding: Decoding, weights: Array, sentence: Sentences, runners_up: RunnersUp
) -> Choice:
    words = np.arange(len(sentence.attributes))
    chart = decoding.chart

    def open_with(attributes: Array) -> None:
        open_sentence(chart, weights, sentence._replace(attributes=attributes), 0, len(words))
        ensure_tree(chart, decoding.forest, decoding.scratch)
        score_arcs(chart, weights, True)

    @cache
    def best_tree(choice: Choice) -> float:
        open_with(np.where(np.array(choice)[:, None], runners_up.attributes, sentence.attributes))
        decoding.decode(weights)
        return TREE_SHARE * tree_score(chart, weights, decoding.tree.copy())

    def by_decoder(gains: Array, start: Choice) -> Choice:
        open_with(sentence.attributes)
        both = sentence.attributes, runners_up.attributes
        offered = np.where(runners_up.is_free, gains / TREE_SHARE, np.nan)
        return tuple(decoding.module.choose_tags(decoding, weights, both, offered).tolist())

    own, runner_up = (
        sentence.states[words, TAGS + attributes[:, POS] % TAG_CLASSES]
        for attributes in (sentence.attributes, runners_up.attributes)
    )
    gains = (runner_up - own) * (NETWORK_SHARE if decoding.options.reader_weight else 0)
    free = np.flatnonzero(runners_up.is_free).tolist()
    search = by_decoder if decoding.decoder.chooses_tags else partial(climb_tags, best_tree, free)
    if runners_up.trigrams is None:
        return search(gains + runners_up.odds, (0,) * len(words))
    return agree_on_tags(best_tree, gains, search, runners_up.trigrams)
