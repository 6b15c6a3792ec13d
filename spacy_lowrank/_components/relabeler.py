"""The `tree_relabeler` component."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._analysis.unique_labels import make_unique
from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.docs import arc_labels, arrays, extensions, trees
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.labeler.model import Labeler

# What the label that a parser chose adds to the score, in margins. It is fixed, since on its own
# training set a parser is so often right that the labeler would learn to copy it.
PARSERS_VOTE = 1.0


class _Trees(NamedTuple):
    starts: Array
    heads: Array
    head_rows: Array
    is_loose: Array


class Labeled(NamedTuple):
    batch: Batch
    labels: Array  # spaCy's hash of each token's label.


class TreeRelabeler(LowrankPipe):
    """Sets `token.dep_` on trees from any parser, or from the user, and changes nothing else."""

    _factory = "tree_relabeler"
    _model_classes: ClassVar = {"labeler": Labeler}

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._unique = arc_labels.UniqueLabels(name)

    @property
    def _labeler(self) -> Labeler:
        return self._models["labeler"]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(sorted(self._labeler.labels if self._has_models else self._declared_labels))

    def _add_labels(self, labels: list[str]) -> None:
        self._labeler.add_labels(labels)
        self._add_strings(self.vocab)

    def _add_strings(self, vocab: Vocab) -> None:
        self._label_hashes = arc_labels.add_to_vocab(self._labeler, vocab)

    def _start(self, gold: Gold) -> bool:
        sources, sentences = self._choose_tags(gold), self._training_sentences(gold)
        words = self._silver.sizing_words(len(gold.words))
        self._models["labeler"] = Labeler.create(sources, sentences, self.cfg["seed"], words)
        self._facts["follows_parser"] = "head" in self._upstream_sets
        self._add_labels(self._declared_labels)
        labels = arc_labels.of_gold(gold, self._labeler, self._add_labels)
        self._labeler.observe(sentences, gold.trees.heads.clip(0), labels)
        return bool(gold.trees.labels.any())

    def _learn(self, gold: Gold) -> float:
        labels = arc_labels.of_gold(gold, self._labeler, self._add_labels)
        self.skipped += arc_labels.skipped(gold, labels)
        sentences, heads = self._training_sentences(gold), gold.trees.heads.clip(0)
        if (parsed := self._parsers_trees(gold)) is not None:
            self._facts["follows_parser"] = True
            is_right = pieces.head_rows(heads, sentences.starts) == parsed.head_rows
            sentences, heads = sentences._replace(starts=parsed.starts), parsed.heads
            labels = np.where(is_right, labels, UNKNOWN)
        if not gold.batch.is_silver:
            self._labeler.observe(sentences, heads, labels)
        return self._labeler.learn(sentences, heads, labels)

    def _parsers_trees(self, gold: Gold) -> _Trees | None:
        """Those of the predicted Docs, if they have labels of their own and are not the gold."""
        arcs = arrays.read(gold.batch.docs, [attrs.HEAD, attrs.DEP])
        labels = gold.batch.of_words(arcs[:, 1])
        if not labels.all() or (labels == self._label_hashes[-1]).all():
            return None
        parsed = self._trees(gold.batch, arcs)
        is_different = (labels != gold.trees.labels) & (parsed.heads > 0)
        return parsed if (is_different | (parsed.heads != gold.trees.heads)).any() else None

    def predict(self, docs: Iterable[Doc]) -> Labeled:
        labeler, batch = self._labeler, self._read(list(docs))
        arcs = arrays.read(batch.docs, [attrs.HEAD, attrs.DEP])
        (starts, heads, _, is_loose), labels = self._trees(batch, arcs), arcs[:, 1].copy()
        sentences = self._with_vectors(batch, starts, False)
        if self._facts["follows_parser"]:
            is_given = batch.of_words(labels)[:, None] == self._label_hashes[:-1]
            sentences = labeler.with_votes(sentences, PARSERS_VOTE * is_given)
        numbers = labeler.label(sentences, heads)
        groups = self._unique.groups(self.cfg["unique_labels"], labeler)
        make_unique(labeler, sentences, heads, numbers, groups)
        found = self._label_hashes[numbers]
        labels[batch.word_tokens[~is_loose]] = found[~is_loose]
        labels[(labels == 0) & (arcs[:, 0] != 0)] = self._label_hashes[-1]
        return Labeled(batch, labels)

    def _trees(self, batch: Batch, arcs: Array) -> _Trees:
        """From spaCy's HEAD and DEP for each token."""
        offsets = arcs[:, 0].astype(np.int64)
        head_rows = self._head_rows(batch, offsets)
        is_top = head_rows == np.arange(len(head_rows))
        is_loose = self._loose_words(batch, is_top, offsets, arcs[:, 1])
        is_start = ~is_loose & ~np.roll(is_loose, 1) | (batch.words[:, arrays.SENT_START] == 1)
        starts = trees.sentence_starts(is_start & ~trees.crossed(head_rows), batch.doc_starts)
        return _Trees(starts, trees.numbered(head_rows, is_top, starts), head_rows, is_loose)

    def _head_rows(self, batch: Batch, offsets: Array) -> Array:
        """Each word's head among the words. A head that is whitespace hands on to its own."""
        heads = np.arange(len(offsets)) + offsets
        if (is_cyclic := trees.in_cycles(heads)).any():
            token = int(is_cyclic.argmax())
            number = int(batch.token_starts.searchsorted(token, "right")) - 1
            doc, index = batch.docs[number], token - batch.token_starts[number]
            raise LowrankError(
                f"'{self.name}' needs a tree, but the heads above token {index} "
                f"({doc[index].text!r}) of the Doc {doc[:8].text!r} form a cycle. Correct them."
            )
        if not batch.has_blanks:
            return heads
        while (passing := (batch.blank[heads] > 0) & (heads[heads] != heads)).any():
            heads[passing] = heads[heads[passing]]
        heads = np.where(batch.blank[heads] > 0, np.arange(len(heads)), heads)
        return batch.word_tokens.searchsorted(heads[batch.word_tokens])

    def _loose_words(self, batch: Batch, is_top: Array, offsets: Array, labels: Array) -> Array:
        """The words with no head to label an arc from, as in a partial tree.

        A word with neither head nor label is a root in a tree that has arcs with no labels.
        """
        has_head, has_label = batch.of_words(offsets) != 0, batch.of_words(labels) != 0
        is_bare, lengths = ~has_head & ~has_label, np.diff(batch.doc_starts)
        if not is_bare.any():
            return is_top & has_head
        for number in np.flatnonzero((batch.count_by_doc(is_bare) == lengths) & (lengths > 1))[:1]:
            raise LowrankError(
                f"'{self.name}' needs heads, which are not set on the Doc "
                f"{batch.docs[number][:8].text!r}. Add lowrank_parser or spaCy's parser to the "
                "pipeline before it, or set token.head yourself."
            )
        is_unlabeled = (batch.count_by_doc(has_head & ~has_label) > 0) | (lengths == 1)
        return is_top & has_head | is_bare & ~is_unlabeled.repeat(lengths)

    def set_annotations(self, docs: Iterable[Doc], labeled: Labeled) -> None:
        batch, labels = labeled
        self._write_to(batch, docs)
        arrays.write(batch.docs, [attrs.DEP], labels)
        arrays.renew_noun_chunks(batch.docs)
        extensions.forget(batch.docs, [extensions.LABEL_CONFIDENCE])

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        return arc_labels.score(examples, **kwargs)
