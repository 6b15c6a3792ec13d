"""Learning from one posed sentence, in the way that suits the decoder."""

import numpy as np

from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._features.sheet import SLOTS
from spacy_lowrank._jit import Array
from spacy_lowrank._models.parsing import Lesson, learn_tree
from spacy_lowrank._models.workspace import SAMPLERS, Workspace
from spacy_lowrank._scoring.learner import Learner


def update(space: Workspace, learner: Learner, lesson: Lesson, labels: Array | None) -> float:
    """Return the loss. `labels` has one for each word, perhaps UNKNOWN."""
    if space.options.decoder in SAMPLERS:
        return _rank_samples(space, learner, lesson)
    if space.has_labels and labels is not None:
        return _update_labeled(space, learner, lesson, labels)
    tree, _, _, vectors, start = lesson
    space.decode(learner.weights)
    return learn_tree(space.chart, learner, tree, space.tree, vectors, start)


def _rank_samples(space: Workspace, learner: Learner, lesson: Lesson) -> float:
    from spacy_lowrank._models.sample_rank import SWEEPS, sample_rank

    chain = space.chain(learner.weights)
    chain["sweeps"] = SWEEPS
    return sample_rank(space.chart, space.search, chain, learner, lesson)


def _update_labeled(space: Workspace, learner: Learner, lesson: Lesson, labels: Array) -> float:
    from spacy_lowrank._decoders.inner_to_outer import fill_labels
    from spacy_lowrank._models.labeled_learning import LABEL_COST, learn_labeled_tree

    (tree, _, _, vectors, start), chart, labeled = lesson, space.chart, space.labeled
    wanted = np.full(SLOTS, UNKNOWN, np.int16)
    wanted[1 : len(labels) + 1] = labels
    labeled["gold"], labeled["cost"] = wanted, LABEL_COST
    fill_labels(chart, labeled, learner.weights, tree, wanted)
    space.decode(learner.weights)
    trees = (tree, wanted), (space.tree, space.labels)
    loss = learn_labeled_tree(chart, labeled, learner, trees, vectors, start)
    labeled["cost"] = 0
    return loss
