"""The unlabeled parser: a pruner, a scorer of whole trees, and a decoder to search with."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._decoders.hill_climb import SEARCH, STARTS, hill_climb
from spacy_lowrank._decoders.spanning_tree import spanning_tree
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.parser_templates import PARSER_TEMPLATES
from spacy_lowrank._features.sheet import SLOTS
from spacy_lowrank._features.templates import fit_templates, lay_out
from spacy_lowrank._jit import Array, Record, new_record
from spacy_lowrank._models import parser_tuning as tuning
from spacy_lowrank._models import parsing, pieces
from spacy_lowrank._models.base import Model, checked, dropping, table_bits, whole_number
from spacy_lowrank._models.constraints import fix_heads
from spacy_lowrank._models.parameters import Layout, Parameters, whole_blocks
from spacy_lowrank._models.pruner import Pruner
from spacy_lowrank._models.pruning import ensure_tree
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.chart import CHART
from spacy_lowrank._scoring.score import CONTEXT_ROWS, score_arcs

MAX_RANK = 128
# The kinds of part that have a tensor, and how many words each has.
_TENSOR_WORDS = {"arc": 2, "sibling": 3, "grandparent": 3}


class SearchOptions(NamedTuple):
    """The settings that may differ from those in training."""

    decoder: str
    start: str
    restarts: int
    prune_ratio: float
    prune_heads: int
    seed: int


class Workspace:
    def __init__(self) -> None:
        self.chart, self.search = new_record(CHART), new_record(SEARCH)
        self.forest, self.scratch = self.search["forest"], self.search["start"]
        self.tree = self.search["best"]  # Where a decoder leaves its heads, indexed by word.
        self.options: SearchOptions | None = None

    def set_options(self, options: SearchOptions) -> None:
        if options != self.options:
            self.options, chart, search = options, self.chart, self.search
            chart["seed"], chart["prune_heads"] = options.seed, options.prune_heads
            chart["prune_beam"] = -math.log(options.prune_ratio) if options.prune_ratio else np.inf
            search["restarts"], search["start_from"] = options.restarts, STARTS.index(options.start)

    def decode(self, weights: Array) -> None:
        """Search the scored chart, whose candidates hold a tree."""
        assert self.options is not None
        if self.options.decoder == "mst":
            spanning_tree(self.forest, self.chart["graph"], self.chart["arc_score"], self.tree)
        else:
            hill_climb(self.chart, self.search, weights)


class Parser(Model[Workspace]):
    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.parameters = Parameters(self._lay_out(new_record(CHART)), tuning.RATES)
        self.pruner = Pruner(1 << (spec["bits"] - 2))

    @classmethod
    def create(
        cls, sources: Collection[str], sentences: Sentences, settings: Mapping[str, Any]
    ) -> "Parser":
        chosen = kinds.KINDS_BY_ORDER[1 if settings["decoder"] == "mst" else settings["order"]]
        rank = settings["rank"] if settings["gamma"] < 1 else 0
        ranks = {"arc": rank, "sibling": (rank + 1) // 2, "grandparent": (rank + 1) // 2}
        spec = {
            "templates": fit_templates({kind: PARSER_TEMPLATES[kind] for kind in chosen}, sources),
            "ranks": {kind: ranks[kind] for kind in ranks if kind in chosen and rank},
            "gamma": settings["gamma"],
            "bits": 22 + table_bits(len(sentences.attributes)),
            "dense_features": sentences.vectors.shape[1],
            "seed": settings["seed"],
        }
        parser = cls(spec)
        parser._start_tensors(sentences)
        return parser

    def _start_tensors(self, sentences: Sentences) -> None:
        """Factors past a tensor's rank, which only fill a block, start at zero and stay there."""
        with self.workspace() as space:
            chart, is_used = space.chart, []
            for name, rank in self.spec["ranks"].items():
                kind = list(kinds.KINDS).index(name)
                is_used += [column < rank for column in range(chart["rank"][kind])] * _TENSOR_WORDS[
                    name
                ]
                rows = chart["context_start"][kind] + chart["rank"][kind] * np.arange(
                    CONTEXT_ROWS + 1
                )
                places = np.add.outer(rows, np.arange(rank)).ravel()
                self.parameters.start_at(
                    places, self.random.normal(0, tuning.CONTEXT_SPREAD, len(places))
                )
            self.start_embedding(chart, sentences, tuning.WORD_SPREAD * np.array(is_used))

    def _lay_out(self, chart: Record) -> int:
        spec, layout = self.spec, Layout()
        lay_out(chart["sheet"], kinds.KINDS, spec["templates"])
        chart["buckets"] = size = 1 << whole_number(spec, "bits", 8, 26)
        layout.take(size)
        chart["sparse_share"], chart["tensor_share"] = spec["gamma"], 1 - spec["gamma"]
        width = 0
        for kind, name in enumerate(kinds.KINDS):
            chart["scored"][kind] = bool(spec["templates"].get(name))
            if name in spec["ranks"]:
                rank = whole_blocks(whole_number(spec["ranks"], name, 1, MAX_RANK))
                chart["rank"][kind], chart["factor_start"][kind] = rank, width
                chart["context_start"][kind] = layout.take((CONTEXT_ROWS + 1) * rank)
                width += _TENSOR_WORDS[name] * rank
        chart["embedding"]["kind"] = kinds.WORD
        layout.take_table(chart["embedding"]["table"], size // 2, width, self.dense_features)
        return layout.size

    def new_workspace(self) -> Workspace:
        space = Workspace()
        self._lay_out(space.chart)
        return space

    @contextmanager
    def searching(self, options: SearchOptions) -> Iterator[Workspace]:
        with self.workspace() as space:
            space.set_options(options)
            yield space

    def arrays(self) -> dict[str, Array]:
        return {**super().arrays(), "pruner": self.pruner.parameters.averaged}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self.pruner.parameters.restore(checked(arrays, "pruner", self.pruner.parameters.averaged))

    def parse(self, sentences: Sentences, options: SearchOptions, latest: bool = False) -> Array:
        """Each word's head, numbered in its sentence from 1, with 0 for the root."""
        self.check_input(sentences)
        parts, heads = pieces.cut(sentences), np.zeros(len(sentences.attributes), np.int32)
        pruner, weights = self.pruner.parameters.current(latest), self.parameters.current(latest)
        with self.searching(options) as space:
            if options.decoder == "hill-climb":
                parsing.climb_sentences(space.chart, space.search, pruner, weights, parts, heads)
            else:
                for start, end in parts.spans():
                    parsing.open_sentence(
                        space.chart, pruner, weights, parts.attributes, parts.vectors, start, end
                    )
                    ensure_tree(space.chart, space.forest, space.scratch)
                    score_arcs(space.chart, weights, False)
                    space.decode(weights)
                    heads[start:end] = space.tree[1 : end - start + 1]
        return pieces.join_heads(heads, sentences, parts)

    def learn_to_prune(self, sentences: Sentences, heads: Array) -> None:
        parts = pieces.cut(sentences)
        with self.workspace() as space:
            self.pruner.learn(
                space.chart, parts, pieces.cut_heads(heads, sentences, parts), self.random
            )

    def learn(self, sentences: Sentences, heads: Array, options: SearchOptions) -> float:
        """Learn from each sentence in turn, and return the loss. Heads may be UNKNOWN."""
        self.check_input(sentences)
        self.learn_to_prune(sentences, heads)
        parts = pieces.cut(sentences)
        heads, learner, loss = (
            pieces.cut_heads(heads, sentences, parts),
            self.parameters.learner(),
            0.0,
        )
        weights, gold = learner.weights, np.zeros(SLOTS, np.int16)
        with (
            self.searching(options) as space,
            dropping(space.chart["sheet"], tuning.DROPOUT, self.random),
        ):
            chart = space.chart
            for (start, end), pruner in zip(
                parts.spans(), self.pruner.held_out(parts), strict=True
            ):
                given = heads[start:end].tolist()
                if max(given) == UNKNOWN:
                    continue
                sentence = (parts.attributes, parts.vectors, start, end)
                gold[1 : end - start + 1], better = given, gold
                if UNKNOWN in given:  # Free words get the heads that suit the known arcs best.
                    parsing.open_sentence(chart, pruner, weights, *sentence)
                    fix_heads(chart, space.forest, gold, space.scratch)
                    score_arcs(chart, weights, False)
                    space.decode(weights)
                    better = space.tree.copy()
                parsing.open_sentence(chart, pruner, weights, *sentence)
                parsing.pose_problem(chart, weights, better, gold, tuning.COST)
                space.decode(weights)
                loss += parsing.learn_tree(chart, learner, better, space.tree, parts.vectors, start)
        return loss
