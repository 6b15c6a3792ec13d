"""The trees that Docs have already, from any parser or from the user."""

from typing import NamedTuple

import numpy as np
from spacy import attrs

from spacy_lowrank._components.docs import arrays, token_structs, trees
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array


class GivenTrees(NamedTuple):
    starts: Array
    heads: Array
    head_rows: Array
    is_loose: Array
    labels: Array
    arcs: Array  # spaCy's HEAD and DEP for each token.


def given_labels(batch: Batch) -> Array:
    """Each word's, whether or not the Docs have trees."""
    return batch.of_words(_arcs(batch)[:, 1])


def _arcs(batch: Batch) -> Array:
    return token_structs.read(batch.docs, [attrs.HEAD, attrs.DEP])


def given_trees(component: str, batch: Batch) -> GivenTrees:
    arcs = _arcs(batch)
    offsets = arcs[:, 0].astype(np.int64)
    head_rows = _head_rows(component, batch, offsets)
    is_top = head_rows == np.arange(len(head_rows))
    is_loose = _loose_words(component, batch, is_top, offsets, arcs[:, 1])
    is_start = ~is_loose & ~np.roll(is_loose, 1) | (batch.words[:, arrays.SENT_START] == 1)
    starts = trees.sentence_starts(is_start & ~trees.crossed(head_rows), batch.doc_starts)
    heads = trees.numbered(head_rows, is_top, starts)
    return GivenTrees(starts, heads, head_rows, is_loose, batch.of_words(arcs[:, 1]), arcs)


def _head_rows(component: str, batch: Batch, offsets: Array) -> Array:
    """Each word's head among the words. A head that is whitespace hands on to its own."""
    heads = np.arange(len(offsets)) + offsets
    if (is_cyclic := trees.in_cycles(heads)).any():
        token = int(is_cyclic.argmax())
        number = int(batch.token_starts.searchsorted(token, "right")) - 1
        doc, index = batch.docs[number], token - batch.token_starts[number]
        raise LowrankError(
            f"'{component}' needs a tree, but the heads above token {index} "
            f"({doc[index].text!r}) of the Doc {doc[:8].text!r} form a cycle. Correct them."
        )
    if not batch.has_blanks:
        return heads
    while (passing := (batch.blank[heads] > 0) & (heads[heads] != heads)).any():
        heads[passing] = heads[heads[passing]]
    heads = np.where(batch.blank[heads] > 0, np.arange(len(heads)), heads)
    return batch.word_tokens.searchsorted(heads[batch.word_tokens])


def _loose_words(
    component: str, batch: Batch, is_top: Array, offsets: Array, labels: Array
) -> Array:
    """The words with no head to label an arc from, as in a partial tree.

    A word with neither head nor label is a root in a tree that has arcs with no labels.
    """
    has_head, has_label = batch.of_words(offsets) != 0, batch.of_words(labels) != 0
    is_bare, lengths = ~has_head & ~has_label, np.diff(batch.doc_starts)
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
