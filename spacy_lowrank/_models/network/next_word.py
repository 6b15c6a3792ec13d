"""A second task for the first LSTM layer: each direction predicts the word that it reads next.

It predicts the word's attribute `key`, as a language model would (Rei 2017), and its arc's label
and direction. A small treebank then teaches more. The task's own weights serve only training.
"""

import numpy as np

from spacy_lowrank._features.attributes import KEY, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._learning.adam import Adam
from spacy_lowrank._models.network import losses
from spacy_lowrank._models.network.backprop import Scratch, affine, affine_backward
from spacy_lowrank._models.network.classes import class_numbers, commonest
from spacy_lowrank._models.pieces import first_rows

CLASSES = 128  # Of keys, and of arcs.
_STD = 0.05


class NextWordTask:
    def __init__(self, keys: Array, width: int, weight: float, random: np.random.Generator) -> None:
        """`keys` are those of all training words. The rarer ones share a class."""
        self._keys = commonest(keys, CLASSES - 1)
        self._weight = weight
        self._shape = 2, width + 1, 2 * CLASSES  # A matrix with biases for each direction.
        self.adam = Adam(random.normal(0, _STD, self._shape).ravel())

    def classes(self, batch: Sentences, heads: Array, labels: Array) -> Array:
        """Return a row for the words' keys and one for their arcs."""
        keys = class_numbers(self._keys, batch.attributes[:, KEY], CLASSES - 1)
        follows_head = heads <= np.arange(len(heads)) - first_rows(batch.starts)
        arcs = (2 * (labels + 1) + follows_head) % CLASSES
        return np.array([keys, np.where(heads == UNKNOWN, UNKNOWN, arcs)], np.int32)

    def backward(self, states: Array, starts: Array, classes: Array, scratch: Scratch) -> Array:
        """Add up its own weights' gradient, and return that of the layer's `states`."""
        rows, width = len(states), self._shape[1] - 1
        matrices = self.adam.weights.reshape(self._shape)
        d_matrices = self.adam.gradients.reshape(self._shape)
        d_states = scratch.take("d_next states", *states.shape)
        for side, lasts in enumerate((starts[1:] - 1, starts[:-1])):
            own = slice(side * width, (side + 1) * width)
            inputs = np.ascontiguousarray(states[:, own])
            scores = scratch.take("next scores", rows, 2 * CLASSES)
            affine(inputs, matrices[side], scores, scratch)
            d_scores = scratch.zeros("d_next scores", *scores.shape)
            outputs = losses.Outputs(scores, d_scores, starts, scratch.take("scores", CLASSES))
            gold = np.roll(classes, 1 if side else -1, axis=1)
            gold[:, lasts] = UNKNOWN
            for number in range(2):
                losses.class_loss(outputs, gold[number], number * CLASSES, CLASSES)
            d_inputs = scratch.zeros("d_next inputs", rows, width)
            affine_backward(inputs, matrices[side], d_scores, d_inputs, d_matrices[side], scratch)
            np.multiply(d_inputs, self._weight, d_states[:, own])
        return d_states
