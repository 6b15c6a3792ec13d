"""Making the phrase model and the parser agree on the arcs, by dual decomposition.

Each arc has a price that one model earns and the other pays. Both search exactly, and the prices
move until they choose the same arcs, which proves that no pair of trees scores more (Rush et al.
2010). The proof holds among the projective trees of the arcs that the pruner keeps.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._decoders.algorithms.projective import MOST_CANDIDATES, projective_tree
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._decoders.table import DECODERS
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._models.parser.kernels import open_sentence
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.parser.pruning import prune
from spacy_lowrank._models.phrases.chart import best_derivation, build, copy_derivation
from spacy_lowrank._models.phrases.kernels import (
    PARSING,
    Chains,
    offer_only,
    score_chart,
    set_prices,
)
from spacy_lowrank._models.phrases.model import PhraseModel
from spacy_lowrank._scoring.graph import add_arc
from spacy_lowrank._scoring.score import score_arcs, tree_score

PARSER_SHARE = 4.0  # Of the parser's score, beside the phrase model's.
ROUNDS = 100
RIVALS, RIVALS_BEAM = 3, 9.0  # The arcs that the phrase model learns to reject.
_PRECISION = 1e-3
_BANNED = -1e3


class Agreed(NamedTuple):
    heads: Array
    spans: Array  # As `PhraseModel.parse` gives them.
    certified: Array  # For each sentence.


class _Phrases(NamedTuple):
    chart: Record
    weights: Array
    chains: Chains


def agree(
    model: PhraseModel,
    own: Sentences,
    parser: Parser,
    options: SearchOptions,
    encoded: Sentences,
    heads: Array,
    share: float,
) -> Agreed:
    """`own` and `encoded` are the same sentences, of at most MAX_WORDS, for each of the models.

    `heads` are projective trees, whose arcs are always among the candidates. With a `share` of 0,
    the parser only prunes.
    """
    found = Agreed(
        heads.copy(), np.zeros((2 * len(heads), 3), np.int64), np.zeros(len(own.starts) - 1, bool)
    )
    with model.workspace() as chart, parser.searching(options) as decoding:
        phrases = _Phrases(chart, model.parameters.averaged, model.chains)
        weights = parser.parameters.averaged
        _agree(
            phrases, own, decoding.chart, decoding.search, weights, encoded, (share, ROUNDS), found
        )
    found.certified[:] &= set(parser.kinds) <= set(DECODERS["eisner"].kinds)
    return found


@kernel
def _agree(
    phrases: _Phrases,
    own: Sentences,
    chart: Record,
    search: Record,
    weights: Array,
    encoded: Sentences,
    bargain: tuple[float, int],
    found: Agreed,
) -> None:
    """`bargain` is the parser's share, and the most rounds."""
    graph = chart.graph
    for sentence in range(len(own.starts) - 1):
        start, end = own.starts[sentence], own.starts[sentence + 1]
        open_sentence(chart, weights, encoded, start, end)
        is_whole = True
        for word in range(1, graph.size):
            is_whole &= graph.n_heads[word] < MOST_CANDIDATES
            graph.n_heads[word] = min(graph.n_heads[word], MOST_CANDIDATES - 1)
            add_arc(graph, np.int64(found.heads[start + word - 1]), word)
        if not build(phrases.chart, graph):
            is_whole = False
            offer_only(graph, found.heads, start, end)
            build(phrases.chart, graph)
        load_words(phrases.chart.hasher, own.attributes, start, end, start, end)
        score_chart(phrases.chart, phrases.weights, phrases.chains, graph.size, PARSING)
        if bargain[0]:
            score_arcs(chart, weights, False)
            is_proven = _move_prices(phrases.chart, chart, search, weights, bargain, start, found)
            found.certified[sentence] = is_proven and is_whole
        else:
            set_prices(phrases.chart, graph, 0.0)
            best_derivation(phrases.chart, end - start)
            copy_derivation(phrases.chart, end - start, start, found.heads, found.spans)


@inline
def _change_price(
    phrases: Record, chart: Record, arc: tuple[int, int], by: float, share: float
) -> None:
    phrases.prices[arc] += by
    chart.arc_score[arc] -= by / share


@kernel
def _move_prices(
    phrases: Record,
    chart: Record,
    search: Record,
    weights: Array,
    bargain: tuple[float, int],
    start: int,
    found: Agreed,
) -> bool:
    """Keep the best pair of trees that is seen, at first that of the parser's own arcs.

    The prices cancel where both models have the same arcs, so the two scores need no correction.
    """
    share, rounds = bargain
    words, theirs, ours = chart.size - 1, search.best, phrases.heads
    set_prices(phrases, chart.graph, _BANNED)
    for word in range(1, chart.size):
        phrases.prices[word, found.heads[start + word - 1]] = 0
    best = best_derivation(phrases, words) + share * tree_score(chart, weights, ours)
    copy_derivation(phrases, words, start, found.heads, found.spans)
    set_prices(phrases, chart.graph, 0.0)
    rate, lowest = 1.0, np.inf
    for _ in range(rounds):
        bound = best_derivation(phrases, words)
        score = bound + share * tree_score(chart, weights, ours)
        if score > best:
            best = score
            copy_derivation(phrases, words, start, found.heads, found.spans)
        projective_tree(chart, search.spans, weights, theirs)
        bound += share * tree_score(chart, weights, theirs)
        if bound - best < _PRECISION:
            return True
        differences = 0
        for word in range(1, chart.size):
            differences += ours[word] != theirs[word]
        rate, lowest = rate * (0.85 if bound >= lowest else 1.0), min(lowest, bound)
        size = rate * (bound - best) / differences  # Polyak's step.
        for word in range(1, chart.size):
            if ours[word] != theirs[word]:
                _change_price(phrases, chart, (word, np.int64(theirs[word])), size, share)
                _change_price(phrases, chart, (word, np.int64(ours[word])), -size, share)
    return False


def with_rivals(parser: Parser, encoded: Sentences, heads: Array) -> Array:
    """A row for each word: its head, and then the pruner's likeliest, or -1."""
    rows = np.full((len(heads), 1 + RIVALS), -1, np.int32)
    rows[:, 0] = heads
    with parser.workspace() as decoding:
        _list_rivals(decoding.chart, encoded, RIVALS_BEAM, rows)
    return rows


@kernel
def _list_rivals(chart: Record, encoded: Sentences, beam: float, rows: Array) -> None:
    for sentence in range(len(encoded.starts) - 1):
        start = encoded.starts[sentence]
        chart.size = encoded.starts[sentence + 1] - start + 1
        prune(chart, encoded.states, start, beam, rows.shape[1] - 1)
        for word in range(1, chart.size):
            for number in range(chart.graph.n_heads[word]):
                rows[start + word - 1, number + 1] = chart.graph.heads[word, number]
