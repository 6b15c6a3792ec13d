"""Choosing between each word's tag and its rival, together with the tree.

A choice is a tuple with a 0 for each word that keeps its tag and a 1 for each that takes its rival.
`tree_score` gives the score of the best tree under a choice, and is the slow part.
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
Search = Callable[[Array, Choice], Choice]  # The parser's choice, given gains and a place to start.

ITERATIONS = 20
# Beside the tagger's log-probabilities.
TREE_SHARE = 0.5
NETWORK_SHARE = 1.0


def climb_tags(
    tree_score: Callable[[Choice], float], free: Sequence[int], gains: Array, start: Choice
) -> Choice:
    """Change one free word's tag at a time while that gains (Zhang et al. 2014, sampling).

    `gains` is what each rival scores by itself.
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
    """The choice with the best sum of trigram scores and gains, by Viterbi."""
    scores, earlier = np.array([[0, -np.inf], [-np.inf, -np.inf]]), []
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
    """Dual decomposition of the parser and a trigram tagger (Rush et al. 2010).

    A price on each rival moves until both choose alike. Else the best choice seen wins.
    """
    prices, parser, rises, bound = np.zeros(len(gains)), (0,) * len(gains), 0, np.inf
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
    """A row for each word."""

    is_free: Array
    attributes: Array  # With the rival tag.
    odds: Array  # The tagger's log-odds of the rival.
    trigrams: Array | None  # See `trigram_score`. With them, the search is dual decomposition.

    def of_rows(self, rows: slice) -> "RunnersUp":
        trigrams = None if self.trigrams is None else self.trigrams[rows]
        return RunnersUp(self.is_free[rows], self.attributes[rows], self.odds[rows], trigrams)


def choose_tags(
    parser: Parser, options: SearchOptions, sentences: Sentences, runners_up: RunnersUp
) -> Array:
    """Which words take their rival tag."""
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
    words, chart = np.arange(len(sentence.attributes)), decoding.chart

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

    own, rival = (
        sentence.states[words, TAGS + attributes[:, POS] % TAG_CLASSES]
        for attributes in (sentence.attributes, runners_up.attributes)
    )
    gains = (rival - own) * (NETWORK_SHARE if decoding.options.reader_weight else 0)
    free = np.flatnonzero(runners_up.is_free).tolist()
    search = by_decoder if decoding.decoder.chooses_tags else partial(climb_tags, best_tree, free)
    if runners_up.trigrams is None:
        return search(gains + runners_up.odds, (0,) * len(words))
    return agree_on_tags(best_tree, gains, search, runners_up.trigrams)
