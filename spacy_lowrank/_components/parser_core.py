"""The core of `lowrank_parser`: learning, and one best tree for each sentence."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components import arrays, certificates, confidence, doubt
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.gold import Gold
from spacy_lowrank._components.labeling import LabelingPipe
from spacy_lowrank._components.sentences import find_sentences, learn_sentences, token_heads
from spacy_lowrank._components.weights import loading
from spacy_lowrank._decoders.coverage import shortfalls
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models.labeler import Labeler
from spacy_lowrank._models.language_model import LanguageModel
from spacy_lowrank._models.parser import Parser, SearchOptions
from spacy_lowrank._models.reader import Reader
from spacy_lowrank._models.splitter import Splitter
from spacy_lowrank._scoring.readings import TAG_CLASSES

if TYPE_CHECKING:
    from spacy_lowrank._components.joint_tags import Retagging

_START_FLAGS = np.array([-1, 1]).astype(np.uint64)
_STRETCH_WORDS = 4000  # Readings take a kilobyte a word, so a long Doc is parsed in stretches.


class Parsed(NamedTuple):
    batch: Batch
    starts: Array
    heads: Array
    labels: Array
    certified: Array | None = None  # For each sentence.
    confidences: Array | None = None  # Two rows, for heads and for labels.


class ParserCore(LabelingPipe):
    """Finds sentences, and sets `token.head` and `token.dep_`."""

    _model_kinds: ClassVar = {
        "splitter": Splitter,
        "reader": Reader,
        "parser": Parser,
        "labeler": Labeler,
    }
    _learned_settings = (
        "attributes",
        "order",
        "gamma",
        "rank",
        "global_features",
        "label_model",
        "reader_width",
        "reader_depth",
    )
    _checked_decoder: str | None = None
    _language_model: LanguageModel | None = None

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        certificates.register()

    @property
    def _parser(self) -> Parser:
        parser = self._models["parser"]
        if parser.has_labels and len(self._labeler.labels) > 1:
            parser.allowed_labels = self._labeler.allowed
        return parser

    @property
    def _options(self) -> SearchOptions:
        if self._checked_decoder != self.cfg["decoder"]:
            for note in shortfalls(self.cfg["decoder"], self._parser.kinds):
                warnings.warn(note, stacklevel=2)
            self._checked_decoder = self.cfg["decoder"]
        return SearchOptions(*(self.cfg[name] for name in SearchOptions._fields))

    @property
    def _reader(self) -> Reader:
        return self._models["reader"]

    def _add_strings(self, vocab: Vocab) -> None:
        super()._add_strings(vocab)
        self._reader.offer_labels(len(self._labeler.labels))

    def _load_language_model(self, path: str | None) -> None:
        self._language_model = None
        if path is not None:
            with loading(str(path), "Make it with `spacy-lowrank language-model`."):
                self._language_model = LanguageModel.from_file(path)

    def _start(self, gold: Gold) -> bool:
        sources, sentences = self._choose_sources(gold), self._training_sentences(gold)
        models = self.model.attrs["weights"].models
        models["splitter"] = Splitter.create(sources, self.cfg["seed"])
        models["reader"] = Reader.create(sources, sentences, self.cfg)
        models["parser"] = Parser.create(sources, sentences, self.cfg, self._language_model)
        self._start_labeler(gold, sentences)
        has_data = bool((gold.trees.heads != UNKNOWN).any())
        if has_data:
            learn_sentences(gold, sentences, models["splitter"])
        return has_data

    def _learn(self, gold: Gold) -> float:
        sentences, heads = self._training_sentences(gold), gold.trees.heads
        learn_sentences(gold, sentences, self._models["splitter"])
        labels, loss = self._number_labels(gold), 0.0
        for some, rows in sentences.stretches(_STRETCH_WORDS):
            read = self._reader.read(some, latest=True)
            loss += self._parser.learn(read, heads[rows], self._options, labels[rows])
        coarse = gold.words[:, arrays.POS].astype(np.int64)
        tags = np.where((coarse > 0) & (heads != UNKNOWN), coarse % TAG_CLASSES, UNKNOWN)
        loss += self._reader.learn(sentences, heads, labels, tags)
        return loss + self._learn_labels(gold, sentences)

    def _predict(self, docs: list[Doc], latest: bool) -> Parsed:
        reader, batch = self._reader, self._read(docs)
        sentences = self._sentences(batch)
        retagging, found = self._retagging(batch, sentences), []
        for some, rows in list(sentences.stretches(_STRETCH_WORDS)) or [(sentences, slice(0))]:
            read = reader.read(some, latest)
            if retagging and not latest:
                retagging.apply(self._parser, self._options, read, rows)
            found.append(self._parse(batch, read, latest)[2:])
        columns: Any = found[0] if len(found) == 1 else map(_joined, zip(*found, strict=True))
        return Parsed(batch, sentences.starts, *columns)

    def _retagging(self, batch: Batch, sentences: Sentences) -> "Retagging | None":
        way, tagger = self.cfg["joint_tags"], self._upstream_tagger
        if way == "off":
            return None
        if tagger is None or not tagger._has_models or not tagger._tagger.tags:
            raise LowrankError(
                f"'{self.name}' has joint_tags = \"{way}\", which needs a trained lowrank_tagger "
                'before it. Add one, or set it to "off".'
            )
        from spacy_lowrank._components.joint_tags import Retagging

        return Retagging(tagger, batch, sentences.starts, self._facts["sources"], way)

    def _sentences(self, batch: Batch) -> Sentences:
        starts = find_sentences(batch, self._models["splitter"])
        return self._with_vectors(batch.sentences(starts), batch, False)

    def _parse(self, batch: Batch, sentences: Sentences, latest: bool) -> Parsed:
        """Parse some of the batch's sentences, which have their readings."""
        heads, labels, certified = self._parser.find_trees(sentences, self._options, latest)
        labels = self._labeler.label(sentences, heads, labels, latest)
        return Parsed(batch, sentences.starts, heads, labels, certified)

    def set_annotations(self, docs: Iterable[Doc], parsed: Parsed) -> None:
        batch = parsed.batch
        batch.docs = list(docs)
        for vocab in batch.other_vocabs(self.vocab):
            self._add_strings(vocab)
        heads, is_start = token_heads(batch, parsed.starts, parsed.heads)
        arcs = np.empty((len(heads), 2), np.uint64)
        arcs[:, 0] = heads - np.arange(len(heads))
        if batch.has_blanks:
            arcs[:, 1] = self._label_hashes[np.where(arcs[:, 0] == 0, 0, -1)]
        arcs[batch.word_tokens, 1] = self._label_hashes[parsed.labels]
        batch.write([attrs.HEAD, attrs.DEP], arcs)
        # spaCy derives the starts from the trees, wrongly if they are deep or have crossing arcs.
        batch.write([attrs.SENT_START], _START_FLAGS.take(is_start))
        if self.cfg["joint_tags"] != "off":
            batch.write_tags()
            doubt.save_doubt(batch, [doubt.KEY not in doc.user_data for doc in batch.docs])
        certificates.forget(batch.docs)
        if parsed.certified is not None:
            certificates.write(batch, parsed.starts, parsed.certified)
        if parsed.confidences is None:
            confidence.forget(batch.docs)
        else:
            confidence.write(batch, parsed.confidences)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        examples = list(examples)
        scores = Scorer.score_spans(examples, "sents", has_annotation=_has_sentences, **kwargs)
        del scores["sents_per_type"]
        return {**scores, **super().score(examples, **kwargs)}


def _joined(columns: tuple[Any, ...]) -> Array | None:
    return None if columns[0] is None else np.concatenate(columns, axis=-1)


def _has_sentences(doc: Doc) -> bool:
    return doc.has_annotation("SENT_START")
