"""The pruner's weights, and the jackknife that prunes a training sentence as if it were unseen.

A parser that learned behind a pruner that knew the answers would never meet its real rivals. So
each training sentence belongs to a fold, and is pruned by weights learned from the other folds.
"""

import numpy as np

from spacy_lowrank._features.attributes import FINE, FORM, Sentences
from spacy_lowrank._jit import Array, Record
from spacy_lowrank._models.base import Dropout, dropping
from spacy_lowrank._models.novelty import Novelty
from spacy_lowrank._models.parameters import Parameters, Rates
from spacy_lowrank._models.pruning import learn_pruner

FOLDS = 4
EPOCHS = 3
RATES = Rates(0.1, 1.0)
DROPOUT = Dropout(0.1, 0.0)


class Pruner:
    def __init__(self, size: int) -> None:
        self.parameters = Parameters(size, RATES)
        self._folds: list[Parameters] = []
        self._novelty = Novelty()

    def held_out(self, sentences: Sentences) -> list[Array]:
        """For each sentence, weights that have not learned from it."""
        weights = [fold.averaged for fold in self._started_folds()]
        return [weights[fold] for fold in sentences.folds(FOLDS)]

    def learn(
        self, chart: Record, sentences: Sentences, heads: Array, random: np.random.Generator
    ) -> None:
        """Learn from those sentences that are new, or have new tags or heads."""
        new = self._novelty.new_sentences(sentences, sentences.attributes[:, (FORM, FINE)], heads)
        if not len(new):
            return
        folds = sentences.folds(FOLDS)[new]
        with dropping(chart["sheet"], DROPOUT, random):
            for fold, parameters in enumerate([*self._started_folds(), self.parameters]):
                for _ in range(EPOCHS):
                    order = random.permutation(new[folds != fold])
                    learn_pruner(chart, parameters.learner(), sentences, heads, order)

    def _started_folds(self) -> list[Parameters]:
        while len(self._folds) < FOLDS:
            fold = Parameters(self.parameters.size, RATES)
            fold.restore(self.parameters.averaged)
            self._folds.append(fold)
        return self._folds
