"""The core of `lowrank_parser`: learning, and one best tree for each sentence."""

import logging
import warnings
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components import certificates
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.gold import Gold
from spacy_lowrank._components.labeling import LabelingPipe
from spacy_lowrank._components.sentences import find_sentences, learn_sentences, token_heads
from spacy_lowrank._decoders.coverage import shortfalls
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._jit import Array
from spacy_lowrank._models.labeler import Labeler
from spacy_lowrank._models.parser import Parser, SearchOptions
from spacy_lowrank._models.splitter import Splitter

_log = logging.getLogger("spacy_lowrank")


class Parsed(NamedTuple):
    batch: Batch
    starts: Array
    heads: Array
    labels: Array
    certified: Array | None = None


class ParserCore(LabelingPipe):
    """Finds sentences, and sets `token.head` and `token.dep_`."""

    _model_kinds: ClassVar = {"splitter": Splitter, "parser": Parser, "labeler": Labeler}
    _learned_settings = ("attributes", "order", "gamma", "rank", "global_features", "label_model")
    _checked_decoder: str | None = None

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

    def _start(self, gold: Gold) -> bool:
        sources, sentences = self._choose_sources(gold), self._training_sentences(gold)
        models = self.model.attrs["weights"].models
        models["splitter"] = Splitter.create(sources, self.cfg["seed"])
        models["parser"] = Parser.create(sources, sentences, self.cfg)
        self._start_labeler(gold, sentences)
        has_data = bool((gold.trees.heads != UNKNOWN).any())
        if has_data:
            _log.info("Learning sentence boundaries, and the pruner in held-out folds")
            learn_sentences(gold, sentences, models["splitter"])
            self._parser.learn_to_prune(sentences, gold.trees.heads)
        return has_data

    def _learn(self, gold: Gold) -> float:
        sentences, heads = self._training_sentences(gold), gold.trees.heads
        learn_sentences(gold, sentences, self._models["splitter"])
        labels = self._number_labels(gold) if self._parser.has_labels else None
        loss = self._parser.learn(sentences, heads, self._options, labels)
        return loss + self._learn_labels(gold, sentences)

    def _predict(self, docs: list[Doc], latest: bool) -> Parsed:
        parser, batch = self._parser, self._read(docs)
        sentences = batch.sentences(find_sentences(batch, self._models["splitter"]))
        heads, labels, certified = parser.find_trees(sentences, self._options, latest)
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
        batch.write([attrs.SENT_START], np.where(is_start, 1, -1).astype(np.uint64))
        certificates.forget(batch.docs)
        if parsed.certified is not None:
            certificates.write(batch, parsed.starts, parsed.certified)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        examples = list(examples)
        scores = Scorer.score_spans(examples, "sents", has_annotation=_has_sentences, **kwargs)
        del scores["sents_per_type"]
        return {**scores, **super().score(examples, **kwargs)}


def _has_sentences(doc: Doc) -> bool:
    return doc.has_annotation("SENT_START")
