"""Making the phrase model and the parser agree on the arcs, by dual decomposition.

Each arc has a Lagrange multiplier, here called its price, which one model earns and the other pays.
Both models search exactly, and the prices move until they choose the same arcs. That proves that no
pair of trees scores more (Rush et al. 2010), among the projective trees of the candidate arcs.
"""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._decoders.algorithms.projective import MAX_CANDIDATES, projective_tree
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._decoders.table import DECODERS
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._kernels.jit import Array, Record, kernel
from spacy_lowrank._models.parser.kernels import open_sentence
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.parser.pruning import prune
from spacy_lowrank._models.phrases import kernels
from spacy_lowrank._models.phrases.chart import best_derivation, build, copy_derivation
from spacy_lowrank._models.phrases.kernels import PARSING
from spacy_lowrank._models.phrases.model import PhraseModel
from spacy_lowrank._scoring.graph import add_arc
from spacy_lowrank._scoring.score import score_arcs, tree_score

PARSER_SHARE = 4.0  # The weight of the parser's score. The phrase model's is 1.
ROUNDS = 100
# How many wrong heads the phrase model trains against, and their threshold.
RIVALS, RIVALS_BEAM = 3, 9.0
_TOLERANCE = 1e-3
_BANNED = -1e3


class Agreed(NamedTuple):
    heads: Array
    spans: Array  # As `PhraseModel.parse` gives them.
    certified: Array  # For each sentence, whether the result is proven best.


class _Phrases(NamedTuple):
    chart: Record
    weights: Array
    chains: kernels.Chains


class _Parsing(NamedTuple):
    chart: Record
    search: Record
    weights: Array
    share: float  # The weight of the parser's score.
    rounds: int  # The maximum number of subgradient steps.


def agree(
    model: PhraseModel,
    own: Sentences,
    parser: Parser,
    options: SearchOptions,
    encoded: Sentences,
    heads: Array,
    share: float,
) -> Agreed:
    """Find the best pair of a dependency tree and a phrase tree for each sentence.

    own (Sentences): The phrase model's input. No sentence may have over MAX_WORDS words.
    encoded (Sentences): The same sentences as the parser's input, with their states.
    heads (Array): Projective trees, whose arcs are added to the candidates.
    share (float): The weight of the parser's score. With 0, the parser only prunes.
    """
    model.check_input(own)
    spans = np.zeros((2 * len(heads), 3), np.int64)
    found = Agreed(heads.copy(), spans, np.zeros(len(own.starts) - 1, bool))
    with model.workspace() as chart, parser.searching(options) as decoding:
        phrases = _Phrases(chart, model.parameters.averaged, model.chains)
        weights = parser.parameters.averaged
        parsing = _Parsing(decoding.chart, decoding.search, weights, share, ROUNDS)
        _agree(phrases, own, parsing, encoded, found)
    found.certified[:] &= set(parser.kinds) <= set(DECODERS["eisner"].kinds)
    return found


@kernel
def _agree(
    phrases: _Phrases, own: Sentences, parsing: _Parsing, encoded: Sentences, found: Agreed
) -> None:
    chart, weights = parsing.chart, parsing.weights
    graph = chart.graph
    for sentence in range(len(own.starts) - 1):
        start, end = own.starts[sentence], own.starts[sentence + 1]
        open_sentence(chart, weights, encoded, start, end)
        is_complete = True
        for word in range(1, graph.size):
            is_complete &= graph.n_heads[word] < MAX_CANDIDATES
            graph.n_heads[word] = min(graph.n_heads[word], MAX_CANDIDATES - 1)
            add_arc(graph, np.int64(found.heads[start + word - 1]), word)
        if not build(phrases.chart, graph):
            is_complete = False
            kernels.offer_only(graph, found.heads, start, end)
            build(phrases.chart, graph)
        load_words(phrases.chart.hasher, own.attributes, start, end, start, end)
        kernels.score_chart(phrases.chart, phrases.weights, phrases.chains, graph.size, PARSING)
        if parsing.share:
            score_arcs(chart, weights, False)
            is_proven = _move_prices(phrases.chart, parsing, start, found)
            found.certified[sentence] = is_proven and is_complete
        else:
            kernels.set_prices(phrases.chart, graph, 0.0)
            best_derivation(phrases.chart, end - start)
            copy_derivation(phrases.chart, end - start, start, found.heads, found.spans)


@kernel
def _move_prices(phrases: Record, parsing: _Parsing, start: int, found: Agreed) -> bool:
    """Run subgradient descent on one sentence, and return whether the result is proven best.

    `found` gets the best pair of trees seen, which at first is the one with its own heads. The
    prices cancel where both models have the same arcs, so the two scores need no correction.
    """
    chart, search, weights, share, rounds = parsing
    words = chart.size - 1
    by_parser, by_phrases = search.best, phrases.heads
    kernels.set_prices(phrases, chart.graph, _BANNED)
    for word in range(1, chart.size):
        phrases.prices[word, found.heads[start + word - 1]] = 0
    best = best_derivation(phrases, words) + share * tree_score(chart, weights, by_phrases)
    copy_derivation(phrases, words, start, found.heads, found.spans)
    kernels.set_prices(phrases, chart.graph, 0.0)
    rate = 1.0
    lowest = np.inf
    for _ in range(rounds):
        bound = best_derivation(phrases, words)
        score = bound + share * tree_score(chart, weights, by_phrases)
        if score > best:
            best = score
            copy_derivation(phrases, words, start, found.heads, found.spans)
        projective_tree(chart, search.spans, weights, by_parser)
        bound += share * tree_score(chart, weights, by_parser)
        if bound - best < _TOLERANCE:
            return True
        differences = 0
        for word in range(1, chart.size):
            differences += by_phrases[word] != by_parser[word]
        rate *= 0.85 if bound >= lowest else 1.0
        lowest = min(lowest, bound)
        size = rate * (bound - best) / differences  # Polyak's step.
        for word in range(1, chart.size):
            if by_phrases[word] != by_parser[word]:
                for head, change in ((by_parser[word], size), (by_phrases[word], -size)):
                    phrases.prices[word, head] += change
                    chart.arc_score[word, head] -= change / share
    return False


def with_rivals(parser: Parser, encoded: Sentences, heads: Array) -> Array:
    """Return a row for each word: its head, then the network's best heads, padded with -1."""
    rows = np.full((len(heads), 1 + RIVALS), -1, np.int32)
    rows[:, 0] = heads
    with parser.workspace() as decoding:
        graph = decoding.chart["graph"]
        for start, end in encoded.spans():
            size = decoding.chart["size"] = end - start + 1
            prune(decoding.chart, encoded.states, start, RIVALS_BEAM, RIVALS)
            is_kept = np.arange(RIVALS) < graph["n_heads"][1:size, None]
            rows[start:end, 1:] = np.where(is_kept, graph["heads"][1:size, :RIVALS], -1)
    return rows
