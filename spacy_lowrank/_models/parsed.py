"""The input of models that run after a parser: words with attributes of their place in a tree."""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import ATTRIBUTES, FINE, FORM, IS_PUNCT, KEY, POS, Sentences
from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models import pieces

# The columns that follow a word's usual ATTRIBUTES.
TREE_ATTRIBUTES = (
    "label",
    "subcat",  # The labels of the word's children, in order.
    *("left", "right"),  # The set of labels of its nouns, adjectives and clauses on each side.
    "marker",  # The forms of the adpositions, subordinators and particles among its children.
    "voice",  # Its tag, with the labels of its auxiliaries.
    *("first", "last", "sibling"),  # The `key` of its outermost children, and of its left sibling.
    *("roleset", "is_predicate"),
)
_NAMES = (*ATTRIBUTES, *TREE_ATTRIBUTES)
LABEL, _SUBCAT, _LEFT, _RIGHT, _MARKER, _VOICE, _FIRST, _LAST, _SIBLING, ROLESET, IS_PREDICATE = (
    range(len(ATTRIBUTES), len(_NAMES))
)
# The columns that templates may read, in the order in which their terms are hashed. That order is
# part of the saved format.
_READABLE = """form cased shape label subcat left right prefix4 marker suffix2 suffix3 suffix4 voice
    first is_punct last morph case number person gender verbform subtype lemma pos tag fine key
    rival doubt sibling roleset is_predicate"""
COLUMNS = {name: _NAMES.index(name) for name in _READABLE.split()}

HEAD, FIRST_CHILD, NEXT_SIBLING = range(3)
NOBODY = -1
_ADV, _INTJ = 86, 91  # spaCy's numbers, as in `attributes`.


class Trees(NamedTuple):
    attributes: Array
    starts: Array
    vectors: Array
    links: Array  # int64 (words, 3): the rows of HEAD, FIRST_CHILD and NEXT_SIBLING, or NOBODY.


def describe_trees(sentences: Sentences, heads: Array, labels: Array) -> Trees:
    """Return the sentences with TREE_ATTRIBUTES and links, given heads and the labels' hashes.

    A sentence of over MAX_WORDS words is cut into pieces, and loses the arcs between them.
    """
    cut = pieces.cut(sentences)
    heads = pieces.cut_heads(heads, sentences, cut)
    attributes = np.zeros((len(heads), len(_NAMES)), np.uint32)
    attributes[:, : len(ATTRIBUTES)] = sentences.attributes
    links = np.full((len(heads), 3), NOBODY)
    attributes[:, LABEL] = np.where(heads > 0, labels, 0)
    links[:, HEAD] = np.where(heads > 0, pieces.head_rows(heads, cut.starts), NOBODY)
    _describe(attributes, links)
    return Trees(attributes, cut.starts, sentences.vectors, links)


@inline
def mixed(before: int, value: int) -> int:
    """Return the hash of a sequence with one more value."""
    product = (before + value + 1) * 0x2C1B3C6D & 0xFFFFFFFF
    return product ^ product >> 15


@inline
def _as_set(label: int) -> int:
    """Return two of 32 bits for a label, so that a set of labels is a small Bloom filter."""
    return 1 << (mixed(0, label) & 31) | 1 << (mixed(0, label) >> 5 & 31)


@kernel
def _describe(attributes: Array, links: Array) -> None:
    for word in range(len(links) - 1, -1, -1):
        head = links[word, HEAD]
        # Punctuation is nobody's child. A symbol such as $ or % is, since it may be an argument.
        is_punctuation = attributes[word, IS_PUNCT] and attributes[word, POS] == columns.PUNCT
        if head != NOBODY and not is_punctuation:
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
