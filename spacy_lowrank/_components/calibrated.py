"""The parser with confidence: calibrated while it learns, and written to Docs on request."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc, Token
from spacy.vocab import Vocab

from spacy_lowrank._components import confidence
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.gold import Gold
from spacy_lowrank._components.parser_core import Parsed, ParserCore
from spacy_lowrank._components.unique_labels import UniqueLabelsPipe
from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._models.confidence import DEFAULT_CALIBRATION, Withheld, confidences
from spacy_lowrank._models.evidence import Arcs

_WITHHELD_EPOCHS = 3  # If the config does not say how long training will be.
_SAMPLE = 32  # Sentences whose fingerprints are saved, to know the training set again.


class CalibratedParser(UniqueLabelsPipe, ParserCore):
    _withheld_epochs = _WITHHELD_EPOCHS
    _withheld: Withheld | None = None
    _has_learned_since_calibrating = False

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        confidence.register()

    def initialize(
        self, get_examples: Any, *, nlp: Language | None = None, language_model: str | None = None
    ) -> None:
        """`language_model` is the path of a file that the command `language-model` wrote."""
        self._load_language_model(language_model)
        epochs = nlp.config["training"].get("max_epochs") if nlp else None
        is_known = isinstance(epochs, int) and epochs > 0
        self._withheld_epochs = epochs * 3 // 4 if is_known else _WITHHELD_EPOCHS  # type: ignore[operator]
        super().initialize(get_examples, nlp=nlp)

    def _start(self, gold: Gold) -> bool:
        has_data = super()._start(gold)
        arcs = Arcs(gold.trees.heads, self._number_labels(gold))
        sentences = self._training_sentences(gold)
        self._withheld = Withheld(sentences, arcs, self._withheld_epochs)
        self._facts["training_sample"] = sorted(set(sentences.fingerprints(FORM)))[:_SAMPLE]
        return has_data

    def _was_trained_on(self, docs: list[Doc]) -> bool:
        """Whether these Docs, a sentence each, hold most of the training set."""
        batch, sample = Batch(docs), self._facts.get("training_sample", [])
        shared = set(batch.sentences(batch.doc_starts).fingerprints(FORM)).intersection(sample)
        return 2 * len(shared) > len(sample)

    def _learn(self, gold: Gold) -> float:
        trees = gold.trees
        is_withheld = (
            self._withheld.meet(gold.batch.sentences(trees.starts)) if self._withheld else None
        )
        if is_withheld is None:
            self._stop_withholding()
            return super()._learn(gold)
        gold.trees = trees._replace(
            heads=np.where(is_withheld, UNKNOWN, trees.heads).astype(np.int32),
            labels=np.where(is_withheld, 0, trees.labels),
        )
        loss = super()._learn(gold)
        assert self._withheld is not None
        self._withheld.note_input(self._training_sentences(gold))
        self._has_learned_since_calibrating = True
        return loss

    def _calibrate(self) -> None:
        if self._withheld and self._has_learned_since_calibrating:
            models = self._reader, self._parser, self._labeler
            self._facts["calibration"] = self._withheld.calibrate(*models, self._options)
        self._has_learned_since_calibrating = False

    def _stop_withholding(self) -> None:
        self._calibrate()
        self._withheld = None

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        self._calibrate()
        return super().to_bytes(exclude=exclude)

    def _load(self, data: bytes, source: str) -> None:
        super()._load(data, source)
        self._withheld = None

    def _parse(self, batch: Batch, sentences: Sentences, latest: bool) -> Parsed:
        parsed = super()._parse(batch, sentences, latest)
        if latest:  # Only for the next component to learn from.
            return parsed
        self._make_unique(sentences, parsed.heads, parsed.labels)
        return self._judge(parsed, sentences)

    def _judge(self, parsed: Parsed, sentences: Sentences, given: Arcs | None = None) -> Parsed:
        if not self.cfg["confidence"]:
            return parsed
        self._calibrate()
        found = confidences(
            self._parser,
            self._labeler,
            self._options,
            self._facts.get("calibration", DEFAULT_CALIBRATION),
            sentences,
            Arcs(parsed.heads, parsed.labels),
            given or Arcs.unknown(len(parsed.heads)),
        )
        return parsed._replace(confidences=found)

    def _set_label(self, token: Token, label: str) -> None:
        token.dep_ = label
        if self.cfg["confidence"]:
            token._.set(confidence.LABEL, 1.0)
