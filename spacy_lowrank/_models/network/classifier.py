"""The same network with another output layer: a score for each word and each of `spec.labels`."""

from collections.abc import Collection

import numpy as np

from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.templates import fit_templates
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._learning.replay import passes_for
from spacy_lowrank._models import pieces
from spacy_lowrank._models.network import losses
from spacy_lowrank._models.network.backprop import TrainingPass
from spacy_lowrank._models.network.model import Network, NetworkSpec, Targets, dropout_share_for
from spacy_lowrank._models.network.templates import CLASSIFIER_TEMPLATES
from spacy_lowrank._models.network.weights import Sizes, Weights

_WIDTH, _DEPTH = 96, 1
_MAX_PASSES = 25  # Few words are entities, so a small file needs many.
_IMPRINTED_SHARE = 0.6  # With much more, a few examples would mark all words like them.
_LEAST_DISTANCE = 1.0  # Squared. Words that look like the others must not get huge weights.


class Classifier(Network):
    @staticmethod
    def _sizes_of(spec: NetworkSpec) -> Sizes:
        return Network._sizes_of(spec)._replace(labels=0, fine_tags=spec.labels, has_arcs=False)

    @classmethod
    def untrained(
        cls, sources: Collection[str], sentences: Sentences, seed: int, words: int
    ) -> "Classifier":
        """Make one that reads `sources`, for `words` words of training data."""
        spec = NetworkSpec(
            templates=fit_templates(CLASSIFIER_TEMPLATES, sources),
            width=_WIDTH,
            depth=_DEPTH,
            hidden=2 * _WIDTH,
            label_rank=0,
            fine_tags=[],
            ranks={},
            passes=passes_for(words, _MAX_PASSES),
            dropout_share=dropout_share_for(words),
            bits=22 + (words > 500_000),
            dense_features=sentences.vectors.shape[1],
            seed=seed,
        )
        network = cls(spec)
        network.layers.initialize(network.random, network._used_factors)
        return network

    def learn_classes(self, sentences: Sentences, classes: Array) -> float:
        """Train on each word's class, which may be UNKNOWN, and return the loss."""
        unknown = np.full(len(classes), UNKNOWN)
        return self.learn(sentences, Targets(unknown, unknown, unknown, classes))

    def imprint(self, sentences: Sentences, classes: Array, new: Array) -> None:
        """Raise the `new` classes for their words, by most of what they lag behind the best.

        The weights move towards those words' mean in the last hidden layer (after Qi et al. 2018),
        and away from the other words', whose mean score stays the same.
        """
        weights, short = self.layers.averaged.floats, pieces.cut(sentences)
        with self.workspace() as space:
            run = TrainingPass(weights, short.starts, space.scratch, np.ones_like)
            scores = run.forward(*self._inputs(space, self.parameters.averaged, short))
            is_new, words = np.isin(classes, new), len(classes)
            hidden, own = run.top[:words], scores[:words, : self.spec.labels][is_new]
            gap = (own.max(axis=1) - own[np.arange(len(own)), classes[is_new]]).mean()
            others = hidden[~is_new].sum(axis=0) / max(np.count_nonzero(~is_new), 1)
            direction = hidden[is_new].mean(axis=0) - others
        step = direction * _IMPRINTED_SHARE * gap / max(direction @ direction, _LEAST_DISTANCE)
        change = np.append(step, -step @ others)
        self.layers.set_outputs(new, weights.output[:, new] + change[:, None])

    def _loss(
        self, outputs: losses.Outputs, targets: Targets, weights: Weights, gradient: Weights
    ) -> float:
        return losses.class_loss(outputs, targets.fine_tags, 0, self.spec.labels)
