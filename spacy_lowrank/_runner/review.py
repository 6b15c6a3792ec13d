"""Where a treebank and a pipeline disagree."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from spacy.language import Language

from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._formats.chunks import CHUNK_WORDS
from spacy_lowrank._formats.treebank import gold_docs
from spacy_lowrank._io.batches import batched
from spacy_lowrank._runner.annotator import Annotator, ParsedSentence
from spacy_lowrank._runner.pipelines import PARSER_FACTORY, find_component, parser_of
from spacy_lowrank._runner.review_words import Usage, disputed_columns, logistic, note_tag_margins
from spacy_lowrank._scoring.network_scores import score_arcs
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    HEAD,
    LABEL_CONFIDENCE,
    Row,
    Sentence,
    confidence_of,
    get_misc,
    set_misc,
)

_MARGIN = "HeadMargin"
# Of the confidence's log-odds and of the margin. They were chosen on errors planted in dev sets.
_HEAD_WEIGHTS = 0.5, 0.25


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
        if has_parser:
            _note_head_margins(nlp, batch, parsed)
        sentences += (entry.sentence for entry in parsed)
    return sentences


def _note_head_margins(
    nlp: Language, gold: Sequence[Sentence], parsed: Sequence[ParsedSentence]
) -> None:
    """Write to MISC by how much the network prefers each proposed head to the annotated one."""
    parser = parser_of(nlp)
    read = parser._read_docs([entry.doc for entry in parsed])
    states = parser._engine.network.encode(read.given.sentences).states
    tokens, proposed = read.batch.word_tokens, [entry.sentence for entry in parsed]
    scores = np.zeros((2, len(tokens)), np.float32)
    for sentences, own in zip((proposed, gold), scores, strict=True):
        # In tokens, from each word to its head. A root's arc, or a blank one, is to itself.
        offsets = [
            int(row[HEAD]) - number if row[HEAD] not in (EMPTY, "0") else 0
            for sentence in sentences
            for number, row in enumerate(sentence.words, 1)
        ]
        heads = tokens.searchsorted(tokens + np.array(offsets, np.int64)[tokens])
        score_arcs(states, heads.clip(max=len(tokens) - 1), own)
    rows = [row for sentence in proposed for row in sentence.words]
    for token, margin in zip(tokens.tolist(), scores[0] - scores[1], strict=True):
        set_misc(rows[token], _MARGIN, f"{margin:.2f}")


def _head_confidence(proposed: Row) -> float:
    """Combine the confidence in the proposed head with how unlikely the annotated one is."""
    own = min(max(confidence_of(proposed) or 0.0, 1e-3), 1 - 1e-3)
    evidence = math.log(own / (1 - own)), float(get_misc(proposed, _MARGIN) or 0)
    return logistic(_HEAD_WEIGHTS, evidence)


def disputes(gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> Iterator[Dispute]:
    """Yield the disagreements. A cell that is `_` is not in dispute."""
    usage = Usage(gold, parsed)
    for sentence, other in zip(gold, parsed, strict=True):
        for word, (row, proposed) in enumerate(zip(sentence.words, other.words, strict=True)):
            for column in disputed_columns(row, proposed):
                confidence = usage.confidence(column, row, proposed)
                yield Dispute(confidence, column, sentence, word, proposed)
            if row[HEAD] not in (EMPTY, proposed[HEAD]):
                yield Dispute(_head_confidence(proposed), HEAD, sentence, word, proposed)
            elif row[HEAD] not in (EMPTY, "0") and row[DEPREL] not in (EMPTY, proposed[DEPREL]):
                confidence = confidence_of(proposed, LABEL_CONFIDENCE) or 0.0
                yield Dispute(confidence, DEPREL, sentence, word, proposed)
