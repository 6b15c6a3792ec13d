"""The labeler: a label for each arc of a given tree."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import FORM, POS, TAG_CLASSES, UNKNOWN, Sentences
from spacy_lowrank._features.templates import fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._learning.seen import SeenSentences
from spacy_lowrank._models import pieces
from spacy_lowrank._models.base import Dropout, Model, checked, dropping, table_bits, whole_number
from spacy_lowrank._models.labeler import kernels
from spacy_lowrank._models.labeler.siblings import count_siblings, exclusive_groups
from spacy_lowrank._models.labeler.templates import LABELER_TEMPLATES
from spacy_lowrank._models.labeler.viterbi import ARC_SHAPES, LABEL_CHART, MAX_RANK
from spacy_lowrank._scoring.kinds import MAX_LABELS
from spacy_lowrank._scoring.network_scores import LABELS
from spacy_lowrank._scoring.rows import Layout

ROOT_NAME = "ROOT"
STEP_SIZES = StepSizes(0.1, 1.0, 2.0)
DROPOUT = Dropout(0.1, 0.15)
ARC_RANK, CHAIN_RANK = 32, 16
SPARSE_SHARE = 0.5
NETWORK_SHARE = 0.25
NETWORK_BEAM = 4.0  # In its log-odds.
LABEL_SPREAD = 0.3  # Of the random start of a label's factors.
WORD_SPREAD = 0.15
TRUSTED_COUNT = 200  # A tag pair seen less often also gets the labels of the modifier's tag.


class Labeler(Model[Record]):
    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        labels = self.labels
        if labels[:1] != [ROOT_NAME] or len(set(labels)) != len(labels) or len(labels) > MAX_LABELS:
            raise LowrankError(f"the labels are not {ROOT_NAME} and up to {MAX_LABELS - 1} others")
        if not all(type(label) is str and label for label in labels):
            raise LowrankError("a label is empty, or is not a string")
        self.start_parameters(STEP_SIZES)
        # How often each label was seen under each pair of tags, up to 255.
        self.seen = np.zeros((TAG_CLASSES, TAG_CLASSES, len(labels)), np.uint8)
        self._allowed: Array | None = None
        if not all(type(count) is int for count in spec["siblings"].values()):
            raise LowrankError("the counts of labels are not whole numbers")
        self._exclusive: list[list[str]] | None = None
        self._observed = SeenSentences()

    @classmethod
    def create(
        cls, sources: Collection[str], sentences: Sentences, seed: int, words: int = 0
    ) -> "Labeler":
        """`words` is the size of the training data."""
        spec = {
            "templates": fit_templates(LABELER_TEMPLATES, sources),
            "labels": [ROOT_NAME],
            "siblings": {},
            "arc_rank": ARC_RANK,
            "chain_rank": CHAIN_RANK,
            "sparse_share": SPARSE_SHARE,
            "reading_share": NETWORK_SHARE,
            "bits": 20 + table_bits(words),
            "dense_features": sentences.vectors.shape[1],
            "seed": seed,
        }
        labeler = cls(spec)
        with labeler.workspace() as chart:
            labeler.start_embedding(chart, sentences, WORD_SPREAD)
        labeler._start_labels(0)
        return labeler

    @property
    def labels(self) -> list[str]:
        return self.spec["labels"]

    def lay_out(self) -> tuple[Record, int]:
        spec, layout, chart = self.spec, Layout(), new_record(LABEL_CHART)
        load_templates(chart["hasher"], kernels.KINDS, spec["templates"])
        chart["arc_rank"] = arc_rank = whole_blocks(whole_number(spec, "arc_rank", 0, MAX_RANK))
        chart["chain_rank"] = rank = whole_blocks(whole_number(spec, "chain_rank", 0, MAX_RANK))
        chart["sparse_share"] = spec["sparse_share"]
        chart["network_share"] = spec["reading_share"]
        chart["tensor_share"] = 1 - spec["sparse_share"]
        size = 1 << whole_number(spec, "bits", 8, 26)
        layout.take_table(chart["sparse"], size, whole_blocks(len(self.labels)), 0)
        chart["embedding"]["kind"] = kernels.WORD
        table = chart["embedding"]["table"]
        layout.take_table(table, size // 2, 2 * arc_rank + 3 * rank, self.dense_features)
        # Labels come last, so that a new one only makes the weights longer.
        self._label_size = (ARC_SHAPES + 1) * (arc_rank + 2 * rank)
        chart["label_start"] = layout.take(len(self.labels) * self._label_size)
        return chart, layout.size

    def _start_labels(self, first: int) -> None:
        """Give labels from `first` on random shared factors."""
        count = len(self.labels) - first
        start = np.zeros((count, ARC_SHAPES + 1, self._label_size // (ARC_SHAPES + 1)))
        start[:, -1] = self.random.normal(0, LABEL_SPREAD, start[:, -1].shape)
        self.parameters.start_at(np.arange(-start.size, 0), start.ravel())

    def add_labels(self, names: Iterable[str]) -> None:
        new = [name for name in dict.fromkeys(names) if name not in self.labels]
        if len(self.labels) + len(new) > MAX_LABELS:
            raise LowrankError(
                f"There are more than {MAX_LABELS} dependency labels, such as '{new[-1]}'. "
                "Check that DEPREL is in the right column, or merge rare labels."
            )
        if new:
            self.labels.extend(new)
            self.parameters.grow(len(new) * self._label_size)
            self._start_labels(len(self.labels) - len(new))
            self.seen = np.pad(self.seen, ((0, 0), (0, 0), (0, len(new))))
            self._allowed = None
            self.forget_workspaces()

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "seen": self.seen}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self.seen, self._allowed = checked(arrays, "seen", self.seen).copy(), None

    @property
    def allowed(self) -> Array:
        """For each tag of a head and of its modifier: how many labels may join them, and which."""
        if self._allowed is None:
            seen = self.seen > 0
            by_modifier = seen.any(axis=0, keepdims=True)
            by_modifier |= self.seen.sum(axis=(0, 2), keepdims=True) < TRUSTED_COUNT
            is_rare = self.seen.sum(axis=2, keepdims=True) < TRUSTED_COUNT
            # A label that was only declared has no pairs to go by.
            possible = seen | (is_rare & by_modifier) | ~seen.any(axis=(0, 1))
            possible[:, :, kernels.ROOT_LABEL] = False
            possible[:, :, 1] |= ~possible.any(axis=2)
            listed = np.argsort(~possible, axis=2, kind="stable")
            counts = possible.sum(axis=2, keepdims=True)
            self._allowed = np.concatenate([counts, listed], axis=2).astype(np.int16)
        return self._allowed

    @property
    def exclusive(self) -> list[list[str]]:
        """Groups of labels of which no head in the treebank has two."""
        if self._exclusive is None:
            self._exclusive = exclusive_groups(self.labels, self.spec["siblings"])
        return self._exclusive

    def observe(self, sentences: Sentences, heads: Array, labels: Array) -> None:
        """Note which labels join which tags, and which share a head."""
        tags = sentences.attributes[:, POS] % TAG_CLASSES
        new = self._observed.new_sentences(
            sentences, sentences.attributes[:, FORM], tags, heads, labels
        )
        rows = sentences.select(new)[1]
        rows = rows[(heads[rows] > 0) & (labels[rows] != UNKNOWN)]
        if not len(rows):
            return
        head_rows = pieces.head_rows(heads, sentences.starts)[rows]
        counts = self.seen.astype(np.int64)
        np.add.at(counts, (tags[head_rows], tags[rows], labels[rows]), 1)
        self.seen, self._allowed = counts.clip(max=255).astype(np.uint8), None
        siblings = count_siblings(self.labels, head_rows, labels[rows])
        self.spec["siblings"] = dict(siblings + Counter(self.spec["siblings"]))
        self._exclusive = None

    @property
    def network_beam(self) -> float:
        return np.inf if self.spec.get("outweighs_network") else NETWORK_BEAM

    def with_votes(self, sentences: Sentences, votes: Array) -> Sentences:
        """Add a score for each word and label, in the form in which a network's would come."""
        states = np.zeros((len(votes), LABELS + 2 * len(self.labels)), np.float32)
        states[:, LABELS::2] = votes / self.spec["reading_share"]
        return sentences._replace(states=states)

    def label(
        self, sentences: Sentences, heads: Array, fixed: Array | None = None, beam: float = np.inf
    ) -> Array:
        """The number of each word's label. Those in `fixed` that are not UNKNOWN are kept.

        Labels that are more than `beam` behind the best in the words' states are not scored.
        """
        self.check_input(sentences)
        labels = np.full(len(heads), UNKNOWN, np.int32) if fixed is None else fixed.astype(np.int32)
        if len(self.labels) == 1:  # Nothing to choose from: all but the roots stay UNKNOWN.
            return np.where(heads == 0, kernels.ROOT_LABEL, labels)
        if pieces.has_long(sentences):
            parts = pieces.fragments(sentences, heads)
            found = self.label(parts.sentences, parts.heads, labels[parts.rows], beam)
            return found[parts.is_own]
        with self.workspace() as chart:
            weights = self.parameters.averaged
            kernels.label_sentences(chart, weights, self.allowed, sentences, heads, labels, beam)
        return labels

    def learn(self, sentences: Sentences, heads: Array, labels: Array) -> float:
        """Learn from each tree in turn, and return the loss. Labels may be UNKNOWN."""
        self.check_input(sentences)
        if len(self.labels) == 1:
            return 0.0
        if pieces.has_long(sentences):
            parts = pieces.fragments(sentences, heads)
            own_labels = np.where(parts.is_own, labels[parts.rows], UNKNOWN)
            return self.learn(parts.sentences, parts.heads, own_labels)
        rows = np.full((3, len(labels)), UNKNOWN, np.int32)
        rows[0] = np.where(heads > 0, labels, UNKNOWN)
        with self.workspace() as chart, dropping(chart["hasher"], DROPOUT, self.random):
            learner = self.parameters.learner()
            return kernels.learn_labels(chart, learner, self.allowed, sentences, heads, rows)
