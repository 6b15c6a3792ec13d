"""The reader: hashed word features and a small LSTM, which give each word its reading.

It is the parser's pruner, and a first-order parser and labeler whose scores add to theirs.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.parser_templates import READER_TEMPLATES
from spacy_lowrank._features.sheet import SHEET
from spacy_lowrank._features.templates import Kind, fit_templates, lay_out
from spacy_lowrank._jit import Array, Record, new_record, record_type
from spacy_lowrank._models import pieces
from spacy_lowrank._models import reading as kernels
from spacy_lowrank._models.base import Dropout, Model, dropping, table_bits, whole_number
from spacy_lowrank._models.parameters import Layout, Parameters, Rates
from spacy_lowrank._models.rehearsal import Rehearsal, passes_for
from spacy_lowrank._network.backprop import Run, Scratch
from spacy_lowrank._network.products import whole_tiles
from spacy_lowrank._network.sizes import Sizes
from spacy_lowrank._network.stack import MOST_PADDING, Buffers, padded_rows
from spacy_lowrank._network.weights import NetworkWeights, UnitDropout
from spacy_lowrank._scoring.readings import LABELS
from spacy_lowrank._scoring.rows import TABLE

RATES = Rates(0.1, 1.0, 1.0)
DROPOUT = Dropout(0.3, 0.4)
UNIT_DROPOUT = 0.25
STEP_WORDS = 200
CHUNK_WORDS = 500  # Enough sentences to keep four side by side, few enough to stay in the cache.
MAX_WIDTH, MAX_DEPTH = 512, 6
_MOST_CHOICES = 1024  # Of heads, or of labels.
_WORDS = record_type(sheet=SHEET, table=TABLE)


class _Space(NamedTuple):
    words: Record
    buffers: Buffers
    scratch: Scratch


class Reader(Model[_Space]):
    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        width = whole_tiles(whole_number(spec, "width", 1, MAX_WIDTH))
        outputs = whole_tiles(LABELS + 2 * whole_number(spec, "labels", 1, _MOST_CHOICES))
        depth = whole_number(spec, "depth", 1, MAX_DEPTH)
        self.network = NetworkWeights(Sizes(self.dense_features, width, depth, outputs))
        self.parameters = Parameters(self._lay_out(new_record(_WORDS)), RATES)
        self._rehearsal, self._dropout = Rehearsal(), UnitDropout(UNIT_DROPOUT, self.random)

    @classmethod
    def create(
        cls, sources: Collection[str], sentences: Sentences, settings: Mapping[str, Any]
    ) -> "Reader":
        spec = {
            "templates": fit_templates(READER_TEMPLATES, sources),
            "width": settings["reader_width"],
            "depth": settings["reader_depth"],
            "labels": 1,
            "passes": passes_for(len(sentences.attributes)),
            "bits": 21 + table_bits(len(sentences.attributes)),
            "dense_features": sentences.vectors.shape[1],
            "seed": settings["seed"],
        }
        reader = cls(spec)
        reader.network.start_randomly(reader.random)
        return reader

    def _lay_out(self, words: Record) -> int:
        layout = Layout()
        lay_out(words["sheet"], {"word": Kind("w", {})}, self.spec["templates"])
        size = 1 << whole_number(self.spec, "bits", 8, 26)
        layout.take_table(words["table"], size, self.network.sizes.width, 0)
        return layout.size

    def new_workspace(self) -> _Space:
        space = _Space(
            new_record(_WORDS), Buffers.for_words(self.network.sizes, CHUNK_WORDS), Scratch()
        )
        self._lay_out(space.words)
        return space

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "network": self.network.saved()}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self.network.restore(arrays["network"])

    def offer_labels(self, count: int) -> None:
        """Make room for the labeler's labels."""
        if count > self.spec["labels"]:
            self.spec["labels"] = count
            self.network.widen(whole_tiles(LABELS + 2 * count))

    def read(self, sentences: Sentences, latest: bool = False) -> Sentences:
        """The same sentences, with their readings."""
        self.check_input(sentences)
        parts, sizes = pieces.cut(sentences), self.network.sizes
        weights, table = self.network.current(latest), self.parameters.current(latest)
        words = len(parts.attributes)
        readings = np.empty((words + MOST_PADDING, sizes.outputs), np.float32)
        with self.workspace() as space:
            kernels.read_words(space.words, table, weights, space.buffers, parts, readings)
        return sentences._replace(readings=readings[:words])

    def _inputs(self, space: _Space, table: Array, some: Sentences) -> tuple[Array, Array]:
        words, sizes = len(some.attributes), self.network.sizes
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
        parts, answers = self._rehearsal.mix(parts, answers.astype(np.int32), passes, self.random)
        with self.workspace() as space, dropping(space.words["sheet"], DROPOUT, self.random):
            steps = parts.stretches(STEP_WORDS)
            return sum(self._step(space, some, answers[rows]) for some, rows in steps) / passes

    def _step(self, space: _Space, some: Sentences, answers: Array) -> float:
        learner, sheet, scratch = self.parameters.learner(), space.words["sheet"], space.scratch
        weights, gradient = self.network.learning()
        run, before = Run(weights, some.starts, scratch, self._dropout.mask), sheet["random_state"]
        outputs = run.forward(*self._inputs(space, learner.weights, some))
        slopes, scores = scratch.zeros("slopes", *outputs.shape), scratch.take("", _MOST_CHOICES)
        labels = self.spec["labels"]
        loss = kernels.find_slopes(scores, outputs, some.starts, answers, labels, slopes)
        sheet["random_state"] = before
        uphill = -run.backward(slopes, gradient)
        kernels.learn_words(space.words, learner, some.attributes, some.starts, uphill, loss)
        self.network.step()
        return loss
