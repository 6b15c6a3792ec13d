"""The network: hashed word features and an LSTM, which give each word a state.

A state holds the word's scores for tags, and its factors for arcs, labels and the parser's tensors.
The settings call the network the reader.
"""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import MORPH, RUNNER_UP_BIN, TAG_CLASSES, UNKNOWN, Sentences
from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._features.templates import Kind, fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record, record_type
from spacy_lowrank._kernels.products import whole_tiles
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._learning.replay import Replay, passes_for
from spacy_lowrank._models import pieces
from spacy_lowrank._models.base import (
    MAX_RANK,
    Dropout,
    Model,
    checked_ranks,
    dropping,
    table_bits,
    whole_number,
)
from spacy_lowrank._models.network import kernels, losses
from spacy_lowrank._models.network.backprop import Run, Scratch, UnitDropout
from spacy_lowrank._models.network.forward import MOST_PADDING, Buffers, padded_rows
from spacy_lowrank._models.network.templates import NETWORK_TEMPLATES
from spacy_lowrank._models.network.weights import NetworkWeights, Sizes, Weights
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import CHART
from spacy_lowrank._scoring.network_scores import TAGS
from spacy_lowrank._scoring.rows import TABLE, Layout
from spacy_lowrank._scoring.tensor import count_factors, lay_out_tensors, used_factors

STEP_SIZES = StepSizes(0.05, 1.0, 0.15)
DROPOUT, UNIT_DROPOUT = Dropout(0.3, 0.4), 0.25
FULL_DROPOUT_WORDS = 100_000  # With more data, there is less to overfit and more to learn.
VECTOR_DROPOUT = 0.5  # The most of that with word vectors, which need no help with unseen words.
TAG_DROPOUT = 0.2  # To correct a tagger, it needs an opinion of its own.
STEP_WORDS = 200  # Half as many on a small treebank, which would get too few steps.
RATE = 3.2e-3
RESUMED_RATE = 3e-4  # At the full rate, a few corrections would undo much of the training.
LEAST_RATE = 0.05  # As a share of the first.
WIDTH, LABEL_RANK = 96, 32
MOST_FINE_TAGS = 96
BUFFER_WORDS = 1000  # Four of the longest sentences, to go side by side.
MAX_WIDTH, MAX_DEPTH = 512, 6
_WORDS = record_type(hasher=HASHER, table=TABLE)


class Answers(NamedTuple):
    """A value for each word, which may be UNKNOWN."""

    heads: Array
    labels: Array
    tag_classes: Array
    fine_tags: Array  # As `Network.fine_numbers` gives them.


class _Space(NamedTuple):
    words: Record
    buffers: Buffers
    scratch: Scratch


class Network(Model[_Space]):
    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.ranks = checked_ranks(spec["ranks"])
        self._fine_tags = np.array(spec["fine_tags"], np.uint32)
        if self._fine_tags.ndim != 1 or len(self._fine_tags) >= losses.MOST_CHOICES:
            raise LowrankError("the network's fine tags are malformed")
        sizes = Sizes(
            self.dense_features,
            whole_tiles(whole_number(spec, "width", 1, MAX_WIDTH)),
            whole_number(spec, "depth", 1, MAX_DEPTH),
            whole_tiles(
                whole_number(spec, "hidden", int(spec["has_byte_products"]), 4 * MAX_WIDTH)
            ),
            whole_number(spec, "labels", 1, losses.MOST_CHOICES),
            whole_blocks(whole_number(spec, "label_rank", 0, MAX_RANK)),
            len(self._fine_tags) and len(self._fine_tags) + 1,  # The last stands for all others.
            *count_factors(self.ranks),
        )
        if spec["has_byte_products"] and sizes.outputs != whole_tiles(sizes.outputs):
            raise LowrankError("the network's tensors are malformed")
        self.layers = NetworkWeights(sizes)
        self.start_parameters(STEP_SIZES)
        self._dropout = Dropout(*(spec["dropout_share"] * share for share in DROPOUT))
        self._units = UnitDropout(spec["dropout_share"] * UNIT_DROPOUT, self.random)
        self._replay, self._is_used = Replay(), used_factors(self.ranks)
        self._rate, self._planned_words, self._learned_words = RESUMED_RATE, np.inf, 0.0

    @classmethod
    def create(
        cls,
        sources: Collection[str],
        sentences: Sentences,
        settings: Mapping[str, Any],
        ranks: Mapping[str, int],
        fine_tags: Array,
        words: int,
    ) -> "Network":
        """`ranks` are those of the parser's tensors, `fine_tags` the gold words' hashes, and
        `words` the size of the training data."""
        keys, counts = np.unique(fine_tags, return_counts=True)
        commonest = keys[np.argsort(-counts, kind="stable")[: MOST_FINE_TAGS - 1]]
        width = settings["reader_width"] or WIDTH
        dropout = min(FULL_DROPOUT_WORDS / max(words, 1), 1) ** 0.5
        dropout = min(dropout, VECTOR_DROPOUT) if sentences.vectors.shape[1] else dropout
        spec = {
            "templates": fit_templates(NETWORK_TEMPLATES, sources),
            "width": width,
            "depth": settings["reader_depth"],
            "hidden": 2 * width,
            "labels": 1,
            "label_rank": LABEL_RANK if settings["reader_weight"] and settings["gamma"] < 1 else 0,
            "fine_tags": sorted(commonest.tolist()),
            "ranks": dict(ranks),
            "has_byte_products": True,
            "passes": passes_for(words),
            "dropout_share": round(dropout, 2),
            "bits": 19 + min(width // 32, 3) + table_bits(words),
            "dense_features": sentences.vectors.shape[1],
            "seed": settings["seed"],
        }
        network = cls(spec)
        network.layers.start_randomly(network.random, network._is_used)
        network._rate = RATE
        return network

    @property
    def is_resumed(self) -> bool:
        return self._rate == RESUMED_RATE

    def lay_out(self) -> tuple[_Space, int]:
        layout, words, sizes = Layout(), new_record(_WORDS), self.layers.sizes
        load_templates(words["hasher"], {"word": Kind("w", {})}, self.spec["templates"])
        size = 1 << whole_number(self.spec, "bits", 8, 26)
        layout.take_table(words["table"], size, sizes.width, 0)
        return _Space(words, Buffers.for_words(sizes, BUFFER_WORDS), Scratch()), layout.size

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "network": self.layers.saved()}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self.layers.restore(arrays["network"])

    def make_room_for(self, count: int) -> None:
        """Make room for the labeler's labels."""
        if count > self.spec["labels"]:
            self.spec["labels"] = count
            self.layers.widen(count)

    def fine_numbers(self, hashes: Array) -> Array:
        """Where the scores of these values of the attribute `fine` lie, from `fine_start` on."""
        known = self._fine_tags
        if not len(known):
            return np.full(len(hashes), UNKNOWN)
        places = known.searchsorted(hashes)
        return np.where(known.take(places, mode="clip") == hashes, places, len(known))

    def encode(self, sentences: Sentences, is_learning: bool = False) -> Sentences:
        """The same sentences with their states. To learn from those, the latest weights do."""
        self.check_input(sentences)
        parts, sizes = pieces.cut(sentences), self.layers.sizes
        weights = self.layers.latest if is_learning else self.layers.averaged
        table = self.parameters.latest if is_learning else self.parameters.averaged
        words = len(parts.attributes)
        states = np.empty((words + MOST_PADDING, sizes.outputs), np.float32)
        with self.workspace() as space:
            if self.spec["has_byte_products"]:
                kernels.encode_words(
                    space.words, table, weights.bytes, space.buffers, parts, states
                )
            else:
                for some, rows in parts.stretches(BUFFER_WORDS):
                    run = Run(weights.floats, some.starts, space.scratch, np.ones_like)
                    outputs = run.forward(*self._inputs(space, table, some))
                    states[rows] = outputs[: len(some.attributes)]
        return sentences._replace(states=states[:words], label_factors=weights.floats.label_factors)

    def _inputs(self, space: _Space, table: Array, some: Sentences) -> tuple[Array, Array]:
        words, sizes = len(some.attributes), self.layers.sizes
        inputs = space.scratch.take("inputs", padded_rows(words), sizes.width)
        kernels.embed_words(space.words, table, some.attributes, some.starts, inputs)
        vectors = space.scratch.zeros("vectors", len(inputs), sizes.padded_dense)
        vectors[:words, : sizes.dense] = some.vectors
        return inputs, vectors

    def plan(self, words: float) -> None:
        """Let the learning rate fall over so many words."""
        self._planned_words, self._learned_words = words * self.spec["passes"], 0.0

    def learn(self, sentences: Sentences, given: Answers, silver_words: int = 0) -> float:
        """Learn from a batch, and return the loss. With much silver data, nothing is replayed."""
        self.check_input(sentences)
        if not len(given.heads):
            return 0.0
        parts = pieces.cut(sentences)
        answers = np.column_stack([pieces.cut_heads(given.heads, sentences, parts), *given[1:]])
        passes = float(np.clip(self.spec["passes"], 1, passes_for(silver_words)))
        parts, answers = self._replay.mix(parts, answers.astype(np.int32), passes, self.random)
        if len(self._fine_tags):
            is_hidden = self.random.random(len(answers)) < TAG_DROPOUT
            parts.attributes[is_hidden, MORPH : RUNNER_UP_BIN + 1] = 0
        with self.workspace() as space, dropping(space.words["hasher"], self._dropout, self.random):
            loss = sum(
                self._step(space, some, Answers(*answers[rows].T.copy()))
                for some, rows in parts.stretches(round(STEP_WORDS / min(passes, 2)))
            )
        return loss / passes

    def _step(self, space: _Space, some: Sentences, answers: Answers) -> float:
        learner, hasher, scratch = self.parameters.learner(), space.words["hasher"], space.scratch
        weights, gradient = self.layers.learning()
        run, before = Run(weights, some.starts, scratch, self._units.mask), hasher["random_state"]
        states = run.forward(*self._inputs(space, learner.weights, some))
        by_states = scratch.zeros("gradients", *states.shape)
        outputs = losses.Outputs(
            states, by_states, some.starts, scratch.take("", losses.MOST_CHOICES)
        )
        loss = self._loss(outputs, answers, weights, gradient)
        hasher["random_state"] = before
        uphill = -run.backward(by_states, gradient)
        kernels.learn_words(space.words, learner, some.attributes, some.starts, uphill, loss)
        self._learned_words += len(some.attributes)
        self.layers.step(
            self._rate * max(1 - self._learned_words / self._planned_words, LEAST_RATE)
        )
        return loss

    def _loss(
        self, outputs: losses.Outputs, answers: Answers, weights: Weights, gradient: Weights
    ) -> float:
        sizes, heads = self.layers.sizes, answers.heads
        label_factors = weights.label_factors, gradient.label_factors
        loss = losses.head_loss(outputs, heads)
        loss += losses.label_loss(outputs, heads, answers.labels, label_factors)
        loss += losses.class_loss(outputs, answers.tag_classes, TAGS, TAG_CLASSES)
        loss += losses.class_loss(outputs, answers.fine_tags, sizes.fine_start, sizes.fine_tags)
        if self.ranks:
            contexts = weights.contexts, gradient.contexts
            loss += losses.tensor_loss(outputs, heads, self._chart, contexts)
            outputs.gradients[:, -sizes.factors :] *= self._is_used
        return loss

    @cached_property
    def _chart(self) -> Record:
        """For learning the parser's tensors: it scores their parts, and no others."""
        chart = new_record(CHART)
        chart["scored"][: len(kinds.KINDS)] = [name in self.ranks for name in kinds.KINDS]
        lay_out_tensors(chart, self.ranks, Layout())
        return chart
