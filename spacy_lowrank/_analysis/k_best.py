"""The k best trees, by Lawler's method.

The trees that are not yet listed are partitioned by the first word in which they differ from the
last listed tree. The next best tree is the best of one of those subsets. So the list is exact if
the decoder is, and with higher-order parts it is as good as their search.
"""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count
from operator import itemgetter

import numpy as np

from spacy_lowrank._analysis.open_chart import OpenChart, Scored, arcs_of, as_tree, open_chart
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parser.model import Parser

PRUNED_PENALTY = 100.0  # Puts the trees with a pruned arc after all others, whatever k is.
_WIDE_HEADS = 16

Listing = list[tuple[float, Array]]  # Scores and trees. The parser's own tree always comes first.


def _partition(arcs: Array, tree: Array) -> Iterator[Array]:
    """Yield sets of arcs for the other trees, by the first word where they differ from `tree`."""
    arcs = arcs.copy()
    for word in np.flatnonzero(arcs.sum(axis=1) > 1):
        arcs[word, tree[word]] = False
        yield arcs.copy()
        arcs[word] = False
        arcs[word, tree[word]] = True


def _list_trees(chart: OpenChart, arcs: Array, predicted: Scored, k: int) -> list[Scored]:
    found = [predicted]
    serial = count()
    queue: list[tuple[float, int, Scored, Array]] = []
    while len(found) < k:
        for subset in _partition(arcs, found[-1].tree):
            if scored := chart.decode(subset):
                queue.append((-scored.score, next(serial), scored, subset))
        if not queue:
            break
        (_, _, scored, arcs), *queue = heapq.nsmallest(k - len(found), queue)
        found.append(scored)
    return found


def best_trees(chart: OpenChart, predicted: Array, k: int) -> list[Scored]:
    """Return the parser's `predicted` tree, and then the k - 1 best others."""
    kept = chart.kept | arcs_of(predicted)
    scored = chart.score(predicted)
    found = _list_trees(chart, kept, scored, k)
    if len(found) < k:
        chart.penalty[~kept] = PRUNED_PENALTY
        wide = kept | chart.likeliest(chart.all_arcs, np.inf, _WIDE_HEADS)
        found = _list_trees(chart, wide, scored, k)
    return found


def combine(lists: Iterable[Listing], k: int) -> Listing:
    """Return the k best ways to concatenate one entry from each list, with their summed scores."""
    listed: list[tuple[float, tuple[Array, ...]]] = [(0.0, ())]
    for entries in lists:
        first, *others = (
            (s + more, (*parts, part)) for s, parts in listed for more, part in entries
        )
        listed = [first, *heapq.nlargest(k - 1, others, key=itemgetter(0))]
    return [(score, np.concatenate(parts, axis=-1)) for score, parts in listed]


def k_best(
    parser: Parser, options: SearchOptions, sentence: Sentences, k: int, answer: Array | None = None
) -> Listing:
    """Return the scores and heads of one encoded sentence's k best trees, from its `answer` on."""
    predicted = parser.search(sentence, options).heads if answer is None else answer
    short = pieces.cut(sentence)
    lists = []
    own = pieces.cut_heads(predicted, sentence, short).clip(0)
    for start, end in short.spans():
        with open_chart(parser, options, short, start, end) as chart:
            trees = best_trees(chart, as_tree(own[start:end]), k)
        lists.append([(score, tree[1:].astype(np.int32)) for score, tree in trees])
    return [(score, pieces.join_heads(h, sentence, short)) for score, h in combine(lists, k)]
