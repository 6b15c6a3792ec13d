"""The `lowrank_parser` component. `predict` shows a batch's whole way."""

import warnings
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy.language import Language
from spacy.scorer import Scorer
from spacy.tokens import Doc, Span
from spacy.training import Example
from spacy.util import minibatch
from spacy.vocab import Vocab

from spacy_lowrank._analysis.calibration import DEFAULT_CALIBRATION
from spacy_lowrank._analysis.calibration_set import CalibrationSet
from spacy_lowrank._analysis.confidence import Arcs, confidences
from spacy_lowrank._analysis.local_optima import count_optima
from spacy_lowrank._analysis.open_chart import open_chart
from spacy_lowrank._analysis.unique_labels import make_unique
from spacy_lowrank._components.base import LowrankPipe
from spacy_lowrank._components.docs import (
    arc_labels,
    arrays,
    constraints,
    extensions,
    questions,
    runner_up,
    token_structs,
)
from spacy_lowrank._components.docs.alternatives import Alternatives, Tree
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._components.docs.gold import Gold
from spacy_lowrank._components.docs.overruling import NetworkTags, Overruling, ParserInput
from spacy_lowrank._components.docs.questions import Explanation
from spacy_lowrank._components.docs.retagging import Retagging
from spacy_lowrank._components.docs.sentences import find_sentences, learn_sentences, token_arcs
from spacy_lowrank._components.saving import loading
from spacy_lowrank._components.table import idle_settings
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._decoders.table import mismatch_warnings
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.base import Origin
from spacy_lowrank._models.labeler.model import Labeler
from spacy_lowrank._models.network.model import Network, Targets
from spacy_lowrank._models.parser.language_model import LanguageModel
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.sentences.model import Splitter

_START_FLAGS = np.array([-1, 1]).astype(np.uint64)
MINIBATCH_WORDS = 8000  # States take kilobytes a word, so a long Doc is parsed in minibatches.
_CALIBRATION_PASSES = 3  # If the config does not say how long training will be.
_SAMPLE = 32  # Sentences whose fingerprints are saved, to know the training set again.
_search_settings = itemgetter(*SearchOptions._fields)


class Parsed(NamedTuple):
    batch: Batch
    starts: Array
    heads: Array
    labels: Array
    certified: Array | None  # For each sentence.
    confidences: Array | None  # Two rows, for heads and for labels.


class LowrankParser(LowrankPipe):
    """Finds sentences, and sets `token.head` and `token.dep_`."""

    _factory = "lowrank_parser"
    _model_classes: ClassVar = {
        "splitter": Splitter,
        "reader": Network,
        "parser": Parser,
        "labeler": Labeler,
    }

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._language_model: LanguageModel | None = None
        self._calibration_set: CalibrationSet | None = None
        self._epochs = 0  # If the config does not say how long training will be.
        self._network_tags: NetworkTags | None = None
        self._checked_decoder: str | None = None
        self._unique = arc_labels.UniqueLabels(name)
        extensions.register()
        for setting in idle_settings(settings):
            self._warn_if_idle(setting, settings[setting])

    def predict(self, docs: Iterable[Doc]) -> Parsed:
        given = self._prepare(self._read(list(docs)))
        batch, sentences, found = given.batch, given.sentences, []
        retagging = self._retagging(batch, sentences)
        for part, rows in list(sentences.minibatches(MINIBATCH_WORDS)) or [(sentences, slice(0))]:
            encoded = given.encode(part, rows)
            if retagging:
                retagging.apply(self._parser, self._options, encoded, rows)
            heads, decoded_labels, certified = self._parser.search(encoded, self._options)
            labels = self._label(encoded, heads, decoded=decoded_labels)
            found.append((heads, labels, certified, self._judge(encoded, Arcs(heads, labels))))
        columns: Any = found[0] if len(found) == 1 else map(joined, zip(*found, strict=True))
        return Parsed(batch, sentences.starts, *columns)

    def set_annotations(self, docs: Iterable[Doc], parsed: Parsed) -> None:
        batch = parsed.batch
        self._write_to(batch, docs)
        heads, labels, is_start = token_arcs(batch, parsed.starts, parsed.heads, parsed.labels)
        arcs = np.empty((len(heads), 3), np.uint64)
        arcs[:, 0], arcs[:, 1] = heads - np.arange(len(heads)), self._label_hashes[labels]
        arcs[:, 2] = _START_FLAGS.take(is_start)
        token_structs.write_trees(batch.docs, arcs)
        if self.cfg["joint_tags"] != "off" and (changed := batch.write_new_tags()):
            runner_up.save(batch, [n for n in changed if runner_up.is_kept_for(batch.docs[n])])
        extensions.forget(batch.docs)
        if parsed.certified is not None:
            extensions.write_certificates(batch, parsed.starts, parsed.certified)
        if parsed.confidences is not None:
            extensions.write_confidences(batch, parsed.confidences)

    def _prepare(self, batch: Batch, starts: Array | None = None) -> ParserInput:
        overruling = self._overruling(batch)  # First, as it puts back the tagger's own tags.
        if starts is None:
            starts = find_sentences(batch, self._models["splitter"])
        sentences = self._with_vectors(batch, starts, False)
        return ParserInput(batch, sentences, self._network, overruling)

    def _overruling(self, batch: Batch) -> Overruling | None:
        tagger, network = self._upstream_tagger, self._network
        is_wanted = self.cfg["joint_tags"] != "off" and self.cfg["reader_weight"]
        if not is_wanted or not network.layers.sizes.fine_tags:
            return None
        if tagger is None or not tagger._has_models or not batch.guesses.any():
            return None
        tagger._write_to(batch, batch.docs)
        known = self._network_tags
        if known is None or known.network is not network or known.tag_rows is not tagger._tag_rows:
            known = self._network_tags = NetworkTags(network, tagger._tag_rows, batch)
        return Overruling(tagger, known, batch, self._facts)

    def _retagging(self, batch: Batch, sentences: Sentences) -> Retagging | None:
        if (way := self.cfg["joint_tags"]) in ("off", "network"):
            return None
        return Retagging(self._upstream_tagger, batch, sentences.starts, self._facts, way)

    def _label(
        self,
        encoded: Sentences,
        heads: Array,
        given: Array | None = None,
        decoded: Array | None = None,
    ) -> Array:
        """Labels that a user has `given` stand. Those that were `decoded` may have to give way."""
        labeler, sentences = self._labeler, self._options.for_labeler(encoded)
        beam = labeler.network_beam
        labels = labeler.label(sentences, heads, decoded if given is None else given, beam)
        groups = self._unique.groups(self.cfg["unique_labels"], labeler)
        make_unique(labeler, sentences, heads, labels, groups, given, beam)
        return labels

    def _judge(self, encoded: Sentences, arcs: Arcs, given: Arcs | None = None) -> Array | None:
        if not self.cfg["confidence"]:
            return None
        self._calibrate()
        fitted = self._facts.get("calibration", DEFAULT_CALIBRATION)
        given = given or Arcs.unknown(len(arcs.heads))
        return confidences(self._parser, self._labeler, self._options, fitted, encoded, arcs, given)

    # The models, and their labels.

    @property
    def _network(self) -> Network:
        return self._models["reader"]

    @property
    def _parser(self) -> Parser:
        parser = self._models["parser"]
        if parser.has_labels and len(self._labeler.labels) > 1:
            parser.allowed_labels = self._labeler.allowed
        return parser

    @property
    def _labeler(self) -> Labeler:
        return self._models["labeler"]

    @property
    def _options(self) -> SearchOptions:
        if self._checked_decoder != self.cfg["decoder"]:
            for note in mismatch_warnings(self.cfg["decoder"], self._parser.kinds):
                warnings.warn(note, stacklevel=2)
            self._checked_decoder = self.cfg["decoder"]
        return SearchOptions(*_search_settings(self.cfg))

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(sorted(self._labeler.labels if self._has_models else self._declared_labels))

    def _add_labels(self, labels: list[str]) -> None:
        self._labeler.add_labels(labels)
        self._network.resize_labels(len(self._labeler.labels))
        self._add_strings(self.vocab)

    def _add_strings(self, vocab: Vocab) -> None:
        self._label_hashes = arc_labels.add_to_vocab(self._labeler, vocab)

    def _check_loaded(self) -> None:
        super()._check_loaded()
        if self._network.spec.labels != len(self._labeler.labels):
            raise LowrankError("its network and its labeler have different labels")

    def _load(self, data: bytes, source: str) -> None:
        super()._load(data, source)
        self._calibration_set = None

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        self._calibrate()
        return super().to_bytes(exclude=exclude)

    # Training.

    def initialize(
        self, get_examples: Any, *, nlp: Language | None = None, language_model: str | None = None
    ) -> None:
        """`language_model` is the path of a file that the command `language-model` wrote."""
        self._language_model = None
        if language_model is not None:
            self._warn_if_idle("language_model", str(language_model))
            with loading(str(language_model), "Make it with `spacy-lowrank language-model`."):
                self._language_model = LanguageModel.from_file(language_model)
        epochs: Any = nlp.config["training"].get("max_epochs") if nlp else None
        is_known = isinstance(epochs, int) and epochs > 0
        self._epochs = epochs if is_known else 0
        super().initialize(get_examples, nlp=nlp)

    def _warn_if_idle(self, setting: str, value: object) -> None:
        if cause := idle_settings({**self.cfg, setting: value}).get(setting):
            # A model that is loaded with another decoder still has all that it was trained with.
            when = "in training " if setting in ("order", "label_model") else ""
            warnings.warn(
                f"The setting '{setting}' of {self.name} has no effect: {setting} = {value!r} "
                f"changes nothing {when}with {cause} = {self.cfg[cause]!r}. Change one of the two.",
                stacklevel=2,
            )

    def _start(self, gold: Gold) -> bool:
        facts, models, cfg, heads = self._facts, self._models, self.cfg, gold.trees.heads
        sources, sentences = self._choose_tags(gold), self._training_sentences(gold)
        models["splitter"] = Splitter.create(sources, cfg["seed"])
        words = self._silver.sizing_words(len(heads))
        models["parser"] = parser = Parser.create(
            sources, sentences, cfg, self._language_model, words
        )
        classes, fine = arrays.describe_tags(gold.words[:, arrays.TAG_COLUMNS], gold.reference_docs)
        fine = fine[(classes != UNKNOWN) & (self._upstream_tagger is not None)]
        ranks = {} if parser.spec.has_own_factors else parser.spec.ranks
        models["reader"] = Network.create(sources, sentences, cfg, ranks, fine, words)
        facts["settings"]["reader_width"] = self._network.spec.width
        gold_passes = self._epochs * self._silver.gold_passes
        planned_words = gold_passes * len(heads) + self._epochs * self._silver.words
        self._network.schedule_learning_rate(planned_words or np.inf)
        models["labeler"] = Labeler.create(sources, sentences, cfg["seed"], words)
        self._add_labels(self._declared_labels)
        labels = arc_labels.of_gold(gold, self._labeler, self._add_labels)
        self._labeler.observe(sentences, heads.clip(0), labels)
        withheld_passes = gold_passes * 3 // 4 if gold_passes else _CALIBRATION_PASSES
        self._calibration_set = CalibrationSet(sentences, Arcs(heads, labels), withheld_passes)
        facts["training_sample"] = sorted(set(sentences.fingerprints(FORM)))[:_SAMPLE]
        if has_data := bool((heads != UNKNOWN).any()):
            learn_sentences(gold, sentences, models["splitter"])
        return has_data

    def _learn(self, gold: Gold) -> float:
        sentences = self._training_sentences(gold)
        self._withhold(gold, sentences)
        heads, labels = gold.trees.heads, arc_labels.of_gold(gold, self._labeler, self._add_labels)
        if not gold.batch.is_silver:
            learn_sentences(gold, sentences, self._models["splitter"])
            self._labeler.observe(sentences, heads.clip(0), labels)
        self.skipped += arc_labels.skipped(gold, labels)
        loss = 0.0
        for part, rows in sentences.minibatches(MINIBATCH_WORDS):
            encoded = self._network.encode(part, is_learning=True)
            loss += self._parser.learn(encoded, heads[rows], labels[rows], self._options)
        classes, fine = arrays.describe_tags(gold.words[:, arrays.TAG_COLUMNS], gold.reference_docs)
        classes[heads == UNKNOWN] = UNKNOWN
        fine = np.where(classes == UNKNOWN, UNKNOWN, self._network.fine_tag_numbers(fine))
        loss += self._network.learn(
            sentences, Targets(heads, labels, classes, fine), self._silver.words
        )
        self._parser.set_context_factors(self._network.layers.contexts)
        if self._network.origin is not Origin.RESUMED:
            return loss + self._labeler.learn(sentences, heads.clip(0), labels)
        # A few corrections barely move the network, so the labeler has to outweigh it.
        self._labeler.spec.outweighs_network = True
        for part, rows in sentences.minibatches(MINIBATCH_WORDS):
            encoded = self._options.for_labeler(self._network.encode(part, is_learning=True))
            loss += self._labeler.learn(encoded, heads[rows].clip(0), labels[rows])
        return loss

    def _withhold(self, gold: Gold, sentences: Sentences) -> None:
        """Hide the trees of the calibration set, until its time is up."""
        withheld = self._calibration_set
        if not withheld or (not gold.batch.is_silver and withheld.has_expired(sentences)):
            self._calibrate()
            self._calibration_set = None
            return
        is_hidden = withheld.withhold(sentences)
        gold.trees = gold.trees._replace(
            heads=np.where(is_hidden, UNKNOWN, gold.trees.heads).astype(np.int32),
            labels=np.where(is_hidden, 0, gold.trees.labels),
        )

    def _calibrate(self) -> None:
        if self._calibration_set and self._calibration_set.is_stale:
            models = self._network, self._parser, self._labeler
            self._facts["calibration"] = self._calibration_set.calibrate(*models, self._options)

    def _was_trained_on(self, docs: list[Doc]) -> bool:
        """Whether these Docs, a sentence each, hold most of the training set."""
        batch, sample = Batch(docs), self._facts.get("training_sample", [])
        shared = set(batch.sentences(batch.doc_starts).fingerprints(FORM)).intersection(sample)
        return 2 * len(shared) > len(sample)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        examples = list(examples)
        scores = Scorer.score_spans(examples, "sents", has_annotation=_has_sentences, **kwargs)
        del scores["sents_per_type"]
        return scores | arc_labels.score(examples, **kwargs)

    # The tools for building treebanks.

    def k_best(self, doc: Doc | Span, k: int = 5) -> list[Tree]:
        """The `k` best trees, best first, with the parser's own answer among them.

        A Span must be whole sentences. With several sentences, a tree covers them all.
        """
        questions.check_count("k", k)
        given = self._prepare_doc(doc.doc if isinstance(doc, Span) else doc)
        alternatives = Alternatives(given, self._parser, self._options, self._label, k)
        return alternatives.trees(doc, [*self._labeler.labels, arc_labels.NO_LABEL])

    def parse_constrained(
        self,
        doc: Doc,
        heads: Mapping[int, int] | None = None,
        labels: Mapping[int, str] | None = None,
        spans: Iterable[Span | tuple[int, int]] | None = None,
    ) -> Doc:
        """Parse the Doc in place, keeping some heads and labels, and each span in one subtree."""
        batch, unique = self._read([questions.check_doc(doc)]), self.cfg["unique_labels"] or []
        listed = constraints.read_constraints(batch, heads, labels, spans)
        constraints.keep_together(batch, listed)
        encoded = self._prepare(batch).encode_all()
        found = questions.keep_constraints(self._parser, self._options, encoded, listed, unique)
        given = questions.given_arcs(listed, found, self._labeler.labels)
        arcs = Arcs(found, self._label(encoded, found, given.labels))
        judged = self._judge(encoded, arcs, given)
        self.set_annotations([doc], Parsed(batch, encoded.starts, *arcs, None, judged))
        for kind, row, _, _, label in listed:
            if kind == "label":  # It may be one that the model does not have.
                (token := doc[int(batch.word_tokens[row])]).dep_ = label
                if judged is not None:
                    token._.set(extensions.LABEL_CONFIDENCE, 1.0)
        return doc

    def explain(self, doc: Doc, token: int, rival: int | None = None) -> Explanation:
        """Why a token gets its head and not `rival`, which by default is the runner-up."""
        return questions.explain(self._prepare_doc(doc), self._parser, self._options, token, rival)

    def neighbors(self, word: str, docs: Iterable[Doc], k: int = 10) -> list[tuple[str, float]]:
        """The `k` words of tagged Docs that are nearest to one of them, with their cosines."""
        questions.check_count("k", k)
        groups = minibatch(map(questions.check_doc, [docs] if isinstance(docs, Doc) else docs), 256)
        return questions.nearest(self._parser, word, map(self._prepare, map(self._read, groups)), k)

    def count_local_optima(self, doc: Doc, most: int = 10_000) -> list[int]:
        """For each sentence, how many trees of its candidate arcs no change of one head improves
        under the arc scores alone, up to `most`. The fewer, the surer a climb is to find the best.
        """
        questions.check_count("most", most)
        encoded, counts = pieces.cut(self._prepare_doc(doc).encode_all()), []
        for start, end in encoded.spans():
            with open_chart(self._parser, self._options, encoded, start, end) as chart:
                counts.append(count_optima(chart.kept_scores(), most))
        return counts

    def _prepare_doc(self, doc: Doc) -> ParserInput:
        return self._prepare(self._read([questions.check_doc(doc)]))


def joined(columns: tuple[Any, ...]) -> Any:
    return None if columns[0] is None else np.concatenate(columns, axis=-1)


def _has_sentences(doc: Doc) -> bool:
    return doc.has_annotation("SENT_START")
