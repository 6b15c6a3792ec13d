"""Semantic roles on a Doc: `token._.roleset`, `token._.arguments` and `token._.argument_spans`.

They are kept as plain data under the keys of extension attributes, which spaCy copies and saves.
An argument is its role and its distance from the predicate in characters, so it is still found
after tokens are merged.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

from spacy.tokens import Doc, Span, Token

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._sentences import doc_data
from spacy_lowrank._sentences.frames import Frame
from spacy_lowrank._sentences.spans import SpanReader

ROLESET, ARGUMENTS = "roleset", "lowrank_arguments"
HAS_ROLES_KEY = "lowrank_has_roles"  # On a gold Doc, which may have no predicate.


def register() -> None:
    if not Token.has_extension(ROLESET):
        Token.set_extension(ROLESET, default=None)
    doc_data.define(Token, "arguments", _arguments, _set_arguments)
    doc_data.define(Token, "argument_spans", _argument_spans)


def _places(doc: Doc, start: int) -> Iterator[tuple[str, int]]:
    """The role and the character of each argument of the predicate that starts there."""
    end = doc[-1].idx + len(doc[-1])
    for role, offset in doc_data.get(doc, ARGUMENTS, start) or ():
        if 0 <= start + offset < end:  # A Doc made from a Span may have lost an argument.
            yield role, start + offset


def _arguments(predicate: Token) -> list[tuple[str, Token]]:
    doc: Any = predicate.doc
    places = _places(doc, predicate.idx)
    return [(role, doc[bisect_right(doc, at, key=_start_of) - 1]) for role, at in places]


def _start_of(token: Token) -> int:
    return token.idx


def _set_arguments(predicate: Token, arguments: Iterable[tuple[str, Token]]) -> None:
    stored = []
    for role, token in arguments:
        if not (role and isinstance(role, str) and getattr(token, "doc", None) is predicate.doc):
            raise LowrankError(
                f"An argument of {predicate.text!r} must be a role and a Token of its Doc, "
                f"not {role!r} and {token!r}."
            )
        stored.append((role, token.idx - predicate.idx))
    doc_data.store(predicate.doc, ARGUMENTS, predicate.idx, tuple(stored))


def _argument_spans(predicate: Token) -> list[tuple[str, Span]]:
    if not (arguments := _arguments(predicate)):
        return []
    doc, ends = predicate.doc, [predicate, *(token for _, token in arguments)]
    start, end = 0, len(doc)
    if doc.has_annotation("SENT_START"):
        start, end = min(ends).sent.start, max(ends).sent.end
    tokens = list(doc[start:end])
    heads = [t.head.i - start if t.head != t and start <= t.head.i < end else None for t in tokens]
    labels = ["punct" if token.is_space else token.dep_ for token in tokens]
    reader = SpanReader(heads, labels, [token.text for token in tokens])
    spans = reader.spans(predicate.i - start, [token.i - start for token in ends[1:]])
    return [
        (role, Span(doc, start + first, start + last + 1, role))
        for (role, _), (first, last) in zip(arguments, spans, strict=True)
    ]


def write_frames(doc: Doc, frames: Iterable[Frame]) -> None:
    """Their words are tokens."""
    starts = doc.to_array("IDX").tolist()
    for predicate, roleset, arguments in frames:
        start = starts[predicate]
        store(doc, start, roleset, tuple((role, starts[at] - start) for role, at in arguments))


def store(doc: Doc, start_char: int, roleset: str, arguments: tuple[tuple[str, int], ...]) -> None:
    doc_data.store(doc, ROLESET, start_char, roleset)
    doc_data.store(doc, ARGUMENTS, start_char, arguments)


def read_frames(doc: Doc) -> list[Frame]:
    """In order. A predicate that has since been merged into the token before it is left out."""
    marks = doc_data.stored(doc, ROLESET)
    starts, frames = doc.to_array("IDX").tolist() if marks else [], []
    for start, roleset in marks:
        if starts[predicate := bisect_right(starts, start) - 1] == start:
            arguments = [(role, bisect_right(starts, at) - 1) for role, at in _places(doc, start)]
            frames.append(Frame(predicate, str(roleset), arguments))
    return frames
