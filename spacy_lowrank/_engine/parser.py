"""The dependency parser without spaCy. `ParserEngine.parse` shows all steps of a parse."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._analysis.calibration_set import CalibrationSet
from spacy_lowrank._analysis.confidence import Arcs, confidences, gather_evidence
from spacy_lowrank._analysis.unique_labels import make_unique
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._decoders.table import mismatch_warnings
from spacy_lowrank._engine.facts import ParserFacts
from spacy_lowrank._engine.joint_tags import NetworkRetagging, TaggedWords, TreeRetagging
from spacy_lowrank._engine.labels import UniqueLabels
from spacy_lowrank._engine.plan import TrainingPlan
from spacy_lowrank._engine.sentences import GoldLayout, find_sentences, learn_sentences
from spacy_lowrank._engine.validity import Validity
from spacy_lowrank._engine.words import Words
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.base import Model, Origin
from spacy_lowrank._models.heads import sentence_starts
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.network.model import Network, Targets
from spacy_lowrank._models.parser.language_model import LanguageModel
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.sentences.model import Splitter

# By the names that they are saved as.
MODELS = {"splitter": Splitter, "reader": Network, "parser": Parser, "labeler": Labeler}
MINIBATCH_WORDS = 8000  # States take kilobytes a word, so a long Doc is parsed in minibatches.
_CALIBRATION_PASSES = 3  # If the config does not say how long training will be.
_SAMPLE_SIZE = 32
_search_settings = itemgetter(*SearchOptions._fields)


class ParserInput(NamedTuple):
    """A batch that is ready to be encoded. Parsing and all of the parser's tools start from it."""

    sentences: Sentences
    retagging: NetworkRetagging | None
    tree_retagging: Callable[[], TreeRetagging] | None


class Parse(NamedTuple):
    """A row for each word. Heads count from 1 within their sentence, with 0 for the root."""

    heads: Array
    labels: Array  # The labeler's numbers.
    certified: Array | None  # For each sentence: whether its tree is proven best.
    confidences: Array | None  # Two rows, for heads and for labels.

    @classmethod
    def concatenate(cls, parts: Iterable["Parse"]) -> "Parse":
        first, *others = parts
        columns: Any = (
            None if column[0] is None else np.concatenate(column, axis=-1)
            for column in zip(first, *others, strict=True)
        )
        return cls(*columns) if others else first


def create_models(
    facts: ParserFacts,
    settings: Mapping[str, Any],
    sentences: Sentences,
    fine_tags: Array,
    plan: TrainingPlan,
    language_model: LanguageModel | None,
) -> dict[str, Model]:
    """Make untrained models for a treebank. The network is to predict these gold `fine_tags`."""
    sources = [*map(str, facts.sources)]
    seed = settings["seed"]
    gold_words = len(sentences.vectors)
    words = plan.sizing_words(gold_words)
    parser = Parser.create(sources, sentences, settings, language_model, words)
    ranks = {} if parser.spec.has_own_factors else parser.spec.ranks
    dropout = plan.dropout_factor(gold_words)
    network = Network.create(sources, sentences, settings, ranks, fine_tags, words, dropout)
    network.schedule_learning_rate(plan.total_words(gold_words) or np.inf)
    facts.settings["reader_width"] = network.spec.width
    facts.training_sample = sorted(set(sentences.fingerprints(FORM)))[:_SAMPLE_SIZE]
    splitter = Splitter.create(sources, seed)
    labeler = Labeler.create(sources, sentences, seed, words)
    return {"splitter": splitter, "reader": network, "parser": parser, "labeler": labeler}


class ParserEngine:
    """Runs the splitter, network, parser and labeler. `settings` may change between calls."""

    def __init__(
        self, name: str, settings: Mapping[str, Any], facts: ParserFacts, models: Mapping[str, Any]
    ) -> None:
        self.settings = settings
        self.facts = facts
        self.splitter: Splitter = models["splitter"]
        self._network: Network = models["reader"]
        self.labeler: Labeler = models["labeler"]
        self._parser: Parser = models["parser"]
        self._unique = UniqueLabels(name)
        self.validity = Validity(facts, self.labeler.labels)
        self._calibration_set: CalibrationSet | None = None
        self._checked_decoder: str | None = None
        self._pending: Future[float] | None = None  # The network's update, on another thread.
        if self.network.spec.labels != len(self.labeler.labels):
            raise LowrankError("its network and its labeler have different labels")

    def finish_learning(self) -> None:
        """Wait for the network's last update, if that runs on another thread."""
        if pending := self._pending:
            self._pending = None
            pending.result()
            self._parser.set_context_factors(self._network.layers.contexts)

    @property
    def network(self) -> Network:
        self.finish_learning()
        return self._network

    @property
    def parser(self) -> Parser:
        self.finish_learning()
        if self._parser.has_labels and len(self.labeler.labels) > 1:
            self._parser.allowed_labels = self.labeler.allowed
        return self._parser

    @property
    def options(self) -> SearchOptions:
        if self._checked_decoder != (decoder := self.settings["decoder"]):
            for message in mismatch_warnings(decoder, self._parser.kinds):
                warnings.warn(message, stacklevel=2)
            self._checked_decoder = decoder
        return SearchOptions(*_search_settings(self.settings))

    def prepare(
        self,
        words: Words,
        with_vectors: Callable[[Array], Sentences],
        tagged: TaggedWords | None,
        starts: Array | None = None,
    ) -> ParserInput:
        """Split words into sentences, unless their `starts` are given.

        with_vectors (Callable): Gives the sentences with their dense features, from their starts.
        tagged (TaggedWords | None): The tagger's work, if its tags may be changed.
        """
        mode = self.settings["joint_tags"]
        retagging = None
        predicts_tags = self.settings["reader_weight"] and self.network.layers.sizes.fine_tags
        if tagged and predicts_tags and np.count_nonzero(tagged.guesses):
            retagging = NetworkRetagging(tagged, self.network)
        sentences = with_vectors(find_sentences(words, self.splitter) if starts is None else starts)

        def tree_retagging() -> TreeRetagging:
            if tagged is None:
                raise LowrankError(
                    f'The setting joint_tags = "{mode}" needs a trained lowrank_tagger before the '
                    'parser. Add one, or set it to "off".'
                )
            runs = sentence_starts(words.given_starts() == 1, words.doc_starts)
            return TreeRetagging(tagged, runs, sentences.starts, is_dual=mode == "dual")

        is_joint = mode in ("climb", "dual")
        return ParserInput(sentences, retagging, tree_retagging if is_joint else None)

    def parse(self, given: ParserInput) -> Parse:
        """Find each sentence's tree and its labels."""
        retagging = given.tree_retagging() if given.tree_retagging else None
        minibatches = list(given.sentences.minibatches(MINIBATCH_WORDS))
        parts = []
        for sentences, rows in minibatches or [(given.sentences, slice(0))]:
            encoded = self.encode(given, sentences, rows)
            if retagging:
                retagging.apply(self.parser, self.options, encoded, rows)
            arcs, certified = self.answer(given, encoded, np.arange(rows.start or 0, rows.stop))
            parts.append(Parse(*arcs, certified, self.confidences(encoded, arcs)))
        return Parse.concatenate(parts)

    def encode(self, given: ParserInput, sentences: Sentences, rows: Array | slice) -> Sentences:
        """Run the network on those sentences of a batch that have these rows, and retag them."""
        encoded = self.network.encode(sentences)
        if given.retagging:
            if isinstance(rows, slice):
                rows = np.arange(*rows.indices(len(given.sentences.attributes)))
            given.retagging.apply(encoded, rows, given.sentences.starts)
        return encoded

    def encode_all(self, given: ParserInput) -> Sentences:
        return self.encode(given, given.sentences, slice(None))

    def answer(
        self, given: ParserInput, encoded: Sentences, rows: Array
    ) -> tuple[Arcs, Array | None]:
        """Search, label and repair. Also return which trees are proven best, if that is known."""
        heads, decoded_labels, certified = self.search(encoded)
        arcs = Arcs(heads, self.label(encoded, heads, decoded=decoded_labels))
        changed = self.repair(given, encoded, rows, arcs)
        if certified is not None:
            certified[changed] = False
        return arcs, certified

    def repair(self, given: ParserInput, encoded: Sentences, rows: Array, arcs: Arcs) -> Array:
        """Mend the trees that break UD's rules. Return the sentences whose heads have changed."""
        is_default = self.settings["unique_labels"] is None
        places = rows, given.sentences.starts
        groups = self._unique.groups(self.settings["unique_labels"], self.labeler)[0]
        changed = self.validity.repair(encoded, arcs, is_default, groups, given.retagging, places)
        if not is_default:  # The user's rule outranks UD's.
            self._make_unique(self.options.for_labeler(encoded), arcs, None)
        return changed

    def search(self, encoded: Sentences) -> tuple[Array, Array | None, Array | None]:
        """Return the heads; and the labels and certificates, if the decoder finds those."""
        return self.parser.search(encoded, self.options)

    def label(
        self,
        encoded: Sentences,
        heads: Array,
        given: Array | None = None,
        decoded: Array | None = None,
    ) -> Array:
        """Label trees. `given` labels are kept, and `decoded` ones unless they must be unique."""
        labeler = self.labeler
        sentences = self.options.for_labeler(encoded)
        kept = decoded if given is None else given
        labels = labeler.label(sentences, heads, kept, labeler.network_beam)
        self._make_unique(sentences, Arcs(heads, labels), given)
        return labels

    def _make_unique(self, sentences: Sentences, arcs: Arcs, given: Array | None) -> None:
        groups = self._unique.groups(self.settings["unique_labels"], self.labeler)
        make_unique(self.labeler, sentences, *arcs, groups, given, self.labeler.network_beam)

    def confidences(
        self, encoded: Sentences, arcs: Arcs, given: Arcs | None = None
    ) -> Array | None:
        """Return the probabilities that the heads and labels are right, if the setting is on."""
        if not self.settings["confidence"]:
            return None
        self.calibrate()
        if not len(arcs.heads):
            return np.zeros((2, 0))
        given = given or Arcs.unknown(len(arcs.heads))
        evidence = gather_evidence(self.parser, self.labeler, self.options, encoded, arcs, given)
        return confidences(self.facts.calibration, evidence, encoded.starts, arcs, given)

    def add_labels(self, labels: list[str]) -> None:
        self.labeler.add_labels(labels)
        self.network.resize_labels(len(self.labeler.labels))

    def start(
        self, sentences: Sentences, gold: Arcs, layout: GoldLayout, plan: TrainingPlan
    ) -> bool:
        """Look at the whole treebank before training. Return whether it has any heads."""
        self.labeler.observe(sentences, gold.heads.clip(0), gold.labels)
        passes = plan.epochs * plan.gold_passes
        withheld_passes = passes * 3 // 4 if passes else _CALIBRATION_PASSES
        withheld_passes = max(withheld_passes - plan.done_epochs * plan.gold_passes, 0)
        self._calibration_set = CalibrationSet(sentences, gold, withheld_passes)
        if has_heads := bool((gold.heads != UNKNOWN).any()):
            learn_sentences(sentences, layout, self.splitter)
        return has_heads

    def learn(
        self, sentences: Sentences, gold: Targets, layout: GoldLayout | None, plan: TrainingPlan
    ) -> float:
        """Update all models on a batch, and return the loss. Silver data has no `layout`."""
        is_withheld = self._withhold(sentences, is_silver=layout is None)
        heads, labels, coarse, fine = (np.where(is_withheld, UNKNOWN, column) for column in gold)
        if layout:
            learn_sentences(sentences, layout, self.splitter)
            self.labeler.observe(sentences, heads.clip(0), labels)
        coarse[heads == UNKNOWN] = UNKNOWN
        fine[coarse == UNKNOWN] = UNKNOWN
        network, parser = self.network, self.parser
        update = partial(
            network.learn, sentences, Targets(heads, labels, coarse, fine), plan.silver_words
        )
        parts: Iterable[tuple[Sentences, slice]] = (
            (network.encode(part, is_learning=True), rows)
            for part, rows in sentences.minibatches(MINIBATCH_WORDS)
        )
        # Once the states are made, the other models don't need the network until the next batch.
        if plan.has_spare_core and network.origin is Origin.NEW:
            parts = list(parts)
            pool = ThreadPoolExecutor(1)
            self._pending = pool.submit(update)
            pool.shutdown(wait=False)
        loss = sum(
            parser.learn(part, heads[rows], labels[rows], self.options) for part, rows in parts
        )
        if not self._pending:
            loss += update()
            parser.set_context_factors(network.layers.contexts)
        if network.origin is not Origin.RESUMED:
            return loss + self.labeler.learn(sentences, heads.clip(0), labels)
        # A few corrections barely move the network, so the labeler has to outweigh it.
        self.labeler.spec.outweighs_network = True
        for part, rows in sentences.minibatches(MINIBATCH_WORDS):
            encoded = self.options.for_labeler(self.network.encode(part, is_learning=True))
            loss += self.labeler.learn(encoded, heads[rows].clip(0), labels[rows])
        return loss

    def _withhold(self, sentences: Sentences, is_silver: bool) -> Array:
        """Return which words are in the calibration set, for as long as that is held out."""
        withheld = self._calibration_set
        if withheld and (is_silver or not withheld.has_expired(sentences)):
            return withheld.withhold(sentences)
        self.calibrate()
        self._calibration_set = None
        return np.zeros(len(sentences.attributes), bool)

    def calibrate(self) -> None:
        """Fit the confidences again, if the models have learned since they were last fitted."""
        if self._calibration_set and self._calibration_set.is_stale:
            models = self.network, self.parser, self.labeler
            self.facts.calibration = self._calibration_set.calibrate(*models, self.options)

    def was_trained_on(self, sentences: Sentences) -> bool:
        """Return whether these sentences include most of the training set."""
        sample = self.facts.training_sample
        return 2 * len(set(sentences.fingerprints(FORM)).intersection(sample)) > len(sample)
