"""Parsing under constraints, and naming the conflicting ones where no tree keeps them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from spacy_lowrank._analysis.confidence import Arcs
from spacy_lowrank._analysis.constraints import Rules, constrained_tree
from spacy_lowrank._engine.parser import Parse, ParserEngine, ParserInput
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.heads import in_cycles
from spacy_lowrank._models.pieces import count_marked, tops

_MAX_NAMED = 12


class Constraint(NamedTuple):
    kind: Literal["head", "label", "span"]
    row: int  # A word of the batch.
    other: int  # Its head, which for a root is itself; or the last word of the span.
    text: str  # For messages.
    label: str = ""


class ConstraintError(LowrankError):
    """The message speaks of Python's arguments. A caller that read a file can name its cells."""

    constraints: Sequence[Constraint] = ()
    cause = ""

    @classmethod
    def of(cls, constraints: Sequence[Constraint], cause: str) -> "ConstraintError":
        error = cls()
        error.constraints, error.cause = constraints, cause
        error.args = (error.describe(lambda constraint: constraint.text),)
        return error

    def describe(self, name: Callable[[Constraint], str]) -> str:
        named = "; ".join(map(name, self.constraints[:_MAX_NAMED]))
        more = len(self.constraints) - _MAX_NAMED
        return f"Cannot keep {named}{f' and {more} more' * (more > 0)}: {self.cause}"


def parse_constrained(
    engine: ParserEngine, given: ParserInput, constraints: Sequence[Constraint]
) -> Parse:
    """Return the best trees that keep the constraints. A label that the model lacks is left out."""
    encoded = engine.encode_all(given)
    by_sentence = defaultdict(list)
    answer = engine.answer(given, encoded, np.arange(len(encoded.attributes)))[0]
    heads = answer.heads.copy()
    for constraint in constraints:
        number = int(encoded.starts.searchsorted(constraint.row, "right")) - 1
        by_sentence[number].append(constraint)
    for number, own in by_sentence.items():
        sentence, rows = encoded.select(np.array([number]))
        heads[rows] = _solve(engine, sentence, rows[0], own, np.append(0, heads[rows]))[1:]
    fixed = Arcs.unknown(len(heads))
    for kind, row, _, _, label in constraints:
        if kind == "head":
            fixed.heads[row] = heads[row]
        elif kind == "label" and label in engine.labeler.labels:
            fixed.labels[row] = engine.labeler.labels.index(label)
    # An answer that keeps the constraints stays. In any other, they outrank UD's rules.
    is_relabeled = (fixed.labels != UNKNOWN) & (fixed.labels != answer.labels)
    is_broken = is_relabeled | (heads != answer.heads)
    changed, rows = encoded.select(count_marked(is_broken, encoded.starts).nonzero()[0])
    arcs = Arcs(heads, answer.labels)
    arcs.labels[rows] = engine.label(changed, heads[rows], fixed.labels[rows])
    return Parse(*arcs, None, engine.confidences(encoded, arcs, fixed))


def _solve(
    engine: ParserEngine, sentence: Sentences, start: int, needed: list[Constraint], free: Array
) -> Array:
    """`start` is the sentence's first row, and `free` its tree without constraints."""
    length = len(sentence.attributes)
    unique = engine.settings["unique_labels"] or []

    def search(chosen: list[Constraint]) -> Array | None:
        labeled = [(c.row - start + 1, c.label) for c in chosen if c.kind == "label"]
        rules = Rules(
            _given_heads(chosen, start, length),
            not_roots=[word for word, _ in labeled],
            spans=[(c.row - start + 1, c.other - start + 2) for c in chosen if c.kind == "span"],
            apart=[[word for word, label in labeled if label == name] for name in unique],
        )
        return constrained_tree(engine.parser, engine.options, sentence, rules, free)

    if (tree := search(needed)) is not None:
        return tree
    for constraint in needed.copy():  # Drop each one without which the conflict remains.
        if search(others := [other for other in needed if other is not constraint]) is None:
            needed = others
    if length > MAX_WORDS:
        cause = f"a sentence of over {MAX_WORDS} words is not searched again. Split it."
        raise ConstraintError.of(needed, cause)
    raise ConstraintError.of(needed, "no tree does that. Drop or change one of these constraints.")


def _given_heads(constraints: Sequence[Constraint], start: int, length: int) -> Array:
    arcs = [constraint for constraint in constraints if constraint.kind == "head"]
    roots = [arc for arc in arcs if arc.row == arc.other]
    if len({root.row for root in roots}) > 1:
        cause = "a sentence has one root. Drop one, or start a sentence between."
        raise ConstraintError.of(roots, cause)
    head_rows = np.arange(length)
    heads = np.full(length + 1, UNKNOWN, np.int32)
    for arc in arcs:
        if roots and arc.row == roots[0].row != arc.other:
            raise ConstraintError.of([arc, roots[0]], "a root has no other head. Drop one of them.")
        head_rows[arc.row - start] = arc.other - start
        heads[arc.row - start + 1] = 0 if arc.row == arc.other else arc.other - start + 1
    if on_cycle := set((tops(head_rows)[in_cycles(head_rows)] + start).tolist()):
        cycle = [arc for arc in arcs if arc.row in on_cycle]
        raise ConstraintError.of(cycle, "they form a cycle. Attach one of these words elsewhere.")
    return heads
