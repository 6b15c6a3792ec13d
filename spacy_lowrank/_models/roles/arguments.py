"""Argument identification and classification, the last two steps of semantic role labeling.

Arguments are an array (predicates, MAX_ARGUMENTS, 2) of rows and roles, padded with NO_ROLE.
"""

import re
from collections.abc import Collection, Iterable

import numpy as np
from pydantic import Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.hashing import load_nth, score_features
from spacy_lowrank._features.templates import fit_templates
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes, step, tick
from spacy_lowrank._models import base
from spacy_lowrank._models.parsed import COLUMNS, TREE_ATTRIBUTES, Trees
from spacy_lowrank._models.roles import beam, pairs
from spacy_lowrank._models.roles.pairs import MAX_ARGUMENTS, MAX_BEAM, MAX_ROLES, NO_ROLE, ROW
from spacy_lowrank._models.roles.templates import ARGUMENT_TEMPLATES
from spacy_lowrank._scoring.rows import Layout

ROLE_STD = 0.3  # The standard deviation of a role's initial factors.
# A candidate with at least this score goes to the beam search, which may still give it no role.
LOWEST_MARGIN = -0.7
MARGIN_SHARE = 0.5  # The weight of that score in the score of having any role.
COST = 1.0  # The margin required for each wrong role.
_CORE = re.compile(r"(?i)a(?:rg)?([0-9])")


class ArgumentsSpec(base.HashedSpec):
    roles: list[base.Name] = Field(default=[], max_length=MAX_ROLES - 1)  # Numbered from 1.
    rank: base.Rank


class Arguments(base.HashedModel[Record]):
    spec: ArgumentsSpec
    step_sizes = StepSizes(0.025)
    dropout = base.Dropout(0.07, 0.02)

    def __init__(self, spec: ArgumentsSpec) -> None:
        self.roles = spec.roles
        if len(set(self.roles)) != len(self.roles):
            raise LowrankError("its roles are not distinct")
        super().__init__(spec)

    @classmethod
    def create(
        cls, sources: Collection[str], dense_features: int, rank: int, seed: int, words: int
    ) -> "Arguments":
        """Make an untrained model that reads `sources`, for `words` words of training data."""
        templates = fit_templates(ARGUMENT_TEMPLATES, sources, TREE_ATTRIBUTES)
        bits = 22 + base.extra_bits(words)
        spec = ArgumentsSpec(
            templates=templates, rank=rank, bits=bits, dense_features=dense_features, seed=seed
        )
        model = cls(spec)
        factors = model.random.normal(0, ROLE_STD, whole_blocks(rank) * MAX_ROLES)
        model.parameters.initialize(np.arange(-len(factors), 0), factors)
        return model

    def lay_out(self) -> tuple[Record, int]:
        frame = self.new_chart(pairs.FRAME, pairs.KINDS, COLUMNS)
        layout = Layout()
        size = 1 << self.spec.bits
        rank = whole_blocks(self.spec.rank)
        layout.take(size // 4)
        frame["buckets"] = size // 4
        frame["n_roles"] = len(self.roles) + 1
        layout.take_table(frame["by_role"], size, whole_blocks(len(self.roles) + 1), 0)
        for table in frame["factor_tables"]:
            layout.take_table(table, size // 16, rank, self.spec.dense_features)
        frame["role_factors"] = layout.take(rank * MAX_ROLES)
        for number, role in enumerate(self.roles, 1):
            frame["core"][number] = 1 << int(core[1]) if (core := _CORE.match(role)) else 0
        return frame, layout.size

    def add_roles(self, names: Iterable[str]) -> None:
        """Add the roles that are new. Raise a LowrankError if there would be too many."""
        new = [name for name in dict.fromkeys(names) if name not in self.roles]
        if len(self.roles) + len(new) >= MAX_ROLES:
            raise LowrankError(
                f"There are more than {MAX_ROLES - 1} roles, such as '{new[-1]}'. Check that the "
                "roles are in the right columns, or merge rare ones."
            )
        if new:
            self.roles.extend(new)
            self.forget_workspaces()

    def find(self, trees: Trees, predicates: Array, beam_size: int) -> Array:
        """Return the arguments of the predicates in these rows, which must be in order."""
        found = np.zeros((len(predicates), MAX_ARGUMENTS, 2), np.int32)
        with self.workspace() as frame:
            frame["beam"] = min(beam_size, MAX_BEAM)
            _find(frame, self.parameters.averaged, trees, predicates, found)
        return found

    def learn(self, trees: Trees, predicates: Array, gold: Array, beam_size: int) -> float:
        """Update the weights on each predicate's `gold` arguments, and return the loss."""
        with self.workspace() as frame, self.training(frame["hasher"]) as learner:
            frame["beam"] = min(beam_size, MAX_BEAM)
            return _learn(frame, learner, trees, predicates, gold)


@kernel
def _score_candidates(
    frame: Record, weights: Array, trees: Trees, predicate: int, sentence: int
) -> int:
    """List a predicate's candidate arguments, and put their scores in `margins`.

    `sentence` is the one that the hasher holds, or -1. It returns the predicate's sentence.
    """
    if predicate >= trees.starts[sentence + 1]:
        while predicate >= trees.starts[sentence + 1]:
            sentence += 1
        frame.start = load_nth(frame.hasher, trees.attributes, trees.starts, sentence)[0]
    frame.predicate = predicate
    pairs.list_candidates(frame, trees)
    for candidate in range(frame.n_candidates):
        pairs.hash_pair(frame, trees.links, candidate)
        frame.margins[candidate] = score_features(frame.hasher, weights, frame.buckets)
    return sentence


@kernel
def _keep_arguments(frame: Record) -> None:
    """Keep the candidates with a high enough margin, sorted from left to right.

    If there are too many, those nearest in the tree are kept.
    """
    frame.n_arguments = 0
    for candidate in range(frame.n_candidates):
        if frame.margins[candidate] > LOWEST_MARGIN and frame.n_arguments < MAX_ARGUMENTS:
            place, row = frame.n_arguments, frame.candidates[candidate, ROW]
            while place and frame.candidates[frame.arguments[place - 1], ROW] > row:
                frame.arguments[place] = frame.arguments[place - 1]
                place -= 1
            frame.arguments[place] = candidate
            frame.n_arguments += 1


@kernel
def _find(frame: Record, weights: Array, trees: Trees, predicates: Array, found: Array) -> None:
    sentence = -1
    for number in range(len(predicates)):
        sentence = _score_candidates(frame, weights, trees, predicates[number], sentence)
        _keep_arguments(frame)
        pairs.score_roles(frame, weights, trees)
        for argument in range(frame.n_arguments):
            margin = frame.margins[frame.arguments[argument]]
            frame.scores[argument, NO_ROLE] -= MARGIN_SHARE * margin
        beam.search(frame, weights)
        for argument in range(frame.n_arguments):
            found[number, argument, 0] = frame.candidates[frame.arguments[argument], ROW]
            found[number, argument, 1] = frame.roles[0, argument]


@inline
def _gold_role(frame: Record, gold: Array, number: int, candidate: int) -> int:
    for argument in range(MAX_ARGUMENTS):
        if gold[number, argument, 0] == frame.candidates[candidate, ROW]:
            return gold[number, argument, 1]
    return NO_ROLE


@kernel
def _learn(frame: Record, learner: Learner, trees: Trees, predicates: Array, gold: Array) -> float:
    weights = learner.weights
    sentence = -1
    losses = 0.0
    for number in range(len(predicates)):
        sentence = _score_candidates(frame, weights, trees, predicates[number], sentence)
        loss = 0.0
        for candidate in range(frame.n_candidates):
            sign = -1.0 if _gold_role(frame, gold, number, candidate) == NO_ROLE else 1.0
            if sign * frame.margins[candidate] < 1:
                loss += 1 - sign * frame.margins[candidate]
                pairs.hash_pair(frame, trees.links, candidate)
                add_hashes(learner, frame.hasher, frame.buckets, sign)
            # A gold argument always goes on to the next step.
            frame.margins[candidate] = max(frame.margins[candidate], sign * np.inf)
        step(learner, loss)
        losses += loss + _learn_roles(frame, learner, trees, gold, number)
        tick(learner.state)
    return losses


@kernel
def _learn_roles(frame: Record, learner: Learner, trees: Trees, gold: Array, number: int) -> float:
    _keep_arguments(frame)
    pairs.score_roles(frame, learner.weights, trees)
    for argument in range(frame.n_arguments):
        frame.roles[1, argument] = _gold_role(frame, gold, number, frame.arguments[argument])
        frame.scores[argument, frame.roles[1, argument]] -= COST
    loss = beam.search(frame, learner.weights) - beam.score_gold_roles(frame, learner.weights)
    if loss < 1e-3:
        return 0.0
    for argument in range(frame.n_arguments):
        if frame.roles[0, argument] != frame.roles[1, argument]:
            pairs.learn_role(frame, learner, trees, argument)
    beam.learn_histories(frame, learner)
    step(learner, loss)
    return loss
