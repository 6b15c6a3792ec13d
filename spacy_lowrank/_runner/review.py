"""Where a treebank and a parser disagree."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spacy.language import Language

from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._formats.treebank import gold_docs
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import parser_of
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    HEAD,
    LABEL_CONFIDENCE,
    Row,
    Sentence,
    confidence_of,
)


class Dispute(NamedTuple):
    confidence: float  # The parser's, in its own answer.
    column: int  # HEAD, or DEPREL if the heads agree.
    sentence: Sentence
    word: int
    proposed: Row


def was_trained_on(nlp: Language, gold: Sequence[Sentence]) -> bool:
    batch = Batch(gold_docs(gold, nlp.vocab))
    return parser_of(nlp)._engine.was_trained_on(batch.sentences(batch.doc_starts))


def parse_with_confidence(nlp: Language, gold: Sequence[Sentence]) -> list[Sentence]:
    parser_of(nlp).cfg["confidence"] = True
    return Annotator(nlp, confidence=True).annotate_sentences(gold)


def disputes(gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> list[Dispute]:
    """Return the disagreements, most confident first. A cell that is `_` is not in dispute."""
    found = (d for pair in zip(gold, parsed, strict=True) for d in _sentence_disputes(*pair))
    return sorted(found, key=lambda dispute: -dispute.confidence)


def _sentence_disputes(gold: Sentence, parsed: Sentence) -> Iterator[Dispute]:
    for word, (row, proposed) in enumerate(zip(gold.words, parsed.words, strict=True)):
        if row[HEAD] not in (EMPTY, proposed[HEAD]):
            yield Dispute(confidence_of(proposed) or 0.0, HEAD, gold, word, proposed)
        elif row[HEAD] not in (EMPTY, "0") and row[DEPREL] not in (EMPTY, proposed[DEPREL]):
            confidence = confidence_of(proposed, LABEL_CONFIDENCE) or 0.0
            yield Dispute(confidence, DEPREL, gold, word, proposed)
