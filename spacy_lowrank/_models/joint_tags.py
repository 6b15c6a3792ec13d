"""Letting the parser change a doubtful tag for its rival."""

from functools import cache
from typing import NamedTuple

import numpy as np

from spacy_lowrank._decoders.tag_choices import Choice, agree_on_tags, climb_tags
from spacy_lowrank._features.attributes import POS, Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parser import Parser, SearchOptions, Workspace
from spacy_lowrank._models.parsing import open_sentence
from spacy_lowrank._models.pruning import ensure_tree
from spacy_lowrank._scoring.readings import TAG_CLASSES, TAGS
from spacy_lowrank._scoring.score import score_arcs, tree_score

# Beside the tagger's log-probabilities.
TREE_SHARE = 0.5
READER_SHARE = 1.0


class Rivals(NamedTuple):
    """A row for each word."""

    is_free: Array
    attributes: Array  # With the rival tag.
    odds: Array  # The tagger's log-odds of the rival.
    trigrams: Array | None  # See `trigram_score`. With them, the search is dual decomposition.

    def of_rows(self, rows: slice) -> "Rivals":
        trigrams = None if self.trigrams is None else self.trigrams[rows]
        return Rivals(self.is_free[rows], self.attributes[rows], self.odds[rows], trigrams)


def choose_tags(
    parser: Parser, options: SearchOptions, sentences: Sentences, rivals: Rivals
) -> Array:
    """Which words take their rival tag."""
    is_changed = np.zeros(len(sentences.attributes), bool)
    with parser.searching(options) as space:
        for start, end in pieces.cut(sentences).spans():
            if rivals.is_free[rows := slice(start, end)].any():
                sentence = sentences.of_rows(rows, np.array([0, end - start]))
                own = rivals.of_rows(rows)
                is_changed[rows] = _choose(space, parser.parameters.averaged, sentence, own)
    return is_changed


def _choose(space: Workspace, weights: Array, sentence: Sentences, rivals: Rivals) -> Choice:
    words, chart = np.arange(len(sentence.attributes)), space.chart

    @cache
    def best_tree(choice: Choice) -> float:
        attributes = np.where(np.array(choice)[:, None], rivals.attributes, sentence.attributes)
        open_sentence(chart, weights, sentence._replace(attributes=attributes), 0, len(words))
        ensure_tree(chart, space.forest, space.scratch)
        score_arcs(chart, weights, True)
        space.decode(weights)
        return TREE_SHARE * tree_score(chart, weights, space.tree.copy())

    own, rival = (
        sentence.readings[words, TAGS + attributes[:, POS] % TAG_CLASSES]
        for attributes in (sentence.attributes, rivals.attributes)
    )
    gains, free = READER_SHARE * (rival - own), np.flatnonzero(rivals.is_free).tolist()
    if rivals.trigrams is None:
        return climb_tags(best_tree, gains + rivals.odds, free, (0,) * len(words))
    return agree_on_tags(best_tree, gains, free, rivals.trigrams)
