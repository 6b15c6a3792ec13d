"""What a decoder is given: one sentence's chart, the search options, and scratch memory."""

import math
from collections.abc import Collection
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from spacy_lowrank._decoders.algorithms.projective import SPANS
from spacy_lowrank._decoders.algorithms.spanning_tree import FOREST
from spacy_lowrank._decoders.table import DECODERS, unsearchable_kinds
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import SLOTS
from spacy_lowrank._kernels.hooks import address_of
from spacy_lowrank._kernels.jit import Array, Record, new_record, record_type
from spacy_lowrank._learning.parameters import whole_blocks
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._scoring.chart import CHART
from spacy_lowrank._scoring.global_parts import list_global_parts
from spacy_lowrank._scoring.orders import GLOBAL
from spacy_lowrank._scoring.score import FORBIDDEN

ALL_FREE = np.full(SLOTS, UNKNOWN, np.int16)
_TRAINING_BEAM = 1.5  # Training prunes at this multiple of the threshold in log-odds.

# The memory of hill-climbing, which any decoder may fall back on. Trees are indexed by word.
SEARCH = record_type(
    restarts=np.int64,
    starts_projective=np.uint8,
    is_start_exact=np.uint8,  # Whether the projective search sees all kinds of the model's parts.
    prior_share=np.float32,  # The weight of the network's scores in choosing a climb's start.
    forest=FOREST,
    spans=SPANS,
    start=(np.int16, SLOTS),
    best=(np.int16, SLOTS),
    awake=(np.uint8, SLOTS),  # Whether a climb has yet to look for a better head for the word.
    n_children=(np.int16, SLOTS),
    children=(np.int16, SLOTS, SLOTS),  # The words that have this one among several candidates.
    start_scores=(np.float32, SLOTS, SLOTS),
)


class SearchOptions(NamedTuple):
    """The settings of the search, which may be changed after training."""

    decoder: str
    start: str
    restarts: int
    prune_ratio: float
    prune_heads: int
    seed: int
    projective: bool = False
    crossing_threshold: float = 0.0
    reader_weight: float = 0.0
    beam_width: int = 40

    def for_labeler(self, sentences: Sentences) -> Sentences:
        """Return the sentences for the labeler: without states if the network only prunes."""
        return sentences if self.reader_weight else sentences.without_states()


class Target(NamedTuple):
    """A sentence to learn from. The first three are indexed by word."""

    tree: Array  # The tree to move towards.
    gold: Array  # The same, with UNKNOWN for the words that have no gold head.
    labels: Array  # May be UNKNOWN.
    vectors: Array  # The batch's dense features.
    start: int  # The row of its first word among them.


@cache
def _module(name: str) -> ModuleType:
    return import_module(f"spacy_lowrank._decoders.{name}")


class Decoding:
    """The parser's workspace for one thread.

    A decoder reads `chart` and `options`. It leaves its heads in `tree`, and any labels in
    `labeled`.
    """

    def __init__(self, kinds: Collection[str]) -> None:
        self.kinds = kinds
        self.chart, self.search = new_record(CHART), new_record(SEARCH)
        self.forest, self.scratch = self.search["forest"], self.search["start"]
        self.tree, self.labeled = self.search["best"], self.search["spans"]["labeled"]
        self._configured: tuple[SearchOptions, bool] | None = None
        self._memory: dict[int, Record] = {}
        self.search["is_start_exact"] = not unsearchable_kinds(DECODERS["eisner"], kinds)
        if GLOBAL[0] in kinds:
            self.chart["list_global"] = address_of(list_global_parts, self.chart, 0, 0)

    def configure(self, options: SearchOptions, is_learning: bool) -> None:
        self.labeled["is_decoded"] = False
        if self._configured == (options, is_learning):
            return
        self._configured = options, is_learning
        self.options, self.is_learning = options, is_learning
        chart, search = self.chart, self.search
        self.decoder = DECODERS[options.decoder]
        self.module = _module(self.decoder.module)
        self.covers_model = not unsearchable_kinds(self.decoder, self.kinds)
        # The network overfits the training set. So training leaves out its scores, and prunes less
        # in order to meet enough wrong arcs.
        ratio = options.prune_ratio ** (_TRAINING_BEAM if is_learning else 1)
        chart["prior_share"] = 0 if is_learning else options.reader_weight
        chart["prune_beam"] = -math.log(ratio) if ratio else np.inf
        chart["prune_heads"] = options.prune_heads
        chart["seed"] = options.seed
        chart["crossing_cost"] = FORBIDDEN * options.projective
        search["restarts"] = options.restarts
        search["prior_share"] = options.reader_weight > 0
        search["starts_projective"] = options.start == "projective"

    def offer_labels(self, allowed: Array | None) -> None:
        """Decode labels too, from those in `Labeler.allowed`, if the decoder can."""
        if allowed is not None and self.decoder.decodes_labels:
            self.labeled["is_decoded"] = True
            self.labeled["allowed"][:, :, : allowed.shape[2]] = allowed
            self.labeled["table"]["width"] = whole_blocks(allowed.shape[2] - 1)

    def memory(self, layout: np.dtype[np.void]) -> Record:
        """Return a record of this `record_type`, made at the first call and then reused."""
        if id(layout) not in self._memory:
            self._memory[id(layout)] = new_record(layout)
        return self._memory[id(layout)]

    def decode(self, weights: Array, fixed: Array = ALL_FREE) -> bool:
        """Search the scored chart, and return whether the result is proven best.

        The candidate arcs must hold a tree. A projective search may restore pruned arcs, and keeps
        the `fixed` heads even if they cross.
        """
        return bool(self.module.decode(self, weights, fixed))

    def learn(self, learner: Learner, target: Target) -> float:
        """Update the weights on a chart with cost-augmented scores, and return the loss."""
        return _module(self.decoder.update).learn(self, learner, target)
