"""Reading and writing a batch's trees. Whitespace tokens have heads too, but models see none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc

from spacy_lowrank._docs import arrays, token_structs
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.heads import crossed, in_cycles, numbered, sentence_starts
from spacy_lowrank._models.labeler.kernels import ROOT_LABEL

_START_FLAGS = np.array([-1, 1]).astype(np.uint64)


class GivenTrees(NamedTuple):
    """The trees that Docs have already, from any parser or from the user."""

    starts: Array
    heads: Array  # Numbered within their sentence.
    head_rows: Array
    is_unattached: Array  # Whether a word has no arc to label, as in a partial tree.
    labels: Array  # spaCy's hashes.
    arcs: Array  # spaCy's HEAD and DEP for each token.


def given_labels(batch: Batch) -> Array:
    """Return each word's label, whether or not the Docs have trees."""
    return batch.of_words(token_structs.read(batch.docs, [attrs.DEP])[:, 0])


def given_trees(component: str, batch: Batch) -> GivenTrees:
    arcs = token_structs.read(batch.docs, [attrs.HEAD, attrs.DEP])
    offsets = arcs[:, 0].astype(np.int64)
    head_rows = np.arange(len(offsets)) + offsets
    refuse_cycles(component, batch.docs, head_rows)
    if batch.has_blanks:
        head_rows = past_whitespace(head_rows, batch.blank > 0)
        head_rows = np.where(batch.blank[head_rows] > 0, np.arange(len(offsets)), head_rows)
        head_rows = batch.word_tokens.searchsorted(head_rows[batch.word_tokens])
    is_top = head_rows == np.arange(len(head_rows))
    is_unattached = _unattached(component, batch, is_top, offsets, arcs[:, 1])
    is_start = ~is_unattached & ~np.roll(is_unattached, 1)
    is_start |= batch.words[:, arrays.SENT_START] == 1
    starts = sentence_starts(is_start & ~crossed(head_rows), batch.doc_starts)
    heads = numbered(head_rows, is_top, starts)
    return GivenTrees(starts, heads, head_rows, is_unattached, batch.of_words(arcs[:, 1]), arcs)


def refuse_cycles(component: str, docs: Sequence[Doc], head_rows: Array) -> None:
    """`head_rows` has a row for each token of the Docs."""
    for token in in_cycles(head_rows).nonzero()[0][:1].tolist():
        for doc in docs:
            if token < len(doc):
                raise LowrankError(
                    f"'{component}' needs a tree, but the heads above token {token} "
                    f"({doc[token].text!r}) of the Doc {doc[:8].text!r} form a cycle. Correct them."
                )
            token -= len(doc)


def past_whitespace(head_rows: Array, is_blank: Array) -> Array:
    """Replace each head that is whitespace by the first word above it, or else by its top."""
    return pieces.tops(np.where(is_blank, head_rows, np.arange(len(head_rows))))[head_rows]


def _unattached(
    component: str, batch: Batch, is_top: Array, offsets: Array, labels: Array
) -> Array:
    """A word with neither head nor label is a root in a tree that has arcs with no labels."""
    has_head, has_label = batch.of_words(offsets) != 0, batch.of_words(labels) != 0
    is_bare = ~has_head & ~has_label
    lengths = np.diff(batch.doc_starts)
    if not is_bare.any():
        return is_top & has_head
    for number in np.flatnonzero((batch.count_by_doc(is_bare) == lengths) & (lengths > 1))[:1]:
        raise LowrankError(
            f"'{component}' needs heads, which are not set on the Doc "
            f"{batch.docs[number][:8].text!r}. Add lowrank_parser or spaCy's parser to the "
            "pipeline before it, or set token.head yourself."
        )
    is_unlabeled = (batch.count_by_doc(has_head & ~has_label) > 0) | (lengths == 1)
    return is_top & has_head | is_bare & ~is_unlabeled.repeat(lengths)


def token_arcs(
    batch: Batch, starts: Array, heads: Array, labels: Array
) -> tuple[Array, Array, Array]:
    """Return each token's head among the tokens, its label, and whether it starts a sentence.

    Whitespace is attached to the word before it in its sentence, or else to the word after it. Its
    label is UNKNOWN.
    """
    head_rows = pieces.head_rows(heads, starts)
    words = batch.word_tokens
    is_start = np.zeros(len(batch.tokens) + 1, bool)
    if not batch.has_blanks:
        is_start[starts] = True
        return head_rows, labels, is_start[:-1]
    is_start[:-1] = batch.tokens[:, arrays.SENT_START] == 1
    is_start[batch.token_starts] = True
    marked_since_last_word = np.diff(is_start.cumsum()[words], prepend=0) > 0
    first_words = starts[:-1]
    is_start[words[first_words[~marked_since_last_word[first_words]]]] = True
    tokens = np.arange(len(batch.tokens))
    sentence = np.append(is_start[:-1].cumsum(), -1)
    found = np.flatnonzero(is_start)[sentence[:-1] - 1]
    padded = np.append(words, -1)
    place = words.searchsorted(tokens)
    for neighbour in (padded[place], padded[place - 1]):
        found = np.where(sentence[neighbour] == sentence[:-1], neighbour, found)
    found[words] = words[head_rows]
    token_labels = np.where(found == tokens, ROOT_LABEL, UNKNOWN)
    token_labels[words] = labels
    return found, token_labels, is_start[:-1]


def write_trees(batch: Batch, starts: Array, heads: Array, labels: Array, hashes: Array) -> None:
    """Set heads, labels and sentence starts. `hashes` are spaCy's, by the number of a label."""
    heads, labels, is_start = token_arcs(batch, starts, heads, labels)
    arcs = np.empty((len(heads), 3), np.uint64)
    arcs[:, 0] = heads - np.arange(len(heads))
    arcs[:, 1] = hashes[labels]
    arcs[:, 2] = _START_FLAGS.take(is_start)
    token_structs.write_trees(batch.docs, arcs)
