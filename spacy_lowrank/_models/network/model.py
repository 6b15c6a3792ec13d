"""The network: hashed word features and a small LSTM, which give each word a state.

It is the parser's pruner, and a first-order parser and labeler whose scores add to theirs. The
settings call it the reader.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._features.templates import Kind, fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record, record_type
from spacy_lowrank._kernels.products import whole_tiles
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._learning.replay import Replay, passes_for
from spacy_lowrank._models import pieces
from spacy_lowrank._models.base import Dropout, Model, dropping, table_bits, whole_number
from spacy_lowrank._models.network import kernels
from spacy_lowrank._models.network.backprop import Run, Scratch
from spacy_lowrank._models.network.forward import MOST_PADDING, Buffers, padded_rows
from spacy_lowrank._models.network.templates import NETWORK_TEMPLATES
from spacy_lowrank._models.network.weights import NetworkWeights, Sizes, UnitDropout
from spacy_lowrank._scoring.network_scores import LABELS
from spacy_lowrank._scoring.rows import TABLE, Layout

STEP_SIZES = StepSizes(0.1, 1.0, 1.0)
DROPOUT = Dropout(0.3, 0.4)
UNIT_DROPOUT = 0.25
STEP_WORDS = 200
BUFFER_WORDS = 500  # Enough sentences to keep four side by side, few enough to stay in the cache.
MAX_WIDTH, MAX_DEPTH = 512, 6
_MOST_CHOICES = 1024  # Of heads, or of labels.
_WORDS = record_type(hasher=HASHER, table=TABLE)


class _Space(NamedTuple):
    words: Record
    buffers: Buffers
    scratch: Scratch


class Network(Model[_Space]):
    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        width = whole_tiles(whole_number(spec, "width", 1, MAX_WIDTH))
        outputs = whole_tiles(LABELS + 2 * whole_number(spec, "labels", 1, _MOST_CHOICES))
        depth = whole_number(spec, "depth", 1, MAX_DEPTH)
        self.layers = NetworkWeights(Sizes(self.dense_features, width, depth, outputs))
        self.start_parameters(STEP_SIZES)
        self._replay, self._dropout = Replay(), UnitDropout(UNIT_DROPOUT, self.random)

    @classmethod
    def create(
        cls, sources: Collection[str], sentences: Sentences, settings: Mapping[str, Any]
    ) -> "Network":
        spec = {
            "templates": fit_templates(NETWORK_TEMPLATES, sources),
            "width": settings["reader_width"],
            "depth": settings["reader_depth"],
            "labels": 1,
            "passes": passes_for(len(sentences.attributes)),
            "bits": 21 + table_bits(len(sentences.attributes)),
            "dense_features": sentences.vectors.shape[1],
            "seed": settings["seed"],
        }
        network = cls(spec)
        network.layers.start_randomly(network.random)
        return network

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
            self.layers.widen(whole_tiles(LABELS + 2 * count))

    def encode(self, sentences: Sentences, is_learning: bool = False) -> Sentences:
        """The same sentences with their states. To learn from those, the latest weights do."""
        self.check_input(sentences)
        parts, sizes = pieces.cut(sentences), self.layers.sizes
        weights = self.layers.latest if is_learning else self.layers.averaged
        table = self.parameters.latest if is_learning else self.parameters.averaged
        words = len(parts.attributes)
        states = np.empty((words + MOST_PADDING, sizes.outputs), np.float32)
        with self.workspace() as space:
            kernels.encode_words(space.words, table, weights, space.buffers, parts, states)
        return sentences._replace(states=states[:words])

    def _inputs(self, space: _Space, table: Array, some: Sentences) -> tuple[Array, Array]:
        words, sizes = len(some.attributes), self.layers.sizes
        inputs = space.scratch.take("inputs", padded_rows(words), sizes.width)
        kernels.embed_words(space.words, table, some.attributes, some.starts, inputs)
        vectors = space.scratch.zeros("vectors", len(inputs), sizes.padded_dense)
        vectors[:words, : sizes.dense] = some.vectors
        return inputs, vectors

    def learn(self, sentences: Sentences, heads: Array, labels: Array, tags: Array) -> float:
        """Learn from a batch, and return the loss. Any head, label or tag class may be UNKNOWN."""
        self.check_input(sentences)
        if not len(heads):
            return 0.0
        parts = pieces.cut(sentences)
        answers = np.column_stack([pieces.cut_heads(heads, sentences, parts), labels, tags])
        passes = min(float(self.spec["passes"]), passes_for(0))
        parts, answers = self._replay.mix(parts, answers.astype(np.int32), passes, self.random)
        with self.workspace() as space, dropping(space.words["hasher"], DROPOUT, self.random):
            steps = parts.stretches(STEP_WORDS)
            return sum(self._step(space, some, answers[rows]) for some, rows in steps) / passes

    def _step(self, space: _Space, some: Sentences, answers: Array) -> float:
        learner, hasher, scratch = self.parameters.learner(), space.words["hasher"], space.scratch
        weights, gradient = self.layers.learning()
        run, before = Run(weights, some.starts, scratch, self._dropout.mask), hasher["random_state"]
        outputs = run.forward(*self._inputs(space, learner.weights, some))
        gradients, scores = (
            scratch.zeros("gradients", *outputs.shape),
            scratch.take("", _MOST_CHOICES),
        )
        labels = self.spec["labels"]
        loss = kernels.add_loss_gradient(scores, outputs, some.starts, answers, labels, gradients)
        hasher["random_state"] = before
        uphill = -run.backward(gradients, gradient)
        kernels.learn_words(space.words, learner, some.attributes, some.starts, uphill, loss)
        self.layers.step()
        return loss
