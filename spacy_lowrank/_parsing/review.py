"""Where a treebank and a parser disagree."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spacy.language import Language

from .._corpus.chunks import CHUNK_WORDS, batched
from .._corpus.gold import gold_docs
from .._corpus.sentence import (
    DEPREL,
    EMPTY,
    HEAD,
    HEAD_CONFIDENCE,
    LABEL_CONFIDENCE,
    Row,
    Sentence,
    get_misc,
)
from .annotator import Annotator
from .inspection import parser_of


class Dispute(NamedTuple):
    confidence: float  # The parser's, in its own answer.
    column: int  # HEAD, or DEPREL if the heads agree.
    sentence: Sentence
    word: int
    proposed: Row


def was_trained_on(nlp: Language, gold: Sequence[Sentence]) -> bool:
    return parser_of(nlp)._was_trained_on(gold_docs(gold, nlp.vocab))


def parse_with_confidence(nlp: Language, gold: Sequence[Sentence]) -> list[Sentence]:
    parser_of(nlp).cfg["confidence"] = True
    annotator = Annotator(nlp, confidence=True)
    batches = batched(gold, lambda sentence: len(sentence.words), CHUNK_WORDS)
    return [parsed for batch in batches for parsed in annotator.annotate_sentences(batch)]


def disputes(gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> list[Dispute]:
    """Surest first. A cell that is `_` is not in dispute."""
    found = (d for pair in zip(gold, parsed, strict=True) for d in _sentence_disputes(*pair))
    return sorted(found, key=lambda dispute: -dispute.confidence)


def _sentence_disputes(gold: Sentence, parsed: Sentence) -> Iterator[Dispute]:
    for word, (row, proposed) in enumerate(zip(gold.words, parsed.words, strict=True)):
        if row[HEAD] not in (EMPTY, proposed[HEAD]):
            column, name = HEAD, HEAD_CONFIDENCE
        elif row[HEAD] not in (EMPTY, "0") and row[DEPREL] not in (EMPTY, proposed[DEPREL]):
            column, name = DEPREL, LABEL_CONFIDENCE
        else:
            continue
        yield Dispute(float(get_misc(proposed, name) or 0), column, gold, word, proposed)
