"""One thread's memory for parsing, and the choice of decoder.

Decoders other than the default are imported, compiled and given memory when first used.
"""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._decoders.coverage import left_to_climb
from spacy_lowrank._decoders.hill_climb import (
    FROM_MST,
    FROM_PROJECTIVE,
    SEARCH,
    climb_on,
    hill_climb,
)
from spacy_lowrank._decoders.projective import MOST_CANDIDATES, projective_tree
from spacy_lowrank._decoders.spanning_tree import spanning_tree
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._features.sheet import SLOTS
from spacy_lowrank._jit import Array, Record, new_record
from spacy_lowrank._models.parameters import whole_blocks
from spacy_lowrank._scoring.chart import CHART
from spacy_lowrank._scoring.hooks import address_of
from spacy_lowrank._scoring.kinds import GLOBAL_KINDS, LABELED_KINDS
from spacy_lowrank._scoring.score import FORBIDDEN

SAMPLERS = ("gibbs", "metropolis")
_ALL_FREE = np.full(SLOTS, UNKNOWN, np.int16)


class SearchOptions(NamedTuple):
    """The settings that may differ from those in training."""

    decoder: str
    start: str
    restarts: int
    prune_ratio: float
    prune_heads: int
    seed: int
    projective: bool = False
    crossing_threshold: float = 0.0
    reader_weight: float = 0.0

    @property
    def is_plain_climb(self) -> bool:
        """Whether `hill_climb` is all of the search."""
        return self.decoder == "hill-climb" and self.start != "uniform" and not self.projective


class Workspace:
    options: SearchOptions

    def __init__(self, kinds: Collection[str] = ()) -> None:
        self.chart, self.search = new_record(CHART), new_record(SEARCH)
        self.forest, self.scratch = self.search["forest"], self.search["start"]
        self.spans = self.search["spans"]
        self.labeled = self.spans["labeled"]
        # What a decoder leaves: heads and perhaps labels, indexed by word, and its certificate.
        self.tree, self.labels = self.search["best"], self.labeled["labels"]
        self.is_certified = False
        self.has_labels = False
        self.is_learning = False
        self._kinds = kinds
        self._records: dict[str, Record] = {}
        self._allowed: Array | None = None
        self._hooks: dict[tuple[Callable[..., float], np.dtype[Any]], int] = {}
        if not set(kinds).isdisjoint(GLOBAL_KINDS):
            from spacy_lowrank._scoring.global_parts import list_global_parts

            self.chart["list_global"] = address_of(list_global_parts, self.chart, 0, 0)

    def set_options(self, options: SearchOptions) -> None:
        if options != getattr(self, "options", None):
            self.options, chart, search = options, self.chart, self.search
            chart["seed"], chart["prune_heads"] = options.seed, options.prune_heads
            chart["prune_beam"] = -math.log(options.prune_ratio) if options.prune_ratio else np.inf
            chart["crossing_cost"] = FORBIDDEN * options.projective
            chart["prior_share"] = options.reader_weight
            search["restarts"] = options.restarts
            search["start_from"] = FROM_PROJECTIVE if options.start == "projective" else FROM_MST
            self._covers_model = not left_to_climb(options.decoder, self._kinds)

    def offer_labels(self, allowed: Array | None) -> None:
        """Decode with the labels that `Labeler.allowed` lists, if the decoder is one for that."""
        self.has_labels = allowed is not None and self.options.decoder == "inner-to-outer"
        if allowed is not None and allowed is not self._allowed:
            self._allowed = self.labeled["allowed"][:, :, : allowed.shape[2]] = allowed
            self.labeled["table"]["width"] = whole_blocks(allowed.shape[2] - 1)

    def decode(self, weights: Array, fixed: Array = _ALL_FREE) -> None:
        """Search the scored chart, whose candidates hold a tree.

        A projective search may put arcs back. It keeps the `fixed` heads, as given to `fix_heads`,
        even if they cross.
        """
        options, self.is_certified = self.options, False
        if options.is_plain_climb:
            hill_climb(self.chart, self.search, weights)
        elif self.has_labels:
            self._inner_to_outer(weights, fixed)
        elif options.decoder in SAMPLERS:
            self._anneal(weights, fixed)
        elif options.projective or options.decoder in ("eisner", "inner-to-outer"):
            self._eisner(weights, fixed)
        elif options.decoder == "hill-climb":
            self._climb_from_uniform(weights)
        else:
            if options.decoder == "dual":
                self._dual(weights)
            else:
                spanning_tree(self.forest, self.chart["graph"], self.chart["arc_score"], self.tree)
            if not self._covers_model:
                climb_on(self.chart, self.search, weights, 1)

    def chain(self, weights: Array, fixed: Array = _ALL_FREE) -> Record:
        """The sampler's state, ready for a run on the scored chart."""
        from spacy_lowrank._decoders import annealing, gibbs, metropolis

        decoder = self.options.decoder
        chain, is_gibbs = self._record(decoder, annealing.CHAIN), decoder == "gibbs"
        step = gibbs.gibbs_step if is_gibbs else metropolis.metropolis_step
        chain["step"] = self._hook(step, chain, weights)
        schedule = gibbs.SCHEDULE if is_gibbs else metropolis.SCHEDULE
        chain["sweeps"], chain["hottest"], chain["coldest"] = schedule
        if self.options.projective:
            self._find_projective(weights, fixed)
        return chain

    def _record(self, name: str, dtype: np.dtype[np.void]) -> Record:
        if name not in self._records:
            self._records[name] = new_record(dtype)
        return self._records[name]

    def _hook(self, hook: Callable[..., float], state: Record, weights: Array, *more: Any) -> int:
        if (key := (hook, weights.dtype)) not in self._hooks:
            self._hooks[key] = address_of(hook, self.chart, state, weights, *more)
        return self._hooks[key]

    def _find_projective(self, weights: Array, fixed: Array) -> bool:
        """Find the best projective tree. If there can be none, climb to some tree and say so."""
        chart, spans = self.chart, self.spans
        if projective_tree(chart, spans, weights, self.tree):
            return True
        if self.options.projective:
            from spacy_lowrank._decoders.arc_eisner import ARC_SPANS
            from spacy_lowrank._models.projectivity import ensure_projective

            ensure_projective(chart, self._record("arcs", ARC_SPANS), weights, fixed, self.scratch)
            if projective_tree(chart, spans, weights, self.tree):
                return True
        spanning_tree(self.forest, chart["graph"], chart["arc_score"], self.tree)
        climb_on(chart, self.search, weights, 1)
        return False

    def _eisner(self, weights: Array, fixed: Array) -> None:
        chart, options = self.chart, self.options
        is_exact = self._find_projective(weights, fixed) and self._covers_model
        if options.prune_heads >= MOST_CANDIDATES:
            is_exact &= bool(chart["graph"]["n_heads"][: chart["size"]].max() <= MOST_CANDIDATES)
        if options.decoder == "hill-climb":
            climb_on(chart, self.search, weights, options.restarts)
        elif not is_exact:  # Crossing arcs are for the threshold to let in.
            crossing_cost, chart["crossing_cost"] = chart["crossing_cost"], FORBIDDEN
            climb_on(chart, self.search, weights, 1)
            chart["crossing_cost"] = crossing_cost
        if options.projective:
            self.is_certified = is_exact and self._can_certify
        else:
            from spacy_lowrank._decoders.eisner import rearrange

            rearrange(chart, weights, self.tree, self._threshold)

    def _inner_to_outer(self, weights: Array, fixed: Array) -> None:
        from spacy_lowrank._decoders.inner_to_outer import fill_labels, rearrange_labeled
        from spacy_lowrank._decoders.labeled import best_label

        chart, labeled = self.chart, self.labeled
        labeled["keys"] = 0
        self.spans["choose_label"] = self._hook(best_label, labeled, weights, (0, 0, 0, 0))
        is_labeled = self._find_projective(weights, fixed)
        self.spans["choose_label"] = 0
        if not is_labeled:
            self.labels[:] = UNKNOWN
            fill_labels(chart, labeled, weights, self.tree, self.labels)
        rearrange_labeled(chart, self.search, weights, self._threshold)

    def _dual(self, weights: Array) -> None:
        from spacy_lowrank._decoders import dual

        needs_proof = self._can_certify and not self.is_learning
        descents = dual.PROOF if needs_proof else dual.NO_PROOF
        state = self._record("dual", dual.DUAL)
        agrees = dual.decompose(self.chart, self.search, state, weights, descents)
        self.is_certified = agrees and self._can_certify

    def _anneal(self, weights: Array, fixed: Array) -> None:
        from spacy_lowrank._decoders.annealing import anneal

        anneal(self.chart, self.search, self.chain(weights, fixed), weights)

    def _climb_from_uniform(self, weights: Array) -> None:
        from spacy_lowrank._decoders.uniform_starts import climb_from_uniform
        from spacy_lowrank._decoders.wilson import WALK

        climb_from_uniform(self.chart, self.search, self._record("walk", WALK), weights)

    @property
    def _can_certify(self) -> bool:
        is_unlabeled = LABELED_KINDS[0] not in self._kinds
        return self.options.decoder == "dual" and self._covers_model and is_unlabeled

    @property
    def _threshold(self) -> float:
        """None while learning, or the weights would grow to make up for it."""
        return 0.0 if self.is_learning else float(self.options.crossing_threshold)
