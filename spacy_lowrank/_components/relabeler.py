"""The `tree_relabeler` component."""

from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc

from spacy_lowrank._components import arrays, confidence, trees
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.gold import Gold
from spacy_lowrank._components.unique_labels import UniqueLabelsPipe
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._jit import Array
from spacy_lowrank._models.labeler import Labeler


class Labeled(NamedTuple):
    batch: Batch
    labels: Array  # spaCy's hash of each token's label.


class TreeRelabeler(UniqueLabelsPipe):
    """Sets `token.dep_` on trees from any parser, or from the user, and changes nothing else."""

    _model_kinds: ClassVar = {"labeler": Labeler}
    _learned_settings = ("attributes",)

    def _start(self, gold: Gold) -> bool:
        self._choose_sources(gold)
        self._start_labeler(gold, self._training_sentences(gold))
        return bool(gold.trees.labels.any())

    def _learn(self, gold: Gold) -> float:
        return self._learn_labels(gold, self._training_sentences(gold))

    def _predict(self, docs: list[Doc], latest: bool) -> Labeled:
        labeler, batch = self._labeler, self._read(docs)
        arcs = arrays.read(docs, [attrs.HEAD, attrs.DEP])
        offsets, labels = arcs[:, 0].astype(np.int64), arcs[:, 1].copy()
        head_rows = self._head_rows(batch, offsets)
        is_top = head_rows == np.arange(len(head_rows))
        is_loose = self._loose_words(batch, is_top, offsets, labels)
        is_start = ~is_loose & ~np.roll(is_loose, 1) | (batch.words[:, arrays.SENT_START] == 1)
        starts = trees.sentence_starts(is_start & ~trees.crossed(head_rows), batch.doc_starts)
        heads = trees.numbered(head_rows, is_top, starts)
        sentences = self._with_vectors(batch.sentences(starts), batch, False)
        numbers = labeler.label(sentences, heads, latest=latest)
        if not latest:
            self._make_unique(sentences, heads, numbers)
        found = self._label_hashes[numbers]
        labels[batch.word_tokens[~is_loose]] = found[~is_loose]
        labels[(labels == 0) & (offsets != 0)] = self._label_hashes[-1]
        return Labeled(batch, labels)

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
        batch.docs = list(docs)
        for vocab in batch.other_vocabs(self.vocab):
            self._add_strings(vocab)
        batch.write([attrs.DEP], labels)
        confidence.forget(batch.docs, [confidence.LABEL])
