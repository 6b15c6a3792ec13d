"""A user's constraints on a Doc: checked, turned into rules for each sentence, named in errors."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from spacy.tokens import Doc, Span

from spacy_lowrank._analysis.constraints import Rules
from spacy_lowrank._components.docs import arrays, trees
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.labeler.model import ROOT_NAME
from spacy_lowrank._models.pieces import tops

_MOST_NAMED = 12


class Constraint(NamedTuple):
    """`row` is a word of the batch. `other` is its head, or the last word of the span."""

    kind: str
    row: int
    other: int
    text: str
    label: str = ""


def word_row(batch: Batch, index: object, place: str) -> int:
    """The row of the word at a token index that a user gave."""
    doc = batch.docs[0]
    if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < len(doc):
        raise LowrankError(
            f"{place}: {index!r} is not the index of a token. The Doc has {len(doc)}, from 0."
        )
    if batch.blank[int(index)]:
        raise LowrankError(
            f"{place}: token {index} is whitespace, which always hangs on the word beside it. "
            "Name a word instead."
        )
    return int(batch.word_tokens.searchsorted(int(index)))


def _entries(name: str, given: object) -> Iterable[tuple[Any, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise LowrankError(f"`{name}` must be a dict by token index, not a {type(given).__name__}.")
    return given.items() if given else ()


def _head(batch: Batch, word: int, head: int) -> Constraint:
    doc, place = batch.docs[0], f"heads[{word}] = {head!r}"
    row, head_row = word_row(batch, word, place), word_row(batch, head, place)
    relation = "as the root" if row == head_row else f"under {doc[head].text!r}"
    return Constraint(
        "head", row, head_row, f"heads[{word}] = {head} ({doc[word].text!r} {relation})"
    )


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
    if spans is not None and not isinstance(spans, Iterable):
        spans = [spans]
    return [
        *(_head(batch, *entry) for entry in _entries("heads", heads)),
        *(_label(batch, *entry) for entry in _entries("labels", labels)),
        *_spans(batch, [spans] if isinstance(spans, Span) else spans or ()),
    ]


class ConstraintError(LowrankError):
    """The message speaks of Python's arguments. A caller that read a file can name its cells."""

    constraints: Sequence[Constraint] = ()
    cause = ""

    def describe(self, name: Callable[[Constraint], str]) -> str:
        named = "; ".join(map(name, self.constraints[:_MOST_NAMED]))
        more = len(self.constraints) - _MOST_NAMED
        return f"Cannot keep {named}{f' and {more} more' * (more > 0)}: {self.cause}"


def impossible(constraints: Sequence[Constraint], cause: str) -> ConstraintError:
    error = ConstraintError()
    error.constraints, error.cause = constraints, cause
    error.args = (error.describe(lambda constraint: constraint.text),)
    return error


def keep_together(batch: Batch, constraints: Iterable[Constraint]) -> None:
    """Let no sentence start under a given arc, or inside a span."""
    starts = batch.given_starts()
    for constraint in constraints:
        first, last = sorted((constraint.row, constraint.other))
        if (starts[first + 1 : last + 1] == 1).any():
            raise impossible(
                [constraint],
                "a sentence starts between those words. To join the sentences, pass a Doc that "
                "is tagged but has no boundary and no blank line there.",
            )
        inside = batch.word_tokens[first + 1 : last + 1]
        batch.tokens[inside, arrays.SENT_START] = np.iinfo(np.uint64).max


def by_sentence(constraints: Iterable[Constraint], starts: Array) -> dict[int, list[Constraint]]:
    grouped = defaultdict(list)
    for constraint in constraints:
        grouped[int(starts.searchsorted(constraint.row, "right")) - 1].append(constraint)
    return grouped


def _given_heads(constraints: Sequence[Constraint], start: int, end: int) -> Array:
    arcs = [constraint for constraint in constraints if constraint.kind == "head"]
    roots = [arc for arc in arcs if arc.row == arc.other]
    if len({root.row for root in roots}) > 1:
        raise impossible(roots, "a sentence has one root. Drop one, or start a sentence between.")
    head_rows, heads = np.arange(end - start), np.full(end - start + 1, UNKNOWN, np.int32)
    for arc in arcs:
        if roots and arc.row == roots[0].row != arc.other:
            raise impossible([arc, roots[0]], "a root has no other head. Drop one of them.")
        head_rows[arc.row - start] = arc.other - start
        heads[arc.row - start + 1] = 0 if arc.row == arc.other else arc.other - start + 1
    if on_cycle := set((tops(head_rows)[trees.in_cycles(head_rows)] + start).tolist()):
        cycle = [arc for arc in arcs if arc.row in on_cycle]
        raise impossible(cycle, "they form a cycle. Attach one of these words elsewhere.")
    return heads


def make_rules(
    constraints: Sequence[Constraint], start: int, end: int, unique: Collection[str]
) -> Rules:
    """For the sentence in rows `start:end`."""
    labeled = [(c.row - start + 1, c.label) for c in constraints if c.kind == "label"]
    return Rules(
        _given_heads(constraints, start, end),
        not_roots=[word for word, _ in labeled],
        spans=[(c.row - start + 1, c.other - start + 2) for c in constraints if c.kind == "span"],
        apart=[[word for word, label in labeled if label == name] for name in unique],
    )


def conflict(
    constraints: Sequence[Constraint], words: int, solve: Callable[[list[Constraint]], Array | None]
) -> LowrankError:
    """The error for constraints that leave no tree. It names none that is not to blame."""
    needed = list(constraints)
    for constraint in constraints:
        if solve(others := [other for other in needed if other is not constraint]) is None:
            needed = others
    if words > MAX_WORDS:
        cause = f"a sentence of over {MAX_WORDS} words is not searched again. Split it."
    else:
        cause = "no tree does that. Drop or change one of these constraints."
    return impossible(needed, cause)
