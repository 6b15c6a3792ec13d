"""The network: hashed word features and a BiLSTM, which give each word a state.

A state holds the word's scores for tags, and its factors for arcs, labels and the parser's tensors.
The settings and the saved files call the network the reader.
"""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import (
    KEY,
    MORPH,
    RUNNER_UP_BIN,
    TAG_CLASSES,
    UNKNOWN,
    Sentences,
)
from spacy_lowrank._features.hashing import HASHER
from spacy_lowrank._features.templates import Kind, fit_templates
from spacy_lowrank._kernels.jit import Array, Record, boxed, new_record, record_type
from spacy_lowrank._kernels.products import whole_tiles
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._learning.rare_words import RareWords
from spacy_lowrank._learning.replay import Replay, passes_for
from spacy_lowrank._models import base, pieces
from spacy_lowrank._models.network import kernels, losses
from spacy_lowrank._models.network.backprop import Scratch, TrainingPass, UnitDropout
from spacy_lowrank._models.network.classes import class_numbers, commonest
from spacy_lowrank._models.network.forward import MAX_PADDING, Buffers, padded_rows
from spacy_lowrank._models.network.next_word import NextWordTask
from spacy_lowrank._models.network.templates import NETWORK_TEMPLATES
from spacy_lowrank._models.network.weights import NetworkWeights, Sizes, Snapshot, Weights
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import CHART
from spacy_lowrank._scoring.network_scores import TAGS
from spacy_lowrank._scoring.rows import TABLE, Layout
from spacy_lowrank._scoring.tensor import count_factors, lay_out_tensors, used_factors

DROPOUT, UNIT_DROPOUT = base.Dropout(0.3, 0.4), 0.25
FULL_DROPOUT_WORDS = 100_000  # Dropout shrinks on larger treebanks, which overfit less.
ENCODER_DROPOUT = 0.5  # The largest `dropout_share` with an encoder, which knows unseen words.
TAG_DROPOUT = 0.2  # The share of input tags that is hidden, so that it learns to correct a tagger.
RARE_WORD_DROPOUT = 3.0  # See `RareWords`.
STATE_DECAY = 0.003  # A penalty on the squares of the states, against overconfidence.
NEXT_WORD_WEIGHT = 0.4  # See `NextWordTask`.
_LEAST_NEXT_WORD_SHARE = 0.6  # With a lower `dropout_share`, that task is not worth its time.
EMBEDDING_STEP = 0.05
STEP_WORDS = 200  # A minibatch. It is halved on a small treebank, which would get too few steps.
_SILVER_A_STEP = 400_000  # With more silver words than this, minibatches grow, up to threefold.
RATE = 3.2e-3  # Adam's initial learning rate.
RESUMED_RATE = 3e-4  # At the full rate, a few corrections would undo much of the training.
FINAL_RATE_SHARE = 0.05
WIDTH, LABEL_RANK = 96, 32
MAX_FINE_TAGS = 96
BUFFER_WORDS = 1000  # Four of the longest sentences, which the LSTM reads side by side.
_INPUT_LAYER = record_type(hasher=HASHER, table=TABLE)


class NetworkSpec(base.HashedSpec):
    width: int = Field(ge=1, le=512)  # The units of an LSTM in one direction.
    depth: int = Field(ge=1, le=6)
    hidden: int = Field(ge=1, le=2048)  # The units of the ReLU layer.
    labels: int = Field(default=1, ge=1, le=losses.MAX_CHOICES)  # As many as the labeler has.
    label_rank: base.Rank
    # The hashes of the commonest values of the attribute `fine`, in order.
    fine_tags: list[Annotated[int, Field(ge=0, lt=2**32)]] = Field(max_length=MAX_FINE_TAGS)
    ranks: base.TensorRanks  # Of the parser's tensors, if it learns their factors.
    has_byte_products: bool = True  # False selects the class in `format_1`.
    passes: float = Field(ge=1, le=100)  # See `passes_for`.
    dropout_share: base.Share  # Scales DROPOUT and UNIT_DROPOUT.
    state_decay: base.Share = 0.0


class Targets(NamedTuple):
    """The gold values of each word, any of which may be UNKNOWN."""

    heads: Array
    labels: Array
    tag_classes: Array
    fine_tags: Array  # As `Network.fine_tag_numbers` gives them.


class Workspace(NamedTuple):
    input_layer: Record
    buffers: Buffers
    scratch: Scratch


def dropout_share_for(words: int, has_encoder: bool = False) -> float:
    share = min(FULL_DROPOUT_WORDS / max(words, 1), 1) ** 0.5
    return round(min(share, ENCODER_DROPOUT) if has_encoder else share, 2)


class Network(base.HashedModel[Workspace]):
    """`parameters` holds the hashed embeddings of the input layer, and `layers` all the rest."""

    spec: NetworkSpec
    _pass_class = TrainingPass

    def __init__(self, spec: NetworkSpec) -> None:
        self._fine_tags = np.array(spec.fine_tags, np.uint32)
        sizes = self._sizes_of(spec)
        if sizes.outputs != whole_tiles(sizes.outputs):
            raise LowrankError("the ranks of its network's tensors do not fill whole tiles")
        self.layers = NetworkWeights(sizes)
        self.dropout = base.Dropout(*(spec.dropout_share * share for share in DROPOUT))
        self.step_sizes = StepSizes(EMBEDDING_STEP * self._kept_share, block_damping=0.15)
        super().__init__(spec)
        self._unit_dropout = UnitDropout(spec.dropout_share * UNIT_DROPOUT, self.random)
        self._used_factors = used_factors(spec.ranks)
        self._replay = Replay()
        self._rare_words: RareWords | None = None
        self._next_word: NextWordTask | None = None
        self.schedule_learning_rate(np.inf)

    @property
    def _kept_share(self) -> float:
        """Of a word's features. Training scales their sum up to what prediction will see."""
        return 1 - self.dropout.features

    @staticmethod
    def _sizes_of(spec: NetworkSpec) -> Sizes:
        return Sizes(
            spec.dense_features,
            whole_tiles(spec.width),
            spec.depth,
            whole_tiles(spec.hidden),
            spec.labels,
            whole_blocks(spec.label_rank),
            len(spec.fine_tags) and len(spec.fine_tags) + 1,  # The last stands for all others.
            *count_factors(spec.ranks),
        )

    @classmethod
    def create(
        cls,
        sources: Collection[str],
        sentences: Sentences,
        settings: Mapping[str, Any],
        ranks: Mapping[str, int],
        fine_tags: Array,
        words: int,
        dropout_factor: float = 1.0,
    ) -> "Network":
        """Make an untrained network that reads `sources`, for `words` words of training data.

        ranks (Mapping[str, int]): The ranks of the parser's tensors whose factors it is to learn.
        fine_tags (Array): The attribute `fine` of each gold word.
        """
        width = settings["reader_width"] or WIDTH
        share = dropout_factor * dropout_share_for(words, settings["vectors"] == "contextual")
        # Which words are rare is known only for the treebank, and not for silver data.
        gold_share = len(sentences.attributes) / max(words, 1)
        spec = NetworkSpec(
            templates=fit_templates(NETWORK_TEMPLATES, sources),
            width=width,
            depth=settings["reader_depth"],
            hidden=2 * width,
            label_rank=LABEL_RANK if settings["reader_weight"] and settings["gamma"] < 1 else 0,
            fine_tags=commonest(fine_tags, MAX_FINE_TAGS - 1).tolist(),
            ranks=dict(ranks),
            passes=passes_for(words),
            dropout_share=share,
            state_decay=share * STATE_DECAY,
            bits=19 + min(width // 32, 3) + base.extra_bits(words),
            dense_features=sentences.vectors.shape[1],
            seed=settings["seed"],
        )
        network = cls(spec)
        network.layers.initialize(network.random, network._used_factors)
        strength = share * gold_share * RARE_WORD_DROPOUT
        network._rare_words = RareWords(sentences.attributes, strength)
        network.dropout = network.dropout._replace(words=network.dropout.words * (1 - gold_share))
        if share * gold_share >= _LEAST_NEXT_WORD_SHARE:
            keys, width = sentences.attributes[:, KEY], network.layers.sizes.width
            network._next_word = NextWordTask(keys, width, share * NEXT_WORD_WEIGHT, network.random)
        return network

    def lay_out(self) -> tuple[Workspace, int]:
        input_layer = self.new_chart(_INPUT_LAYER, {"word": Kind("w", {})})
        layout = Layout()
        layout.take_table(input_layer["table"], 1 << self.spec.bits, self.layers.sizes.width, 0)
        buffers = Buffers.for_words(self.layers.sizes, BUFFER_WORDS)
        return Workspace(input_layer, buffers, Scratch()), layout.size

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "network": self.layers.saved()}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        n_weights = self.layers.sizes.count_weights()
        self.layers.restore(base.checked(arrays, "network", np.float16, n_weights))

    def training_state(self) -> dict[str, Array]:
        own = {"learned_words": self._learned_words, **self.layers.training_state()}
        if task := self._next_word:
            own |= {"next_word": task.adam.state, "next_word_steps": task.adam.steps}
        return {**super().training_state(), **own}

    def resize_labels(self, count: int) -> None:
        """Grow the output layer to score `count` labels."""
        if count > self.spec.labels:
            self.spec.labels = count
            self.layers.resize(self._sizes_of(self.spec))

    def fine_tag_numbers(self, hashes: Array) -> Array:
        """Map values of the attribute `fine` to their columns in a state, less `fine_start`."""
        known = self._fine_tags
        if not len(known):
            return np.full(len(hashes), UNKNOWN)
        return class_numbers(known, hashes, len(known))

    def encode(self, sentences: Sentences, is_learning: bool = False) -> Sentences:
        """Return the sentences with their states.

        If `is_learning`, it uses the latest weights, which saves computing the average.
        """
        self.check_input(sentences)
        weights = self.layers.latest if is_learning else self.layers.averaged
        table = self.parameters.latest if is_learning else self.parameters.averaged
        words = len(sentences.attributes)
        states = np.empty((words + MAX_PADDING, self.layers.sizes.outputs), np.float32)
        with self.workspace() as space:
            self._predict(space, table, weights, pieces.cut(sentences), states)
        return sentences._replace(states=states[:words], label_factors=weights.floats.label_factors)

    def _predict(
        self, space: Workspace, table: Array, weights: Snapshot, short: Sentences, states: Array
    ) -> None:
        layer = boxed(space.input_layer)
        kernels.encode_words(layer, table, weights.bytes, space.buffers, short, states)

    def _inputs(self, space: Workspace, table: Array, batch: Sentences) -> tuple[Array, Array]:
        """Return the words' embeddings and their dense features, both padded."""
        words = len(batch.attributes)
        inputs = space.scratch.take("inputs", padded_rows(words), self.layers.sizes.width)
        kernels.embed_words(space.input_layer, table, batch.attributes, batch.starts, inputs)
        vectors = space.scratch.zeros("vectors", len(inputs), self.layers.sizes.padded_dense)
        vectors[:words, : self.layers.sizes.dense] = batch.vectors
        return inputs, vectors

    def schedule_learning_rate(self, words: float) -> None:
        """Let the learning rate decay linearly over the next `words` words of training data."""
        self._scheduled_words, self._learned_words = words * self.spec.passes, np.zeros(())

    def learn(self, sentences: Sentences, targets: Targets, silver_words: int = 0) -> float:
        """Train on a batch and on some replayed sentences, and return the loss.

        The more `silver_words` an epoch has, the fewer sentences are replayed.
        """
        self.check_input(sentences)
        if not len(targets.heads):
            return 0.0
        short = pieces.cut(sentences)
        gold = np.column_stack([pieces.cut_heads(targets.heads, sentences, short), *targets[1:]])
        passes = min(self.spec.passes, passes_for(silver_words) if silver_words else np.inf)
        short, gold = self._replay.mix(short, gold.astype(np.int32), passes, self.random)
        if len(self._fine_tags):
            is_hidden = self.random.random(len(gold)) < TAG_DROPOUT
            short.attributes[is_hidden, MORPH : RUNNER_UP_BIN + 1] = 0
        if self._rare_words:
            short = self._rare_words.hide(short, self.random)
        step_words = STEP_WORDS * np.clip((silver_words / _SILVER_A_STEP) ** 0.5, 1, 3)
        with self.workspace() as space, self.training(space.input_layer["hasher"]):
            loss = sum(
                self._step(space, batch, Targets(*gold[rows].T.copy()))
                for batch, rows in short.minibatches(round(step_words / min(passes, 2)))
            )
        return loss / passes

    def _step(self, space: Workspace, batch: Sentences, targets: Targets) -> float:
        learner = self.parameters.learner()
        weights, gradient = self.layers.weights_and_gradient()
        run = self._pass_class(weights, batch.starts, space.scratch, self._unit_dropout.mask)
        layer = space.input_layer
        dropout_state = layer["hasher"]["random_state"]
        inputs, vectors = self._inputs(space, learner.weights, batch)
        states = run.forward(np.divide(inputs, self._kept_share, inputs), vectors)
        d_states = space.scratch.take("d_states", *states.shape)
        np.multiply(states, self.spec.state_decay, d_states)
        d_states[len(batch.attributes) :] = 0
        scores = space.scratch.take("scores", losses.MAX_CHOICES)
        outputs = losses.Outputs(states, d_states, batch.starts, scores)
        loss = self._loss(outputs, targets, weights, gradient)
        d_first = None
        if task := self._next_word:
            classes = task.classes(batch, targets.heads, targets.labels)
            d_first = task.backward(run.first_states, batch.starts, classes, space.scratch)
            task.adam.step(RATE)
        # The backward pass must drop the same features as the forward pass.
        layer["hasher"]["random_state"] = dropout_state
        descent = -run.backward(d_states, gradient, d_first)
        kernels.learn_words(layer, learner, batch.attributes, batch.starts, descent, loss)
        self._learned_words += len(batch.attributes)
        decay = max(1 - float(self._learned_words) / self._scheduled_words, FINAL_RATE_SHARE)
        self.layers.step((RESUMED_RATE if self.origin is base.Origin.RESUMED else RATE) * decay)
        return loss

    def _loss(
        self, outputs: losses.Outputs, targets: Targets, weights: Weights, gradient: Weights
    ) -> float:
        sizes = self.layers.sizes
        label_factors = weights.label_factors, gradient.label_factors
        loss = losses.head_loss(outputs, targets.heads)
        loss += losses.label_loss(outputs, targets.heads, targets.labels, label_factors)
        loss += losses.class_loss(outputs, targets.tag_classes, TAGS, TAG_CLASSES)
        loss += losses.class_loss(outputs, targets.fine_tags, sizes.fine_start, sizes.fine_tags)
        if self.spec.ranks:
            contexts = weights.contexts, gradient.contexts
            loss += losses.tensor_loss(outputs, targets.heads, self._chart, contexts)
            outputs.gradients[:, -sizes.factors :] *= self._used_factors
        return loss

    @cached_property
    def _chart(self) -> Record:
        """A chart for training the parser's tensors. It scores only the parts that have one."""
        chart = new_record(CHART)
        chart["scored"][: len(kinds.KINDS)] = [name in self.spec.ranks for name in kinds.KINDS]
        lay_out_tensors(chart, self.spec.ranks, Layout())
        return chart
