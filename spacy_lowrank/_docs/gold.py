"""Examples as arrays: the predicted Docs' words, with the gold annotation where it aligns."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from spacy import attrs
from spacy.strings import get_string_id
from spacy.training import Example

from spacy_lowrank._docs import arrays, token_structs
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.user_data import STARTS_PARAGRAPH_KEY
from spacy_lowrank._engine.sentences import GoldLayout
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.heads import crossed, in_cycles, numbered, sentence_starts
from spacy_lowrank._models.pieces import first_rows, in_runs_with, tops

_HEAD, _DEP = len(arrays.READ), len(arrays.READ) + 1
_ROOT_LABELS = np.array([get_string_id("ROOT"), get_string_id("root")], np.uint64)


class GoldTrees(NamedTuple):
    starts: Array
    heads: Array  # Numbered within the sentence, or UNKNOWN.
    labels: Array  # spaCy's string hashes; 0 for none.
    skipped: Counter[str]
    is_boundary_known: Array  # Whether the gold tells if a sentence starts at this word.


class Gold:
    """A batch of Examples. `words` has the gold columns for each word of `batch`, or else zeros."""

    def __init__(self, examples: Sequence[Example]) -> None:
        self.examples = examples
        self.batch = Batch([example.predicted for example in examples])
        self.reference_docs = [example.reference for example in examples]
        self._reference_starts = np.array([0, *map(len, self.reference_docs)]).cumsum()
        tokens = token_structs.read(self.reference_docs, [*arrays.READ, attrs.HEAD, attrs.DEP])
        # A last row of zeros serves the words that match no token.
        self._reference = np.concatenate([tokens, np.zeros((1, tokens.shape[1]), np.uint64)])
        self._overlap, is_exact = map(self.batch.of_words, self._align())
        self._match = np.where(is_exact, self._overlap, -1)
        self.is_aligned = is_exact
        self.string = arrays.strings_of(self.reference_docs)
        self.words = self._reference[self._match]

    def _align(self) -> tuple[Array, Array]:
        """Return the first reference token that each token overlaps, and whether they are equal."""
        predicted, reference = self.batch.tokens[:, arrays.ORTH], self._reference[:-1, arrays.ORTH]
        starts, reference_starts = self.batch.token_starts, self._reference_starts
        overlap, is_exact = np.arange(len(predicted)), np.ones(len(predicted), bool)
        if np.array_equal(starts, reference_starts) and np.array_equal(predicted, reference):
            return overlap, is_exact
        for number, example in enumerate(self.examples):
            own = slice(*starts[number : number + 2])
            first = reference_starts[number]
            if np.array_equal(predicted[own], reference[first : reference_starts[number + 1]]):
                overlap[own] += first - own.start
            elif own.start < own.stop:
                forward, backward = example.alignment.x2y, example.alignment.y2x
                counts = np.asarray(forward.lengths)
                overlapped = np.append(np.ravel(forward.data), 0).astype(np.int64)
                found = overlapped[counts.cumsum() - counts]
                overlap[own] = first + found
                is_exact[own] = (counts == 1) & (np.append(backward.lengths, 0)[found] == 1)
        return overlap, is_exact

    def _reference_sentences(self) -> tuple[Array, Array, Array]:
        """For each reference token: is it a root, does it start a sentence, and is that certain?

        spaCy makes a word with no head its own head, and starts a sentence at the left edge of
        each such word that has a label. In a partial tree, neither can be taken at face value.
        """
        tokens = self._reference[:-1]
        doc_starts = self._reference_starts
        rows = np.arange(len(tokens))
        flags = tokens[:, arrays.SENT_START]
        labels = tokens[:, _DEP]
        head_rows = rows + tokens[:, _HEAD].astype(np.int64)
        is_top, is_named_root = head_rows == rows, np.isin(labels, _ROOT_LABELS)
        is_root = is_top & (labels != 0)
        is_false_root = is_root & ~is_named_root & in_runs_with(is_root & is_named_root, doc_starts)
        is_root &= ~is_false_root
        first = first_rows(doc_starts)
        is_start = (flags == 1) | (rows == first)
        is_derived = in_runs_with(is_false_root | (rows == first) & (flags > 1), doc_starts)
        is_known = flags != 0
        if (is_top & ~is_root).any():
            roots_before = is_root.cumsum() - is_root
            segment = is_start.cumsum()
            has_root = np.isin(segment, segment[is_root])
            is_between_roots = (roots_before > roots_before[first]) & has_root
            is_start &= ~is_derived | is_between_roots | (rows == first)
            is_placed = is_root[tops(head_rows)] | ~in_runs_with(~is_top | is_root, doc_starts)
            is_known &= is_placed & np.roll(is_placed, 1) | crossed(head_rows)
        return is_root, is_start, is_known

    @cached_property
    def rows_of_reference(self) -> Array:
        """For each reference token, the row of the word that aligns with it exactly, or -1."""
        rows = np.full(len(self._reference), -1)
        rows[self._match[self.is_aligned]] = self.is_aligned.nonzero()[0]
        return rows

    @property
    def layout(self) -> GoldLayout:
        opens = [bool(doc.user_data.get(STARTS_PARAGRAPH_KEY)) for doc in self.reference_docs]
        return GoldLayout(self.batch.doc_starts, opens, self.trees.is_boundary_known)

    @cached_property
    def trees(self) -> GoldTrees:
        rows = np.arange(len(self.words))
        offsets, labels = self.words[:, _HEAD].astype(np.int64), self.words[:, _DEP]
        head_rows = np.where(self.is_aligned, self.rows_of_reference[self._match + offsets], -1)
        is_misaligned = head_rows < 0
        head_rows[is_misaligned] = rows[is_misaligned]
        is_cyclic = in_cycles(head_rows)
        head_rows[is_cyclic] = rows[is_cyclic]

        is_root, is_start, is_known = (np.append(a, False) for a in self._reference_sentences())
        sentence = is_start.cumsum()[self._overlap]
        is_start = (np.diff(sentence, prepend=-1) != 0) & ~crossed(head_rows)
        starts = sentence_starts(is_start, self.batch.doc_starts)
        is_root = is_root[self._match]
        roots_before = is_root.cumsum() - is_root
        is_extra_root = is_root & (roots_before > roots_before[first_rows(starts)])
        heads = numbered(head_rows, is_root & ~is_extra_root, starts)
        reasons = {
            "tokenized differently": is_misaligned,
            "in or under a cycle": is_cyclic,
            "second root": is_extra_root,
            "no head": (heads == UNKNOWN) & ~(is_misaligned | is_cyclic | is_extra_root),
        }
        skipped = +Counter({reason: int(words.sum()) for reason, words in reasons.items()})
        is_boundary_known = is_known[self._match]
        is_boundary_known[self.batch.doc_starts[self.batch.doc_starts < len(rows)]] = True
        return GoldTrees(starts, heads, np.where(heads > 0, labels, 0), skipped, is_boundary_known)
