"""One sentence in a chart, to be decoded repeatedly with different sets of arcs.

A set of arcs is a boolean matrix `[modifier, head]`. A tree is an array of heads indexed by word,
whose first item is unused.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from spacy_lowrank._decoders.algorithms.spanning_tree import spanning_tree
from spacy_lowrank._decoders.search import Decoding, SearchOptions
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.parser.kernels import open_sentence
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.parser.pruning import ensure_tree
from spacy_lowrank._scoring.orders import FIRST_ORDER
from spacy_lowrank._scoring.score import score_arcs, tree_score


class Scored(NamedTuple):
    score: float
    tree: Array


def arcs_of(tree: Array) -> Array:
    arcs = np.zeros((len(tree), len(tree)), bool)
    arcs[np.arange(1, len(tree)), tree[1:]] = True
    return arcs


def all_arcs(size: int) -> Array:
    arcs = ~np.eye(size, dtype=bool)
    arcs[0] = False
    return arcs


def as_tree(heads: Array) -> Array:
    return np.append(0, heads).astype(np.int16)


class OpenChart:
    """`kept` is the arcs that survive pruning, and `ranking` the network's score of every arc."""

    def __init__(
        self, parser: Parser, decoding: Decoding, sentences: Sentences, start: int, end: int
    ) -> None:
        self.decoding = decoding
        self.chart = chart = decoding.chart
        self.size = end - start + 1
        self.weights = parser.parameters.averaged
        self.all_arcs = all_arcs(self.size)
        square = slice(self.size), slice(self.size)
        self.prior, self.arc_score = chart["prior"][square], chart["arc_score"][square]
        self._lists = self.chart["graph"]["heads"][square]
        self._counts = self.chart["graph"]["n_heads"][: self.size]
        self._is_first_order = set(parser.kinds) <= set(FIRST_ORDER)

        open_sentence(chart, self.weights, sentences, start, end)
        ensure_tree(chart, decoding.forest, decoding.scratch)
        words, places = np.nonzero(np.arange(self.size) < self._counts[:, None])
        self.kept = np.zeros_like(self.all_arcs)
        self.kept[words, self._lists[words, places]] = True
        self.kept &= self.all_arcs
        self.ranking = np.where(self.all_arcs, self.prior, -np.inf).astype(np.float32)
        self._scored = np.zeros_like(self.kept)
        self._scores = np.zeros_like(self.ranking)
        self.penalty = np.zeros_like(self.ranking)  # Subtracted from each arc's score.

    def _offer(self, arcs: Array) -> None:
        """Make these arcs the chart's candidates, likeliest first."""
        self._lists[:] = np.where(arcs, -self.ranking, np.inf).argsort(axis=1, kind="stable")
        self._counts[:] = arcs.sum(axis=1)

    def offer_scored(self, arcs: Array) -> None:
        """Make these arcs the chart's candidates, and score those that have not been scored."""
        if (new := arcs & ~self._scored).any():
            self._offer(new)
            score_arcs(self.chart, self.weights, True)
            self._scores[new] = self.arc_score[new]
            self._scored |= new
        self.arc_score[:] = self._scores - self.penalty
        self._offer(arcs)

    def kept_scores(self) -> dict[int, dict[int, float]]:
        """Return the first-order score of each kept arc, by modifier and head."""
        self.offer_scored(self.kept)
        return {
            word: {int(head): float(self.arc_score[word, head]) for head in heads.nonzero()[0]}
            for word, heads in enumerate(self.kept)
            if word
        }

    def likeliest(self, allowed: Array, beam: float, most: int) -> Array:
        """Return the arcs that pruning would keep, if only the allowed ones existed."""
        ranking = np.where(allowed, self.ranking, -np.inf)
        last = np.sort(ranking, axis=1)[:, -min(most, self.size), None]
        return allowed & (ranking >= np.maximum(last, ranking.max(axis=1, keepdims=True) - beam))

    def any_tree(self, arcs: Array, scores: Array | None = None) -> Array | None:
        """Return the maximum spanning tree of these arcs by `scores` or `ranking`, or None."""
        if not arcs[1:].any(axis=1).all():
            return None
        self._offer(arcs)
        scores = np.ascontiguousarray(self.ranking if scores is None else scores)
        forest, heads = self.decoding.forest, self.decoding.scratch
        found = spanning_tree(forest, self.chart["graph"], scores, heads)
        return as_tree(heads[1 : self.size]) if found else None

    def decode(self, arcs: Array) -> Scored | None:
        """Return the decoder's best tree among these arcs, or None if they hold no tree."""
        self.offer_scored(arcs)
        if (tree := self.any_tree(arcs, self.arc_score)) is None:
            return None
        if not self._is_first_order:
            self.decoding.decode(self.weights)
            tree = as_tree(self.decoding.tree[1 : self.size])
        return Scored(tree_score(self.chart, self.weights, tree), tree)

    def decode_within(self, allowed: Array) -> Scored | None:
        """Return the best tree of allowed arcs. A word that loses candidates gets new ones."""
        backbone = self.any_tree(allowed)
        if backbone is None:
            return None
        beam, most = float(self.chart["prune_beam"]), int(self.chart["prune_heads"])
        arcs = self.kept & allowed
        has_lost = (self.kept & ~allowed).any(axis=1, keepdims=True)
        arcs |= self.likeliest(allowed, beam, most) & has_lost
        return self.decode(arcs | arcs_of(backbone))

    def score(self, tree: Array) -> Scored:
        self.offer_scored(arcs_of(tree))
        return Scored(tree_score(self.chart, self.weights, tree), tree)


@contextmanager
def open_chart(
    parser: Parser, options: SearchOptions, sentences: Sentences, start: int, end: int
) -> Iterator[OpenChart]:
    """Open rows `start:end` of encoded sentences. There may be MAX_WORDS at most."""
    with parser.searching(options) as decoding:
        yield OpenChart(parser, decoding, sentences, start, end)
