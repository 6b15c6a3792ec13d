"""Checking the arguments of the parser's tools, and turning token indexes into rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from spacy.tokens import Doc, Span

from spacy_lowrank._docs import arrays
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._engine.constraints import Constraint, ConstraintError
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._models.labeler.model import ROOT_NAME


def check_doc(doc: object) -> Doc:
    if not isinstance(doc, Doc):
        raise LowrankError(f"This needs a Doc, as `nlp(text)` gives, not a {type(doc).__name__}.")
    return doc


def check_count(name: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise LowrankError(f"`{name}` must be a whole number from 1 up, not {count!r}.")


def word_row(batch: Batch, index: object, place: str) -> int:
    """Return the row of the word at a token index that a user gave. `place` is for messages."""
    doc = batch.docs[0]
    if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < len(doc):
        raise LowrankError(
            f"{place}: {index!r} is not the index of a token. The Doc has {len(doc)}, from 0."
        )
    if batch.blank[int(index)]:
        raise LowrankError(
            f"{place}: token {index} is whitespace, which a rule attaches to the word beside it. "
            "Name a word instead."
        )
    return int(batch.word_tokens.searchsorted(int(index)))


def _entries(name: str, given: object) -> Iterable[tuple[Any, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise LowrankError(f"`{name}` must be a dict by token index, not a {type(given).__name__}.")
    return given.items() if given else ()


def _head(batch: Batch, word: int, head: int) -> Constraint:
    doc = batch.docs[0]
    place = f"heads[{word}] = {head!r}"
    row, head_row = word_row(batch, word, place), word_row(batch, head, place)
    relation = "as the root" if row == head_row else f"under {doc[head].text!r}"
    text = f"heads[{word}] = {head} ({doc[word].text!r} {relation})"
    return Constraint("head", row, head_row, text)


def _label(batch: Batch, word: int, label: str) -> Constraint:
    place = f"labels[{word}] = {label!r}"
    row = word_row(batch, word, place)
    if not isinstance(label, str) or not label:
        raise LowrankError(f"{place}: a label must be a string that is not empty.")
    text = f"{place} (for {batch.docs[0][word].text!r})"
    return Constraint("head" if label.upper() == ROOT_NAME else "label", row, row, text, label)


def _spans(batch: Batch, spans: Iterable[Any]) -> Iterator[Constraint]:
    doc = batch.docs[0]
    for span in spans:
        bounds = (span.start, span.end) if isinstance(span, Span) else span
        if not _is_range(bounds, doc):
            raise LowrankError(
                f"spans: {span!r} is no span of this Doc. Give a list of Spans, or of pairs "
                f"(start, end) with 0 <= start < end <= {len(doc)}."
            )
        start, end = map(int, bounds)
        first, last = batch.word_tokens.searchsorted([start, end]).tolist()
        if last - first > 1:
            text = f"the span ({start}, {end}) ({doc[start:end].text[:40]!r})"
            yield Constraint("span", first, last - 1, text)


def _is_range(bounds: Any, doc: Doc) -> bool:
    is_pair = isinstance(bounds, Sequence) and len(bounds) == 2
    is_pair = is_pair and all(isinstance(bound, Integral) for bound in bounds)
    return is_pair and 0 <= bounds[0] < bounds[1] <= len(doc)


def read_constraints(batch: Batch, heads: Any, labels: Any, spans: Any) -> list[Constraint]:
    """Also marks in the batch that no sentence may start under a given arc, or inside a span."""
    is_one_span = isinstance(spans, Span) or not isinstance(spans, Iterable | None)
    constraints = [
        *(_head(batch, *entry) for entry in _entries("heads", heads)),
        *(_label(batch, *entry) for entry in _entries("labels", labels)),
        *_spans(batch, [spans] if is_one_span else spans or ()),
    ]
    starts = batch.given_starts()
    for constraint in constraints:
        first, last = sorted((constraint.row, constraint.other))
        if (starts[first + 1 : last + 1] == 1).any():
            raise ConstraintError.of(
                [constraint],
                "a sentence starts between those words. To join the sentences, pass a Doc that "
                "is tagged but has no boundary and no blank line there.",
            )
        inside = batch.word_tokens[first + 1 : last + 1]
        batch.tokens[inside, arrays.SENT_START] = np.iinfo(np.uint64).max
    return constraints
