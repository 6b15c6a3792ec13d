"""The unlabeled parser: a scorer of whole trees, and a decoder to search with."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._decoders.coverage import kinds_to_learn
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.optional_templates import (
    GLOBAL_TEMPLATES,
    LABELED_TEMPLATES,
    LANGUAGE_MODEL_TEMPLATES,
)
from spacy_lowrank._features.parser_templates import PARSER_TEMPLATES
from spacy_lowrank._features.sheet import SLOTS
from spacy_lowrank._features.templates import fit_templates, lay_out
from spacy_lowrank._jit import Array
from spacy_lowrank._models import parser_tuning as tuning
from spacy_lowrank._models import parsing, pieces
from spacy_lowrank._models.base import Model, dropping, table_bits, whole_number
from spacy_lowrank._models.constraints import fix_heads
from spacy_lowrank._models.language_model import LanguageModel
from spacy_lowrank._models.parameters import Layout, Parameters, whole_blocks
from spacy_lowrank._models.pruning import ensure_tree
from spacy_lowrank._models.updates import update
from spacy_lowrank._models.workspace import SearchOptions as SearchOptions
from spacy_lowrank._models.workspace import Workspace as Workspace
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.readings import LABELS
from spacy_lowrank._scoring.score import CONTEXT_ROWS, score_arcs

MAX_RANK = 128
# The kinds of part that have a tensor, and how many words each has.
_TENSOR_WORDS = {"arc": 2, "sibling": 3, "grandparent": 3}


class Trees(NamedTuple):
    heads: Array  # For each word, numbered in its sentence from 1, with 0 for the root.
    labels: Array | None = None  # For each word, if they were decoded with the heads.
    certified: Array | None = None  # For each sentence, if the decoder gives certificates.


class Parser(Model[Workspace]):
    allowed_labels: Array | None = None  # `Labeler.allowed`, for a model with labeled parts.

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.kinds = [kind for kind, lines in spec["templates"].items() if lines]
        self.has_labels = not set(self.kinds).isdisjoint(kinds.LABELED_KINDS)
        self.parameters = Parameters(self._lay_out(Workspace()), tuning.RATES)

    @classmethod
    def create(
        cls,
        sources: Collection[str],
        sentences: Sentences,
        settings: Mapping[str, Any],
        language_model: LanguageModel | None = None,
    ) -> "Parser":
        chosen = kinds_to_learn(settings)
        templates = {**PARSER_TEMPLATES, **GLOBAL_TEMPLATES, **LABELED_TEMPLATES}
        if language_model is not None:
            if "form" not in sources:
                raise LowrankError('A language model needs "form" in the setting `attributes`.')
            templates |= {k: templates[k] + lines for k, lines in LANGUAGE_MODEL_TEMPLATES.items()}
        rank = settings["rank"] if settings["gamma"] < 1 else 0
        ranks = {"arc": rank, "sibling": (rank + 1) // 2, "grandparent": (rank + 1) // 2}
        spec = {
            "templates": fit_templates({kind: templates[kind] for kind in chosen}, sources),
            "ranks": {kind: ranks[kind] for kind in ranks if kind in chosen and rank},
            "gamma": settings["gamma"],
            "bits": 21 + table_bits(len(sentences.attributes)),
            "event_slots": language_model.slots if language_model else 0,
            "dense_features": sentences.vectors.shape[1],
            "seed": settings["seed"],
        }
        parser = cls(spec)
        parser._start_tensors(sentences)
        if language_model is not None:  # Its table comes last, and no gradient ever reaches it.
            table = language_model.table()
            parser.parameters.averaged[-whole_blocks(len(table)) :][: len(table)] = table
        return parser

    def _start_tensors(self, sentences: Sentences) -> None:
        """Factors past a tensor's rank, which only fill a block, start at zero and stay there."""
        with self.workspace() as space:
            chart, is_used = space.chart, []
            for name, rank in self.spec["ranks"].items():
                kind = list(kinds.KINDS).index(name)
                width = chart["rank"][kind]
                is_used += [column < rank for column in range(width)] * _TENSOR_WORDS[name]
                rows = chart["context_start"][kind] + width * np.arange(CONTEXT_ROWS + 1)
                places = np.add.outer(rows, np.arange(rank)).ravel()
                self.parameters.start_at(
                    places, self.random.normal(0, tuning.CONTEXT_SPREAD, len(places))
                )
            self.start_embedding(chart, sentences, tuning.WORD_SPREAD * np.array(is_used))

    def _lay_out(self, space: Workspace) -> int:
        spec, layout, chart = self.spec, Layout(), space.chart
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
        if self.has_labels:
            layout.take_table(space.labeled["table"], size // 2, 0, 0)
        chart["event_slots"] = slots = whole_number(spec, "event_slots", 0, 1 << 26)
        chart["events_start"] = layout.take(2 * slots)
        return layout.size

    def new_workspace(self) -> Workspace:
        space = Workspace(self.kinds)
        self._lay_out(space)
        return space

    @contextmanager
    def searching(self, options: SearchOptions, is_learning: bool = False) -> Iterator[Workspace]:
        if is_learning:
            # The reader knows the training set too well to be leaned on, or to find all rivals.
            ratio = options.prune_ratio**tuning.WIDER_BEAM
            options = options._replace(reader_weight=0.0, prune_ratio=ratio)
        with self.workspace() as space:
            space.set_options(options)
            space.is_learning, space.has_labels = is_learning, False
            yield space

    def check_input(self, sentences: Sentences) -> None:
        super().check_input(sentences)
        assert sentences.readings.shape[1] >= LABELS, "the reader has to read the sentences first"

    def parse(self, sentences: Sentences, options: SearchOptions, latest: bool = False) -> Array:
        """Each word's head, numbered in its sentence from 1, with 0 for the root."""
        return self.find_trees(sentences, options, latest).heads

    def find_trees(
        self, sentences: Sentences, options: SearchOptions, latest: bool = False
    ) -> Trees:
        self.check_input(sentences)
        parts, heads = pieces.cut(sentences), np.zeros(len(sentences.attributes), np.int32)
        weights = self.parameters.current(latest)
        with self.searching(options) as space:
            if options.is_plain_climb:
                parsing.climb_sentences(space.chart, space.search, weights, parts, heads)
                return Trees(pieces.join_heads(heads, sentences, parts))
            space.offer_labels(self.allowed_labels)
            chart, labels, proven = space.chart, np.zeros_like(heads), set()
            for start, end in parts.spans():
                parsing.open_sentence(chart, weights, parts, start, end)
                ensure_tree(chart, space.forest, space.scratch)
                score_arcs(chart, weights, False)
                space.decode(weights)
                heads[start:end] = space.tree[1 : end - start + 1]
                labels[start:end] = space.labels[1 : end - start + 1]
                if space.is_certified:
                    proven.add((start, end))
            has_labels = space.has_labels
        return Trees(
            pieces.join_heads(heads, sentences, parts),
            np.where(heads == 0, UNKNOWN, labels).astype(np.int32) if has_labels else None,
            np.array([span in proven for span in sentences.spans()], bool)
            if options.decoder == "dual"
            else None,
        )

    def learn(
        self,
        sentences: Sentences,
        heads: Array,
        options: SearchOptions,
        labels: Array | None = None,
    ) -> float:
        """Learn from each sentence in turn, and return the loss. Heads may be UNKNOWN."""
        self.check_input(sentences)
        parts = pieces.cut(sentences)
        heads, learner, loss = (
            pieces.cut_heads(heads, sentences, parts),
            self.parameters.learner(),
            0.0,
        )
        weights, gold = learner.weights, np.zeros(SLOTS, np.int16)
        with (
            self.searching(options, is_learning=True) as space,
            dropping(space.chart["sheet"], tuning.DROPOUT, self.random),
        ):
            chart = space.chart
            space.offer_labels(self.allowed_labels if labels is not None else None)
            if is_batched := options.is_plain_climb and not space.has_labels:
                loss = parsing.learn_by_climbing(chart, space.search, learner, parts, heads, gold)
            for start, end in parts.spans():
                given = heads[start:end].tolist()
                if max(given) == UNKNOWN or (is_batched and UNKNOWN not in given):
                    continue
                gold[1 : end - start + 1], better = given, gold
                if UNKNOWN in given:  # Free words get the heads that suit the known arcs best.
                    parsing.open_sentence(chart, weights, parts, start, end)
                    fix_heads(chart, space.forest, gold, space.scratch)
                    score_arcs(chart, weights, False)
                    space.decode(weights, gold)
                    better = space.tree.copy()
                parsing.open_sentence(chart, weights, parts, start, end)
                parsing.pose_problem(chart, weights, better, gold, parsing.COST)
                lesson = (better, gold, parsing.COST, parts.vectors, start)
                loss += update(
                    space, learner, lesson, labels if labels is None else labels[start:end]
                )
        return loss
