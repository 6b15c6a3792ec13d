"""The unlabeled parser: a scorer of whole trees, and a decoder to search with."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._decoders.hill_climb import is_one_kernel
from spacy_lowrank._decoders.search import Decoding, SearchOptions, Target
from spacy_lowrank._decoders.table import DECODERS, kinds_to_learn
from spacy_lowrank._decoders.updates.margin import score_with_costs
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS, SLOTS
from spacy_lowrank._features.templates import fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._models import pieces
from spacy_lowrank._models.base import (
    Dropout,
    Model,
    checked_ranks,
    dropping,
    table_bits,
    whole_number,
)
from spacy_lowrank._models.parser import kernels
from spacy_lowrank._models.parser.language_model import LanguageModel
from spacy_lowrank._models.parser.pruning import ensure_tree, fix_heads
from spacy_lowrank._models.parser.templates import LANGUAGE_MODEL_TEMPLATES, PARSER_TEMPLATES
from spacy_lowrank._models.pieces import count_marked
from spacy_lowrank._scoring import kinds, orders
from spacy_lowrank._scoring.network_scores import LABELS
from spacy_lowrank._scoring.rows import Layout
from spacy_lowrank._scoring.score import score_arcs
from spacy_lowrank._scoring.tensor import count_factors, lay_out_tensors, tensor_ranks, used_factors

STEP_SIZES = StepSizes(0.1, 1.0, 1.0)
DROPOUT = Dropout(0.1, 0.1)
FULL_BEAM_WORDS = 50
TRANSITION_SCALE = 1.5  # Of the network's weight, since learning transitions makes scores larger.
WORD_SPREAD, CONTEXT_SPREAD = 0.08, 0.25  # Of the random start of factors of its own.


class Trees(NamedTuple):
    heads: Array  # For each word, numbered in its sentence from 1, with 0 for the root.
    labels: Array | None = None  # For each word, if they were decoded with the heads.
    certified: Array | None = None  # For each sentence, if the decoder gives certificates.


class Parser(Model[Decoding]):
    allowed_labels: Array | None = None  # `Labeler.allowed`, for a model with labeled parts.

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.kinds = [kind for kind, lines in spec["templates"].items() if lines]
        self.has_labels = orders.LABELED[0] in self.kinds
        self.ranks = checked_ranks(spec["ranks"])
        self.start_parameters(STEP_SIZES)

    @classmethod
    def create(
        cls,
        sources: Collection[str],
        sentences: Sentences,
        settings: Mapping[str, Any],
        language_model: LanguageModel | None = None,
        words: int = 0,
    ) -> "Parser":
        """`words` is the size of the training data."""
        chosen = kinds_to_learn(settings)
        templates = dict(PARSER_TEMPLATES)
        if language_model is not None:
            if "form" not in sources:
                raise LowrankError('A language model needs "form" in the setting `attributes`.')
            templates |= {k: templates[k] + lines for k, lines in LANGUAGE_MODEL_TEMPLATES.items()}
        spec = {
            "templates": fit_templates({kind: templates[kind] for kind in chosen}, sources),
            "ranks": tensor_ranks(settings["rank"] if settings["gamma"] < 1 else 0, chosen),
            # Over word vectors, a tensor of its own adds more than one over the network's states.
            "has_own_factors": not settings["reader_weight"] or sentences.vectors.shape[1] > 0,
            "gamma": settings["gamma"],
            "bits": 21 + table_bits(words),
            "event_slots": language_model.slots if language_model else 0,
            "dense_features": sentences.vectors.shape[1],
            "seed": settings["seed"],
        }
        parser = cls(spec)
        if spec["has_own_factors"]:
            parser._start_factors(sentences)
        if language_model is not None:  # Its table comes last, and no gradient ever reaches it.
            table = language_model.table()
            parser.parameters.averaged[-whole_blocks(len(table)) :][: len(table)] = table
        return parser

    def _start_factors(self, sentences: Sentences) -> None:
        contexts = self.random.normal(0, CONTEXT_SPREAD, count_factors(self.ranks)[1])
        self.take_contexts(contexts)
        with self.workspace() as decoding:
            self.start_embedding(decoding.chart, sentences, WORD_SPREAD * used_factors(self.ranks))

    def take_contexts(self, factors: Array) -> None:
        """Set the factors of the tensors' contexts, as the network has learned them."""
        if len(factors):
            with self.workspace() as decoding:
                start = decoding.chart["context_start"][kinds.ARC]
            self.parameters.start_at(start + np.arange(len(factors)), factors)

    def lay_out(self) -> tuple[Decoding, int]:
        spec, layout, decoding = self.spec, Layout(), Decoding(self.kinds)
        chart = decoding.chart
        load_templates(chart["hasher"], kinds.KINDS, spec["templates"])
        chart["buckets"] = size = 1 << whole_number(spec, "bits", 8, 26)
        layout.take(size)
        chart["full_beam_words"] = MAX_WORDS if spec.get("keeps_full_beam") else FULL_BEAM_WORDS
        chart["sparse_share"] = spec["gamma"]
        chart["scored"][: len(kinds.KINDS)] = [name in self.kinds for name in kinds.KINDS]
        lay_out_tensors(chart, self.ranks, layout)
        embedding = chart["embedding"]
        embedding["kind"], embedding["is_given"] = kinds.WORD, not spec["has_own_factors"]
        if spec["has_own_factors"]:
            table = embedding["table"]
            layout.take_table(table, size // 2, int(table["width"]), self.dense_features)
        if self.has_labels:
            layout.take_table(decoding.labeled["table"], size // 2, 0, 0)
        chart["event_slots"] = slots = whole_number(spec, "event_slots", 0, 1 << 26)
        chart["events_start"] = layout.take(2 * slots)
        return decoding, layout.size

    @contextmanager
    def searching(self, options: SearchOptions, is_learning: bool = False) -> Iterator[Decoding]:
        if orders.TRANSITIONS[0] in self.kinds:
            options = options._replace(reader_weight=TRANSITION_SCALE * options.reader_weight)
        with self.workspace() as decoding:
            decoding.configure(options, is_learning)
            share = 1 - self.spec["gamma"]
            if not self.spec["has_own_factors"]:
                # At gamma 0.5 they count as the network's arcs do. In learning, they know the
                # sentence already and would leave nothing to learn.
                share *= 0 if is_learning else 2 * options.reader_weight
            decoding.chart["tensor_share"] = share
            yield decoding

    def check_input(self, sentences: Sentences) -> None:
        super().check_input(sentences)
        needed = LABELS + (0 if self.spec["has_own_factors"] else count_factors(self.ranks)[0])
        assert sentences.states.shape[1] >= needed, "the network has to encode the sentences first"

    def search(self, sentences: Sentences, options: SearchOptions) -> Trees:
        self.check_input(sentences)
        parts, heads = pieces.cut(sentences), np.zeros(len(sentences.attributes), np.int32)
        weights, labels, proven = self.parameters.averaged, None, set()
        with self.searching(options) as decoding:
            if is_one_kernel(options):
                kernels.climb_sentences(decoding.chart, decoding.search, weights, parts, heads)
                return Trees(pieces.join_heads(heads, sentences, parts))
            decoding.offer_labels(self.allowed_labels)
            if decoding.labeled["is_decoded"]:
                labels = np.zeros_like(heads)
            for start, end in parts.spans():
                kernels.open_sentence(decoding.chart, weights, parts, start, end)
                ensure_tree(decoding.chart, decoding.forest, decoding.scratch)
                score_arcs(decoding.chart, weights, False)
                if decoding.decode(weights):
                    proven.add((start, end))
                heads[start:end] = decoding.tree[1 : end - start + 1]
                if labels is not None:
                    labels[start:end] = decoding.labeled["labels"][1 : end - start + 1]
        if labels is not None:
            labels[heads == 0] = UNKNOWN
        trees = Trees(pieces.join_heads(heads, sentences, parts), labels)
        if not DECODERS[options.decoder].certifies:
            return trees
        return trees._replace(certified=np.array([s in proven for s in sentences.spans()], bool))

    def learn(
        self, sentences: Sentences, heads: Array, labels: Array, options: SearchOptions
    ) -> float:
        """Learn from each sentence in turn, and return the loss. Any answer may be UNKNOWN."""
        self.check_input(sentences)
        parts, learner = pieces.cut(sentences), self.parameters.learner()
        heads, gold = pieces.cut_heads(heads, sentences, parts), np.zeros(SLOTS, np.int16)
        known = count_marked(heads != UNKNOWN, parts.starts)
        with (
            self.searching(options, is_learning=True) as decoding,
            dropping(decoding.chart["hasher"], DROPOUT, self.random),
        ):
            if is_one_kernel(options) and not (known % np.diff(parts.starts)).any():
                chart, search = decoding.chart, decoding.search
                return kernels.learn_by_climbing(chart, search, learner, parts, heads, gold)
            decoding.offer_labels(self.allowed_labels)
            spans = compress(parts.spans(), known)
            return sum(_learn(decoding, learner, parts, heads, labels, slice(*s)) for s in spans)


def _learn(
    decoding: Decoding,
    learner: Learner,
    sentences: Sentences,
    heads: Array,
    labels: Array,
    rows: slice,
) -> float:
    chart, weights = decoding.chart, learner.weights
    gold, gold_labels = np.full((2, SLOTS), UNKNOWN, np.int16)
    words = slice(1, rows.stop - rows.start + 1)
    gold[0], gold[words], gold_labels[words], tree = 0, heads[rows], labels[rows], gold
    if UNKNOWN in gold[words]:  # Free words get the heads that suit the known arcs best.
        kernels.open_sentence(chart, weights, sentences, rows.start, rows.stop)
        fix_heads(chart, decoding.forest, gold, decoding.scratch)
        score_arcs(chart, weights, False)
        decoding.decode(weights, gold)
        tree = decoding.tree.copy()
    kernels.open_sentence(chart, weights, sentences, rows.start, rows.stop)
    score_with_costs(chart, weights, tree, gold)
    return decoding.learn(learner, Target(tree, gold, gold_labels, sentences.vectors, rows.start))
