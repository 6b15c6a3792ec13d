"""The k best trees, by Lawler's method.

The trees that are not yet listed are split into shares, by the first word in which they differ from
the last listed one. The next best tree is the best of some share. So the list is exact if the
decoder is, and with higher-order parts it is as good as their search.
"""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from spacy_lowrank._analysis.open_chart import OpenChart, Scored, arcs_of, as_tree, open_chart
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parser.model import Parser

PRUNED_PENALTY = 100.0  # Puts the trees with a pruned arc after all others, whatever k is.
_WIDE_HEADS = 16


def _shares(arcs: Array, tree: Array) -> Iterator[Array]:
    """The other trees of these arcs, by the first word in which they differ from `tree`."""
    arcs = arcs.copy()
    for word in np.flatnonzero(arcs.sum(axis=1) > 1):
        arcs[word, tree[word]] = False
        yield arcs.copy()
        arcs[word] = False
        arcs[word, tree[word]] = True


def _list_trees(chart: OpenChart, arcs: Array, answer: Scored, k: int) -> list[Scored]:
    found, serial = [answer], count()
    queue: list[tuple[float, int, Scored, Array]] = []
    while len(found) < k:
        for share in _shares(arcs, found[-1].tree):
            if scored := chart.decode(share):
                queue.append((-scored.score, next(serial), scored, share))
        if not queue:
            break
        (_, _, scored, arcs), *queue = heapq.nsmallest(k - len(found), queue)
        found.append(scored)
    return found


def best_trees(chart: OpenChart, answer: Array, k: int) -> list[Scored]:
    """The parser's answer, and then the best others."""
    kept, scored = chart.kept | arcs_of(answer), chart.score(answer)
    found = _list_trees(chart, kept, scored, k)
    if len(found) < k:
        chart.penalty[~kept] = PRUNED_PENALTY
        wide = kept | chart.likeliest(chart.all_arcs, np.inf, _WIDE_HEADS)
        found = _list_trees(chart, wide, scored, k)
    return found


def k_best(
    parser: Parser, options: SearchOptions, sentences: Sentences, k: int
) -> list[tuple[float, Array]]:
    """The best ways to parse all the sentences, best first, as scores and heads.

    The parser's own answer is always among them.
    """
    answer = parser.search(sentences, options).heads
    if not len(answer):
        return [(0.0, answer)]
    parts = pieces.cut(sentences)
    own = pieces.cut_heads(answer, sentences, parts).clip(0)
    listed: list[tuple[float, tuple[Array, ...]]] = [(0.0, ())]  # The answer stays in front.
    for start, end in parts.spans():
        with open_chart(parser, options, parts, start, end) as chart:
            trees = best_trees(chart, as_tree(own[start:end]), k)
        first, *others = (
            (score + more, (*heads, tree[1:])) for score, heads in listed for more, tree in trees
        )
        listed = [first, *heapq.nlargest(k - 1, others, key=lambda entry: entry[0])]
    return [
        (score, pieces.join_heads(np.concatenate(heads).astype(np.int32), sentences, parts))
        for score, heads in sorted(listed, key=lambda entry: -entry[0])
    ]
