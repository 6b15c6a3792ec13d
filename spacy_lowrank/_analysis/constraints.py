"""The best tree that satisfies a user's constraints.

Given heads just remove arcs. The other constraints are enforced by branch and bound. For example, a
span in which two words have their heads outside is decoded again once for each of its words, with
that word as the only one that may.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spacy_lowrank._analysis.branch_and_bound import best_first
from spacy_lowrank._analysis.open_chart import all_arcs, open_chart
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._scoring.graph import ROOT


class Rules(NamedTuple):
    """The constraints on one sentence, whose words are numbered from 1."""

    heads: Array  # Indexed by word, with UNKNOWN for a free one. No cycle, one root at most.
    not_roots: Sequence[int] = ()
    spans: Sequence[tuple[int, int]] = ()  # In `start:end`, just one word has its head outside.
    apart: Sequence[Sequence[int]] = ()  # No two words of a group share a head.


def given_tops(heads: Array) -> Array:
    """For each word, follow the given heads up to a word with none or to the root word."""
    return pieces.tops(np.where(heads > 0, heads, np.arange(len(heads))))


def _allowed_arcs(rules: Rules) -> Array:
    heads, words = rules.heads, np.arange(len(rules.heads))
    allowed = all_arcs(len(heads)) & (given_tops(heads) != words[:, None])
    if (heads[1:] == ROOT).any():
        allowed[:, ROOT] = False
    given = words[1:][heads[1:] != UNKNOWN]
    allowed[given] = heads[given, None] == words
    allowed[list(rules.not_roots), ROOT] = False
    return allowed


def _with_each_top(allowed: Array, start: int, end: int) -> Iterator[Array]:
    for top in range(start, end):
        narrower = allowed.copy()
        narrower[start:end, :start] = narrower[start:end, end:] = False
        narrower[top] = allowed[top]
        narrower[top, start:end] = False
        yield narrower


def _without_one(allowed: Array, tree: Array, words: Sequence[int]) -> Iterator[Array]:
    for word in words:
        narrower = allowed.copy()
        narrower[word, tree[word]] = False
        yield narrower


def _broken_span(rules: Rules, tree: Array) -> tuple[int, int] | None:
    for start, end in rules.spans:
        if ((tree[start:end] < start) | (tree[start:end] >= end)).sum() > 1:
            return start, end
    return None


def _clash(rules: Rules, tree: Array) -> tuple[int, int] | None:
    """Return two words of a group in `apart` that have the same head, or None."""
    for group in rules.apart:
        first_child: dict[int, int] = {}
        for word in group:
            if (other := first_child.setdefault(tree[word], word)) != word:
                return other, word
    return None


def _split(rules: Rules, allowed: Array, tree: Array) -> Iterator[Array] | None:
    if span := _broken_span(rules, tree):
        return _with_each_top(allowed, *span)
    if words := _clash(rules, tree):
        return _without_one(allowed, tree, words)
    return None


def _satisfies(rules: Rules, tree: Array) -> bool:
    is_kept = (rules.heads == UNKNOWN) | (rules.heads == tree)
    has_good_root = tree[list(rules.not_roots)].all()
    is_violated = _broken_span(rules, tree) or _clash(rules, tree)
    return bool(is_kept[1:].all() and has_good_root and not is_violated)


def _overlay(heads: Array, predicted: Array) -> Array:
    """Return the given heads, with the predicted ones for the free words.

    A word whose predicted head would make a cycle or a second root is attached to the root word.
    """
    tree, tops = heads.copy(), given_tops(heads)
    root = tops[(heads if ROOT in heads[1:] else predicted)[1:].tolist().index(ROOT) + 1]
    for word in np.flatnonzero(heads[1:] == UNKNOWN) + 1:
        if word == root:
            tree[word] = ROOT
        else:
            is_usable = predicted[word] != ROOT and tops[predicted[word]] != word
            tree[word] = predicted[word] if is_usable else root
            tops[tops == word] = tops[tree[word]]
    return tree


def constrained_tree(
    parser: Parser, options: SearchOptions, sentence: Sentences, rules: Rules, predicted: Array
) -> Array | None:
    """Return the best tree that satisfies the rules, or None.

    `predicted` is the parser's tree without them. A sentence that is too long for a chart is not
    searched again: the given heads just replace those in `predicted`.
    """
    if _satisfies(rules, predicted):
        return predicted
    if len(predicted) - 1 > MAX_WORDS:
        tree = _overlay(rules.heads, predicted)
        return tree if _satisfies(rules, tree) else None
    with open_chart(parser, options, sentence, 0, len(predicted) - 1) as chart:
        return best_first(_allowed_arcs(rules), chart.decode_within, partial(_split, rules))
