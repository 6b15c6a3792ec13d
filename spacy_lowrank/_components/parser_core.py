"""The core of `lowrank_parser`: learning, and one best tree for each sentence."""

import logging
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.scorer import Scorer
from spacy.tokens import Doc
from spacy.training import Example

from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.gold import Gold
from spacy_lowrank._components.labeling import LabelingPipe
from spacy_lowrank._components.sentences import find_sentences, learn_sentences, token_heads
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


class ParserCore(LabelingPipe):
    """Finds sentences, and sets `token.head` and `token.dep_`."""

    _model_kinds: ClassVar = {"splitter": Splitter, "parser": Parser, "labeler": Labeler}
    _learned_settings = ("attributes", "order", "gamma", "rank")

    @property
    def _parser(self) -> Parser:
        return self._models["parser"]

    @property
    def _options(self) -> SearchOptions:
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
        loss = self._parser.learn(sentences, heads, self._options)
        return loss + self._learn_labels(gold, sentences)

    def _predict(self, docs: list[Doc], latest: bool) -> Parsed:
        parser, batch = self._parser, self._read(docs)
        sentences = batch.sentences(find_sentences(batch, self._models["splitter"]))
        heads = parser.parse(sentences, self._options, latest)
        labels = self._labeler.label(sentences, heads, latest=latest)
        return Parsed(batch, sentences.starts, heads, labels)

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

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        examples = list(examples)
        scores = Scorer.score_spans(examples, "sents", has_annotation=_has_sentences, **kwargs)
        del scores["sents_per_type"]
        return {**scores, **super().score(examples, **kwargs)}


def _has_sentences(doc: Doc) -> bool:
    return doc.has_annotation("SENT_START")
