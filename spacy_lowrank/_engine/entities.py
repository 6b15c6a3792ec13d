"""The entity recognizer without spaCy: a small network scores tags, and Viterbi chooses them."""

from collections.abc import Sequence

import numpy as np

from spacy_lowrank._features.attributes import MORPH, RUNNER_UP_BIN, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.entities import viterbi
from spacy_lowrank._models.network.classifier import Classifier
from spacy_lowrank._models.network.losses import MAX_CHOICES
from spacy_lowrank._models.pieces import count_marked

MAX_TYPES = (MAX_CHOICES - 1) // len(viterbi.POSITIONS)
_MINIBATCH_WORDS = 4000
_NEW_TYPE_LAG = 0.5  # More than rounding can make up.
# In training, some sentences lose their tags and some their boundary, since a Doc may lack either.
_UNTAGGED_SHARE, _JOINED_SHARE = 0.2, 0.2


def find_entities(
    network: Classifier, sentences: Sentences, is_taken: Array
) -> tuple[Array, Array]:
    """Return each word's type, or -1, and whether it is the first word of its entity."""
    n_types = network.spec.labels // len(viterbi.POSITIONS)
    types, is_first = np.full(len(is_taken), -1), np.ones(len(is_taken), bool)
    for part, rows in sentences.minibatches(_MINIBATCH_WORDS):
        scores = network.encode(part).states
        types[rows], is_first[rows] = viterbi.best_entities(
            scores, part.starts, n_types, is_taken[rows]
        )
    return types, is_first


def add_types(network: Classifier, n_types: int) -> bool:
    """Grow the output layer. Return whether the new types need `introduce_type`.

    A trained network's scores may all be far below zero. So a new type starts just under the mean
    of the old ones, and is not found before it is learned.
    """
    n_old, n_positions = network.spec.labels, len(viterbi.POSITIONS)
    network.resize_labels(viterbi.n_classes(n_types))
    if has_both := 1 < n_old < network.spec.labels:
        new, old = np.arange(n_old, network.spec.labels), network.layers.averaged.floats.output
        mean = old[:, 1:n_old].reshape(len(old), -1, n_positions).mean(axis=1)
        mean[-1] -= _NEW_TYPE_LAG
        network.layers.set_outputs(new, mean[:, (new - 1) % n_positions])
    return has_both


def introduce_type(network: Classifier, sentences: Sentences, classes: Array, number: int) -> None:
    """Start a new type from its first examples. Small updates alone would never make it win."""
    own = np.arange(viterbi.n_classes(number), viterbi.n_classes(number + 1))
    examples, rows = sentences.select(
        count_marked(np.isin(classes, own), sentences.starts).nonzero()[0]
    )
    network.imprint(examples, classes[rows], own)


def classes_of(tags: Sequence[str | None], types: Sequence[str]) -> Array:
    """Return the network's classes for BILOU tags. A tag that is missing gives UNKNOWN."""
    names = ["O", *(f"{position}-{name}" for name in types for position in viterbi.POSITIONS)]
    numbers: dict[str | None, int] = {name: number for number, name in enumerate(names)}
    return np.array([numbers.get(tag, UNKNOWN) for tag in tags], np.int64)


def learn_entities(network: Classifier, sentences: Sentences, classes: Array) -> float:
    """Update the network on a batch, and return the loss."""
    starts, draws = sentences.starts, network.random.random((2, len(sentences.starts) - 1))
    is_untagged = (draws[0] < _UNTAGGED_SHARE).repeat(np.diff(starts))
    attributes = sentences.attributes.copy()
    attributes[is_untagged, MORPH : RUNNER_UP_BIN + 1] = 0
    is_kept = np.append(draws[1] >= _JOINED_SHARE, True)
    is_kept[0] = True
    joined = sentences._replace(attributes=attributes, starts=starts[is_kept])
    return network.learn_classes(joined, classes)
