"""The network of pipelines that were saved in format 1, for which `loading` picks this class.

It has no hidden layer, and runs in float32.
"""

from typing import Literal

import numpy as np

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.network.backprop import TrainingPass
from spacy_lowrank._models.network.model import BUFFER_WORDS, Network, NetworkSpec, Workspace
from spacy_lowrank._models.network.weights import Snapshot, Weights


class Format1Spec(NetworkSpec):
    hidden: Literal[0]


class _PassWithoutHiddenLayer(TrainingPass):
    def _hidden_forward(self, inputs: Array) -> Array:
        return inputs

    def _hidden_backward(self, d_outputs: Array, gradient: Weights) -> Array:
        return d_outputs


class Format1Network(Network):
    spec: Format1Spec
    _pass_class = _PassWithoutHiddenLayer

    def _predict(
        self, space: Workspace, table: Array, weights: Snapshot, short: Sentences, states: Array
    ) -> None:
        for batch, rows in short.minibatches(BUFFER_WORDS):
            run = self._pass_class(weights.floats, batch.starts, space.scratch, np.ones_like)
            states[rows] = run.forward(*self._inputs(space, table, batch))[: len(batch.attributes)]
