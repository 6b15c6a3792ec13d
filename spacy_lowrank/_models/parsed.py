"""Sentences for the models that come after a parser: each word describes its place in the tree."""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import COLUMN, FINE, FORM, IS_PUNCT, KEY, POS, Sentences
from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models import pieces

# Attributes of the tree, and the columns that they take over from others that aren't needed.
TREE_ATTRIBUTES = {
    "label": "length",
    "subcat": "prefix1",  # The labels of the word's children, in order.
    "left": "prefix2",  # The set of labels of its nouns, adjectives and clauses on either side.
    "right": "prefix3",
    "marker": "suffix1",  # The adpositions and subordinators before it.
    "voice": "suffix5",  # Its tag, with the labels of its auxiliaries.
    "first": "suffix6",  # The `key` of its leftmost and rightmost child, and of its left sibling.
    "last": "blank",
    "sibling": "gap",
    "roleset": "known",
    "is_predicate": "usual",
}
COLUMNS = {name: COLUMN[name] for name in COLUMN if name not in TREE_ATTRIBUTES.values()}
COLUMNS |= {name: COLUMN[replaced] for name, replaced in TREE_ATTRIBUTES.items()}
LABEL, _SUBCAT, _LEFT, _RIGHT, _MARKER, _VOICE, _FIRST, _LAST, _SIBLING, ROLESET, IS_PREDICATE = (
    COLUMNS[name] for name in TREE_ATTRIBUTES
)
_WRITTEN = [COLUMNS[name] for name in TREE_ATTRIBUTES]

HEAD, FIRST_CHILD, NEXT_SIBLING = range(3)
NOBODY = -1
_ADV, _INTJ = 86, 91  # spaCy's numbers, as in `attributes`.


class Trees(NamedTuple):
    attributes: Array
    starts: Array
    vectors: Array
    links: Array  # int64 (words, 3): rows, or NOBODY. Punctuation is nobody's child.


def describe_trees(sentences: Sentences, heads: Array, labels: Array) -> Trees:
    """`labels` are hashes. A sentence too long for a hasher is cut, and loses the arcs across."""
    cut = pieces.cut(sentences)
    heads = pieces.cut_heads(heads, sentences, cut)
    attributes, links = sentences.attributes.copy(), np.full((len(heads), 3), NOBODY)
    attributes[:, _WRITTEN] = 0
    attributes[:, LABEL] = np.where(heads > 0, labels, 0)
    links[:, HEAD] = np.where(heads > 0, pieces.head_rows(heads, cut.starts), NOBODY)
    _describe(attributes, links)
    return Trees(attributes, cut.starts, sentences.vectors, links)


@inline
def mixed(before: int, value: int) -> int:
    """The hash of a sequence, one value longer."""
    product = (before + value + 1) * 0x2C1B3C6D & 0xFFFFFFFF
    return product ^ product >> 15


@inline
def _as_set(label: int) -> int:
    """Two of 32 bits, to be joined with those of other labels."""
    return 1 << (mixed(0, label) & 31) | 1 << (mixed(0, label) >> 5 & 31)


@kernel
def _describe(attributes: Array, links: Array) -> None:
    for word in range(len(links) - 1, -1, -1):
        head = links[word, HEAD]
        if head != NOBODY and not (attributes[word, IS_PUNCT] and _is_mark(attributes, word)):
            links[word, NEXT_SIBLING] = links[head, FIRST_CHILD]
            links[head, FIRST_CHILD] = word
    for word in range(len(links)):
        subcat = marker = auxiliaries = previous = 0
        child = links[word, FIRST_CHILD]
        attributes[word, _FIRST] = 0 if child == NOBODY else attributes[child, KEY]
        while child != NOBODY:
            label, pos = np.int64(attributes[child, LABEL]), attributes[child, POS]
            subcat = mixed(subcat, label + (child < word))
            if pos == columns.AUX:
                auxiliaries |= _as_set(label)
            elif pos == columns.ADP or pos == columns.SCONJ or pos == columns.PART:
                marker = mixed(marker, attributes[child, FORM])
            elif pos != columns.DET and pos != columns.CCONJ and pos != _ADV and pos != _INTJ:
                attributes[word, _LEFT if child < word else _RIGHT] |= _as_set(label)
            attributes[child, _SIBLING] = previous
            previous, child = np.int64(attributes[child, KEY]), links[child, NEXT_SIBLING]
        attributes[word, _SUBCAT], attributes[word, _MARKER] = subcat, marker
        attributes[word, _VOICE] = mixed(auxiliaries, attributes[word, FINE])
        attributes[word, _LAST] = previous


@inline
def _is_mark(attributes: Array, word: int) -> bool:
    """Not so a symbol such as $ or %, which may be an argument."""
    return attributes[word, POS] == columns.PUNCT
