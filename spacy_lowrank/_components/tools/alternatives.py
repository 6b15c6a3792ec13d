"""`LowrankParser.k_best`: the engine's best trees, by token."""

from collections.abc import Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from spacy.parts_of_speech import NAMES as POS_NAMES
from spacy.tokens import Doc, Span

from spacy_lowrank._components.arc_labels import NO_LABEL
from spacy_lowrank._components.contracts import ReadDocs
from spacy_lowrank._docs.arrays import TAG_COLUMNS
from spacy_lowrank._docs.trees import token_arcs
from spacy_lowrank._engine.alternatives import best_trees
from spacy_lowrank._engine.parser import ParserEngine
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN


class _Tree(NamedTuple):
    heads: list[int]
    labels: list[str]
    score: float


class Tree(_Tree):
    """One analysis of a Doc or a Span.

    heads (list[int]): For each token, its head's index in the Doc. A root is its own head.
    labels (list[str]): For each token, its label.
    score (float): The tree's score. Only differences between scores mean anything.
    tags (Mapping[int, tuple[str, str, str]]): By index in the Doc, the `pos_`, `tag_` and `morph`
        of each token that has other tags in this tree than in the Doc.
    """

    tags: Mapping[int, tuple[str, str, str]] = MappingProxyType({})


def trees_of(engine: ParserEngine, read: ReadDocs, doc: Doc | Span, k: int) -> list[Tree]:
    batch = read.batch
    sentences = read.given.sentences
    span = doc[:]
    starts = sentences.starts
    bounds = batch.word_tokens.searchsorted([span.start, span.end])
    if not np.isin(bounds, starts).all():
        raise LowrankError(
            f"The Span {doc.text[:40]!r} starts or ends inside a sentence. Give one of doc.sents."
        )
    rows, tokens = slice(*bounds), slice(span.start, span.end)
    names = [*engine.labeler.labels, NO_LABEL]
    strings = doc.vocab.strings
    arcs = np.zeros((2, starts[-1]), np.int32)
    found = []
    for score, tree in best_trees(engine, read.given, np.arange(*starts.searchsorted(bounds)), k):
        arcs[:, rows] = tree[:2]
        numbers = tree[2]
        heads, labels, _ = token_arcs(batch, starts, *arcs)
        found.append(Tree(heads[tokens].tolist(), [names[n] for n in labels[tokens]], score))
        if read.tag_rows is not None:
            tags = read.tag_rows[numbers]
            indexes = batch.word_tokens[rows]
            is_new = (numbers != UNKNOWN) & (tags != batch.tokens[indexes, TAG_COLUMNS]).any(axis=1)
            retagged = zip(indexes[is_new].tolist(), tags[is_new].tolist(), strict=True)
            found[-1].tags = {
                index: (POS_NAMES[pos], strings[tag], strings[morph].removeprefix("_"))
                for index, (pos, tag, morph) in retagged
            }
    return sorted(found, key=attrgetter("score"), reverse=True)
