"""Where a treebank and a pipeline disagree."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spacy.language import Language

from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._formats.chunks import CHUNK_WORDS
from spacy_lowrank._formats.treebank import gold_docs
from spacy_lowrank._io.batches import batched
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import PARSER_FACTORY, find_component, parser_of
from spacy_lowrank._runner.review_words import Usage, disputed_columns, note_tag_margins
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
    confidence: float  # In the pipeline's answer.
    column: int
    sentence: Sentence
    word: int
    proposed: Row


def was_trained_on(nlp: Language, gold: Sequence[Sentence]) -> bool:
    batch = Batch(gold_docs(gold, nlp.vocab))
    return parser_of(nlp)._engine.was_trained_on(batch.sentences(batch.doc_starts))


def parse_with_confidence(nlp: Language, gold: Sequence[Sentence]) -> list[Sentence]:
    """Annotate the sentences anew. MISC gets what `disputes` needs to know of the models."""
    if has_parser := find_component(nlp, PARSER_FACTORY) is not None:
        parser_of(nlp).cfg["confidence"] = True
    annotator = Annotator(nlp, confidence=has_parser)
    sentences: list[Sentence] = []
    for batch in batched(gold, lambda sentence: len(sentence.words), CHUNK_WORDS):
        parsed = list(annotator.parse_words(batch))
        note_tag_margins(nlp, batch, parsed)
        sentences += (entry.sentence for entry in parsed)
    return sentences


def disputes(gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> Iterator[Dispute]:
    """Yield the disagreements. A cell that is `_` is not in dispute."""
    usage = Usage(gold, parsed)
    for sentence, other in zip(gold, parsed, strict=True):
        for word, (row, proposed) in enumerate(zip(sentence.words, other.words, strict=True)):
            for column in disputed_columns(row, proposed):
                confidence = usage.confidence(column, row, proposed)
                yield Dispute(confidence, column, sentence, word, proposed)
            if row[HEAD] not in (EMPTY, proposed[HEAD]):
                yield Dispute(confidence_of(proposed) or 0.0, HEAD, sentence, word, proposed)
            elif row[HEAD] not in (EMPTY, "0") and row[DEPREL] not in (EMPTY, proposed[DEPREL]):
                confidence = confidence_of(proposed, LABEL_CONFIDENCE) or 0.0
                yield Dispute(confidence, DEPREL, sentence, word, proposed)
