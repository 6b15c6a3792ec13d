"""The labeler, which gives a dependency label to each arc of a given tree."""

from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np
from pydantic import Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import FORM, POS, TAG_CLASSES, UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._features.templates import fit_templates
from spacy_lowrank._kernels.jit import Array, Record, boxed
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._learning.seen import SeenSentences
from spacy_lowrank._models import base, pieces
from spacy_lowrank._models.labeler import kernels
from spacy_lowrank._models.labeler.siblings import count_siblings, exclusive_groups
from spacy_lowrank._models.labeler.templates import LABELER_TEMPLATES
from spacy_lowrank._models.labeler.viterbi import ARC_SHAPES, LABEL_CHART
from spacy_lowrank._scoring.kinds import MAX_LABELS
from spacy_lowrank._scoring.network_scores import LABELS
from spacy_lowrank._scoring.rows import Layout

ROOT_NAME = "ROOT"
NETWORK_BEAM = 4.0  # Labels whose log-odds in the network are further behind are not scored.
LABEL_STD, WORD_STD = 0.3, 0.15  # The standard deviations of the initial factors.
TRUSTED_COUNT = 200  # A tag pair seen less often also gets the labels of the modifier's tag.


class LabelerSpec(base.HashedSpec):
    labels: list[base.Name] = Field(default=[ROOT_NAME], max_length=MAX_LABELS)
    siblings: dict[str, int] = Field(default={})  # See `count_siblings`.
    arc_rank: base.Rank = 32  # Of the three-way tensor.
    chain_rank: base.Rank = 16  # Of the five-way tensor.
    sparse_share: base.Share = 0.5  # The weight of the sparse features. The tensors get the rest.
    reading_share: base.Share = 0.25  # The weight of the network's scores.
    # Whether it was trained on top of the network's scores, and so may overrule any of them.
    outweighs_network: bool = False


class Labeler(base.HashedModel[Record]):
    spec: LabelerSpec
    step_sizes = StepSizes(0.1, block_damping=2.0)
    dropout = base.Dropout(0.1, 0.15)

    def __init__(self, spec: LabelerSpec) -> None:
        self.labels = spec.labels
        if self.labels[:1] != [ROOT_NAME] or len(set(self.labels)) != len(self.labels):
            raise LowrankError(f"its labels are not distinct, or do not start with {ROOT_NAME}")
        super().__init__(spec)
        # How often each label was seen with each tag of a head and of its modifier, up to 255.
        self._counts = np.zeros((TAG_CLASSES, TAG_CLASSES, len(self.labels)), np.uint8)
        self._allowed: Array | None = None
        self._exclusive: list[list[str]] | None = None
        self._observed = SeenSentences()

    @classmethod
    def create(
        cls, sources: Collection[str], sentences: Sentences, seed: int, words: int = 0
    ) -> "Labeler":
        """Make an untrained labeler that reads `sources`, for `words` words of training data."""
        spec = LabelerSpec(
            templates=fit_templates(LABELER_TEMPLATES, sources),
            bits=20 + base.extra_bits(words),
            dense_features=sentences.vectors.shape[1],
            seed=seed,
        )
        labeler = cls(spec)
        with labeler.workspace() as chart:
            labeler.initialize_embedding(chart, sentences, WORD_STD)
        labeler._initialize_labels(1)
        return labeler

    def lay_out(self) -> tuple[Record, int]:
        chart = self.new_chart(LABEL_CHART, kernels.KINDS)
        layout = Layout()
        chart["arc_rank"] = arc_rank = whole_blocks(self.spec.arc_rank)
        chart["chain_rank"] = chain_rank = whole_blocks(self.spec.chain_rank)
        chart["sparse_share"] = self.spec.sparse_share
        chart["network_share"] = self.spec.reading_share
        chart["tensor_share"] = 1 - self.spec.sparse_share
        size = 1 << self.spec.bits
        layout.take_table(chart["sparse"], size, whole_blocks(len(self.labels)), 0)
        chart["embedding"]["kind"] = kernels.WORD
        table = chart["embedding"]["table"]
        layout.take_table(table, size // 2, 2 * arc_rank + 3 * chain_rank, self.spec.dense_features)
        # The labels' factors come last, so that a new label only makes the weights longer.
        self._label_size = (ARC_SHAPES + 1) * (arc_rank + 2 * chain_rank)
        chart["label_start"] = layout.take(len(self.labels) * self._label_size)
        return chart, layout.size

    def _initialize_labels(self, count: int) -> None:
        """Give the last `count` labels random factors in the row that all arc shapes share."""
        values = np.zeros((count, ARC_SHAPES + 1, self._label_size // (ARC_SHAPES + 1)))
        values[:, -1] = self.random.normal(0, LABEL_STD, values[:, -1].shape)
        self.parameters.initialize(np.arange(-values.size, 0), values.ravel())

    def add_labels(self, names: Iterable[str]) -> None:
        """Add the labels that are new. Raise a LowrankError if there would be too many."""
        new = [name for name in dict.fromkeys(names) if name not in self.labels]
        if len(self.labels) + len(new) > MAX_LABELS:
            raise LowrankError(
                f"There are more than {MAX_LABELS} dependency labels, such as '{new[-1]}'. "
                "Check that DEPREL is in the right column, or merge rare labels."
            )
        if new:
            self.labels.extend(new)
            self.parameters.grow(len(new) * self._label_size)
            self._initialize_labels(len(new))
            self._set_counts(np.pad(self._counts, ((0, 0), (0, 0), (0, len(new)))))
            self.forget_workspaces()

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "seen": self._counts}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self._set_counts(base.checked(arrays, "seen", np.uint8, *self._counts.shape))

    def _set_counts(self, counts: Array) -> None:
        self._counts = counts.clip(max=255).astype(np.uint8)
        self._allowed = self._exclusive = None

    @property
    def allowed(self) -> Array:
        """The candidate labels: `[head's tag, modifier's tag]` has their count, and then them."""
        if self._allowed is None:
            seen = self._counts > 0
            by_modifier = seen.any(axis=0, keepdims=True)
            by_modifier |= self._counts.sum(axis=(0, 2), keepdims=True) < TRUSTED_COUNT
            is_rare = self._counts.sum(axis=2, keepdims=True) < TRUSTED_COUNT
            # A label that was added but never seen is a candidate everywhere.
            possible = seen | (is_rare & by_modifier) | ~seen.any(axis=(0, 1))
            possible[:, :, kernels.ROOT_LABEL] = False
            possible[:, :, 1] |= ~possible.any(axis=2)
            listed = np.argsort(~possible, axis=2, kind="stable")
            counts = possible.sum(axis=2, keepdims=True)
            self._allowed = np.concatenate([counts, listed], axis=2).astype(np.int16)
        return self._allowed

    @property
    def exclusive_labels(self) -> list[list[str]]:
        """Groups of labels such that no head in the treebank has two dependents from one group."""
        if self._exclusive is None:
            self._exclusive = exclusive_groups(self.labels, self.spec.siblings)
        return self._exclusive

    def observe(self, sentences: Sentences, heads: Array, labels: Array) -> None:
        """Count the gold labels by pair of tags and by sibling, once for each distinct sentence."""
        forms, tags = sentences.attributes[:, FORM], sentences.attributes[:, POS] % TAG_CLASSES
        new = self._observed.new_sentences(sentences, forms, tags, heads, labels)
        rows = sentences.select(new)[1]
        if len(rows := rows[(heads[rows] > 0) & (labels[rows] != UNKNOWN)]):
            head_rows = pieces.head_rows(heads, sentences.starts)[rows]
            counts = self._counts.astype(np.int64)
            np.add.at(counts, (tags[head_rows], tags[rows], labels[rows]), 1)
            siblings = count_siblings(self.labels, head_rows, labels[rows])
            self.spec.siblings = dict(siblings + Counter(self.spec.siblings))
            self._set_counts(counts)

    @property
    def network_beam(self) -> float:
        """The `beam` to give to `label` with the network's states."""
        return np.inf if self.spec.outweighs_network else NETWORK_BEAM

    def with_votes(self, sentences: Sentences, votes: Array) -> Sentences:
        """Return the sentences with states that add `votes[word, label]` to the labels' scores."""
        states = np.zeros((len(votes), LABELS + 2 * len(self.labels)), np.float32)
        states[:, LABELS::2] = votes / self.spec.reading_share
        return sentences._replace(states=states)

    def label(
        self, sentences: Sentences, heads: Array, fixed: Array | None = None, beam: float = np.inf
    ) -> Array:
        """Label the arcs of some trees.

        heads (Array): Each word's head, numbered in its sentence.
        fixed (Array | None): For each word, a label to keep, or UNKNOWN.
        beam (float): Labels that the states put further behind the best one are not scored.
        RETURNS (Array): Each word's label, as an index into `labels`.
        """
        self.check_input(sentences)
        labels = np.full(len(heads), UNKNOWN, np.int32) if fixed is None else fixed.astype(np.int32)
        if len(self.labels) == 1:  # Nothing to choose from: all but the roots stay UNKNOWN.
            return np.where(heads == 0, kernels.ROOT_LABEL, labels)
        if pieces.has_long(sentences):
            is_long = np.diff(sentences.starts) > MAX_WORDS
            long, own = sentences.select(is_long.nonzero()[0])
            fragments, inner, rows, is_own = pieces.fragments(long, heads[own])
            labels[own] = self.label(fragments, inner, labels[own][rows], beam)[is_own]
        with self.workspace() as chart:
            model = self.parameters.averaged, self.allowed
            kernels.label_sentences(boxed(chart), *model, sentences, heads, labels, beam)
        return labels

    def learn(self, sentences: Sentences, heads: Array, labels: Array) -> float:
        """Update the weights on each tree in turn, and return the loss. Labels may be UNKNOWN."""
        self.check_input(sentences)
        if len(self.labels) == 1:
            return 0.0
        sentences, heads, rows, is_own = pieces.fragments(sentences, heads)
        table = np.full((3, len(heads)), UNKNOWN, np.int32)
        table[0] = np.where(is_own & (heads > 0), labels[rows], UNKNOWN)
        with self.workspace() as chart, self.training(chart["hasher"]) as learner:
            return kernels.learn_labels(chart, learner, self.allowed, sentences, heads, table)
