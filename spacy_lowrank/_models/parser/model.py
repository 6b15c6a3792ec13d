"""The unlabeled parser: a scorer of whole trees, and a decoder that searches for the best one."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from spacy_lowrank._decoders.hill_climb import runs_in_one_kernel
from spacy_lowrank._decoders.search import Decoding, SearchOptions, Target
from spacy_lowrank._decoders.table import DECODERS, kinds_to_learn
from spacy_lowrank._decoders.updates.margin import score_with_costs
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS, SLOTS
from spacy_lowrank._features.templates import fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array, boxed
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._models import base, pieces
from spacy_lowrank._models.parser import kernels
from spacy_lowrank._models.parser.language_model import LanguageModel
from spacy_lowrank._models.parser.pruning import ensure_tree, fix_heads
from spacy_lowrank._models.parser.templates import LANGUAGE_MODEL_TEMPLATES, PARSER_TEMPLATES
from spacy_lowrank._scoring import kinds, orders
from spacy_lowrank._scoring.network_scores import LABELS
from spacy_lowrank._scoring.rows import Layout
from spacy_lowrank._scoring.score import score_arcs
from spacy_lowrank._scoring.tensor import count_factors, lay_out_tensors, tensor_ranks, used_factors

_DECAYED_SCALE = 2.0  # Raises the network's weight, since state decay makes its scores smaller.
_TRANSITION_SCALE = 1.5  # And more for a beam parser, whose own scores are larger.
WORD_STD, CONTEXT_STD = 0.08, 0.25  # The standard deviations of the parser's own initial factors.


class ParserSpec(base.HashedSpec):
    ranks: base.TensorRanks
    has_own_factors: bool  # Otherwise the words' factors come from the network's states.
    gamma: base.Share  # The weight of the sparse features. The tensors get the rest.
    event_slots: int = Field(ge=0, le=1 << 26)  # The size of the language model's table.
    # A longer sentence is pruned harder, so that the time for each word stays nearly the same.
    full_beam_words: int = Field(default=50, ge=1, le=MAX_WORDS)
    network_scale: float = Field(default=1, gt=0, le=100)  # Multiplies `reader_weight`.


class SearchResult(NamedTuple):
    heads: Array  # For each word, numbered in its sentence from 1, with 0 for the root.
    labels: Array | None = None  # For each word, if they were decoded with the heads.
    certified: Array | None = None  # For each sentence, if the decoder gives certificates.


class Parser(base.HashedModel[Decoding]):
    spec: ParserSpec
    step_sizes = StepSizes(0.1)
    dropout = base.Dropout(0.1, 0.1)
    allowed_labels: Array | None = None  # `Labeler.allowed`, for a model with labeled parts.

    def __init__(self, spec: ParserSpec) -> None:
        self.kinds = [kind for kind, lines in spec.templates.items() if lines]
        self.has_labels = orders.LABELED[0] in self.kinds
        super().__init__(spec)

    @classmethod
    def create(
        cls,
        sources: Collection[str],
        sentences: Sentences,
        settings: Mapping[str, Any],
        language_model: LanguageModel | None = None,
        words: int = 0,
    ) -> "Parser":
        """Make an untrained parser that reads `sources`, for `words` words of training data."""
        chosen = kinds_to_learn(settings)
        is_beam = orders.TRANSITIONS[0] in chosen
        templates = dict(PARSER_TEMPLATES)
        if language_model is not None:
            if "form" not in sources:
                raise LowrankError('A language model needs "form" in the setting `attributes`.')
            templates |= {k: templates[k] + lines for k, lines in LANGUAGE_MODEL_TEMPLATES.items()}
        spec = ParserSpec(
            templates=fit_templates({kind: templates[kind] for kind in chosen}, sources),
            ranks=tensor_ranks(settings["rank"] if settings["gamma"] < 1 else 0, chosen),
            # With an encoder, factors of its own are more accurate than the network's.
            has_own_factors=not settings["reader_weight"] or settings["vectors"] == "contextual",
            gamma=settings["gamma"],
            bits=21 + base.extra_bits(words),
            network_scale=_DECAYED_SCALE * (_TRANSITION_SCALE if is_beam else 1),
            event_slots=language_model.slots if language_model else 0,
            dense_features=sentences.vectors.shape[1],
            seed=settings["seed"],
        )
        parser = cls(spec)
        if spec.has_own_factors:
            n_contexts, is_used = count_factors(spec.ranks)[1], used_factors(spec.ranks)
            parser.set_context_factors(parser.random.normal(0, CONTEXT_STD, n_contexts))
            with parser.workspace() as decoding:
                parser.initialize_embedding(decoding.chart, sentences, WORD_STD * is_used)
        if language_model is not None:  # Its table comes last, and no gradient ever reaches it.
            table = language_model.table()
            parser.parameters.averaged[-whole_blocks(len(table)) :][: len(table)] = table
        return parser

    def set_context_factors(self, factors: Array) -> None:
        """Set the tensors' factors for the parts' contexts, which follow the sparse weights."""
        self.parameters.initialize((1 << self.spec.bits) + np.arange(len(factors)), factors)

    def lay_out(self) -> tuple[Decoding, int]:
        decoding = Decoding(self.kinds)
        layout = Layout()
        chart = decoding.chart
        load_templates(chart["hasher"], kinds.KINDS, self.spec.templates)
        chart["buckets"] = size = 1 << self.spec.bits
        layout.take(size)
        chart["full_beam_words"] = self.spec.full_beam_words
        chart["sparse_share"] = self.spec.gamma
        chart["scored"][: len(kinds.KINDS)] = [name in self.kinds for name in kinds.KINDS]
        lay_out_tensors(chart, self.spec.ranks, layout)
        chart["embedding"]["kind"] = kinds.WORD
        chart["embedding"]["is_given"] = not self.spec.has_own_factors
        if self.spec.has_own_factors:
            table = chart["embedding"]["table"]
            layout.take_table(table, size // 2, int(table["width"]), self.spec.dense_features)
        if self.has_labels:
            layout.take_table(decoding.labeled["table"], size // 2, 0, 0)
        chart["event_slots"] = self.spec.event_slots
        chart["events_start"] = layout.take(2 * self.spec.event_slots)
        return decoding, layout.size

    @contextmanager
    def searching(self, options: SearchOptions, is_learning: bool = False) -> Iterator[Decoding]:
        """Borrow a workspace that is configured with these options."""
        options = options._replace(reader_weight=self.spec.network_scale * options.reader_weight)
        with self.workspace() as decoding:
            decoding.configure(options, is_learning)
            share = 1 - self.spec.gamma
            if not self.spec.has_own_factors:
                # At gamma = 0.5, the network's factors get the same weight as its arc scores. They
                # are left out in training, where they overfit and would leave no loss.
                share *= 0 if is_learning else 2 * options.reader_weight
            decoding.chart["tensor_share"] = share
            yield decoding

    def check_input(self, sentences: Sentences) -> None:
        super().check_input(sentences)
        assert sentences.states.shape[1] >= self._n_states, "the network has to encode them first"

    @cached_property
    def _n_states(self) -> int:
        return LABELS + (0 if self.spec.has_own_factors else count_factors(self.spec.ranks)[0])

    def search(self, sentences: Sentences, options: SearchOptions) -> SearchResult:
        """Find the best tree of each sentence, which the network has encoded."""
        self.check_input(sentences)
        short = pieces.cut(sentences)
        weights = self.parameters.averaged
        heads = np.zeros(len(sentences.attributes), np.int32)
        with self.searching(options) as decoding:
            if runs_in_one_kernel(options):
                boxes = boxed(decoding.chart), boxed(decoding.search)
                kernels.climb_sentences(*boxes, weights, short, heads)
                return SearchResult(pieces.join_heads(heads, sentences, short))
            decoding.offer_labels(self.allowed_labels)
            has_labels = bool(decoding.labeled["is_decoded"])
            labels = np.zeros_like(heads)
            is_proven = {}
            for start, end in short.spans():
                kernels.open_sentence(decoding.chart, weights, short, start, end)
                ensure_tree(decoding.chart, decoding.forest, decoding.scratch)
                score_arcs(decoding.chart, weights, False)
                is_proven[start, end] = decoding.decode(weights)
                heads[start:end] = decoding.tree[1 : end - start + 1]
                labels[start:end] = decoding.labeled["labels"][1 : end - start + 1]
        labels[heads == 0] = UNKNOWN
        certified = np.array([is_proven.get(span, False) for span in sentences.spans()], bool)
        return SearchResult(
            pieces.join_heads(heads, sentences, short),
            labels if has_labels else None,
            certified if DECODERS[options.decoder].certifies else None,
        )

    def learn(
        self, sentences: Sentences, heads: Array, labels: Array, options: SearchOptions
    ) -> float:
        """Update the weights on each sentence in turn, and return the loss.

        Any of the gold `heads` and `labels` may be UNKNOWN.
        """
        self.check_input(sentences)
        short = pieces.cut(sentences)
        heads = pieces.cut_heads(heads, sentences, short)
        known = pieces.count_marked(heads != UNKNOWN, short.starts)
        with (
            self.searching(options, is_learning=True) as decoding,
            self.training(decoding.chart["hasher"]) as learner,
        ):
            if runs_in_one_kernel(options) and not (known % np.diff(short.starts)).any():
                chart, search = decoding.chart, decoding.search
                gold = np.zeros(SLOTS, np.int16)
                return kernels.learn_by_climbing(chart, search, learner, short, heads, gold)
            decoding.offer_labels(self.allowed_labels)
            arcs = np.stack([heads, labels])
            spans = compress(short.spans(), known)
            return sum(_learn_sentence(decoding, learner, short, arcs, *span) for span in spans)


def _learn_sentence(
    decoding: Decoding, learner: Learner, sentences: Sentences, arcs: Array, start: int, end: int
) -> float:
    """Learn from rows `start:end`. `arcs` has a row of gold heads and a row of gold labels."""
    chart, weights = decoding.chart, learner.weights
    by_word = np.full((2, SLOTS), UNKNOWN, np.int16)
    by_word[:, 1 : end - start + 1] = arcs[:, start:end]
    gold, labels = by_word
    gold[0] = 0
    tree = gold
    if UNKNOWN in arcs[0, start:end]:  # Complete a partial tree with the best-scoring heads.
        kernels.open_sentence(chart, weights, sentences, start, end)
        fix_heads(chart, decoding.forest, gold, decoding.scratch)
        score_arcs(chart, weights, False)
        decoding.decode(weights, gold)
        tree = decoding.tree.copy()
    kernels.open_sentence(chart, weights, sentences, start, end)
    score_with_costs(chart, weights, tree, gold)
    return decoding.learn(learner, Target(tree, gold, labels, sentences.vectors, start))
