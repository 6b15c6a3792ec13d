"""How far to trust a proposed tag or lemma against the annotated one.

A model may follow other conventions than a file, so the rest of that file is asked too.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from spacy.language import Language

from spacy_lowrank._components.contracts import TagSource
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._models.rewriter.edits import find_edits
from spacy_lowrank._runner.annotator import ParsedSentence
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    FEATS,
    FORM,
    LEMMA,
    MISC,
    UPOS,
    XPOS,
    Row,
    Sentence,
    get_misc,
    set_misc,
)
from spacy_lowrank._sentences.tags import to_cells

_TAGS = UPOS, XPOS, FEATS
_MARGIN = "TagMargin"
_MAX_MARGIN = 20.0
_SMOOTHING = 0.5
# Of the log-odds: a constant, the tagger's margin, and the evidence from each of `_contexts`.
# They were fitted to errors planted in dev sets. The constants put them on the arcs' scale.
_TAG_WEIGHTS = -2.5, 0.22, 0.55, 0.8
_LEMMA_WEIGHTS = 1.0, 0.0, 1.3, 0.5


def disputed_columns(row: Row, proposed: Row) -> Iterator[int]:
    """The coarsest tag that differs, since the finer ones follow from it, and the lemma."""
    if "Typo=Yes" in row[FEATS] or "CorrectForm=" in row[MISC] or row[DEPREL] == "goeswith":
        return iter(())  # It is annotated as the word that was meant, which no model sees.
    differing = [c for c in (*_TAGS, LEMMA) if row[c] not in (EMPTY, proposed[c])]
    return (c for c in differing if c == differing[0] or c == LEMMA)


def note_tag_margins(
    nlp: Language, gold: Sequence[Sentence], parsed: Sequence[ParsedSentence]
) -> None:
    """Write to MISC by how much the tagger prefers each proposed tag to the annotated one."""
    batch = Batch([entry.doc for entry in parsed])
    pipes: list[object] = [pipe for _, pipe in nlp.pipeline]
    sources = (pipe for pipe in reversed(pipes) if isinstance(pipe, TagSource))
    if not (tagger := next((source._trained_tagger(batch) for source in sources), None)):
        return
    pairs = _rows(gold, [entry.sentence for entry in parsed])
    pairs = [pairs[token] for token in batch.word_tokens.tolist()]
    columns = [next(disputed_columns(*pair), LEMMA) for pair in pairs]
    disputed = np.flatnonzero(np.array(columns) != LEMMA)
    model = tagger.model
    words = tagger.sentences(batch, batch.doc_starts)
    model.look_up(words)
    scores = np.zeros((len(disputed), len(model.tags)), np.float32)
    model.rescore(words, model.tag(words).tags, disputed, scores)
    cells = dict(zip(_TAGS, np.array([to_cells(*tag) for tag in model.tags]).T, strict=True))
    for word, own in zip(disputed.tolist(), scores, strict=True):
        column = columns[word]
        lowest = own.max() - _MAX_MARGIN
        annotated, proposed = (
            own[cells[column] == r[column]].max(initial=lowest) for r in pairs[word]
        )
        set_misc(pairs[word][1], _MARGIN, f"{proposed - annotated:.2f}")


def _rows(gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> list[tuple[Row, Row]]:
    sentences = zip(gold, parsed, strict=True)
    return [pair for a, b in sentences for pair in zip(a.words, b.words, strict=True)]


class Usage:
    """How a file annotates words that are alike."""

    def __init__(self, gold: Sequence[Sentence], parsed: Sequence[Sentence]) -> None:
        self._counts = Counter(
            (column, context, _value(column, row))
            for row, proposed in _rows(gold, parsed)
            for column in (*_TAGS, LEMMA)
            for context in enumerate(_contexts(column, row, proposed))
        )

    def confidence(self, column: int, row: Row, proposed: Row) -> float:
        """The chance that the proposed cell is right, by all but the annotated one."""
        evidence = [1.0, float(get_misc(proposed, _MARGIN) or 0)]
        for context in enumerate(_contexts(column, row, proposed)):
            n_for = self._counts[column, context, _value(column, proposed)]
            n_against = self._counts[column, context, _value(column, row)] - 1  # But this word.
            evidence.append(math.log((n_for + _SMOOTHING) / (n_against + _SMOOTHING)))
        return logistic(_LEMMA_WEIGHTS if column == LEMMA else _TAG_WEIGHTS, evidence)


def logistic(weights: Sequence[float], evidence: Sequence[float]) -> float:
    return 1 / (1 + math.exp(-np.dot(weights, evidence)))


def _value(column: int, row: Row) -> Hashable:
    """A lemma counts as the change that leads to it, which other words can share."""
    return find_edits(row[FORM], row[LEMMA]) if column == LEMMA else row[column]


def _contexts(column: int, row: Row, proposed: Row) -> tuple[Hashable, Hashable]:
    """What a word has in common with those that are asked: its spelling, and its grammar."""
    value = _value(column, proposed)
    if column == LEMMA:
        return (row[FORM], row[UPOS]), (value, *row[UPOS : FEATS + 1])
    return (value, row[FORM].lower()), (value, row[DEPREL])
