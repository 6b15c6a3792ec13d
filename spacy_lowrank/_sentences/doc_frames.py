"""Semantic roles on a Doc.

token._.roleset (str | None): A predicate's sense, such as "give.01". None for other tokens.
token._.arguments (list[tuple[str, Token]]): A predicate's roles, each with its head word.
    Setting it raises a LowrankError unless each is a role and a Token of the same Doc.
token._.argument_spans (list[tuple[str, Span]]): The same roles, each with all of its words.

An argument is stored as its role and its distance from the predicate in characters, so it is still
found after tokens are merged.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

from spacy.tokens import Doc, Span, Token

from spacy_lowrank._docs import user_data
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.typesetting import is_blank
from spacy_lowrank._sentences.frames import Frame
from spacy_lowrank._sentences.spans import SpanReader

NAMES = ROLESET, ARGUMENTS, _SPANS = "roleset", "lowrank_arguments", "lowrank_argument_spans"
HAS_ROLES_KEY = "lowrank_has_roles"  # On a gold Doc, which may have no predicate.


def register() -> None:
    if not Token.has_extension(ROLESET):
        Token.set_extension(ROLESET, default=None)
    user_data.define(Token, "arguments", _arguments, _set_arguments)
    user_data.define(Token, "argument_spans", _argument_spans)


def _argument_offsets(doc: Doc, start: int) -> Iterator[tuple[str, int]]:
    """The role and the character of each argument of the predicate that starts there."""
    end = doc[-1].idx + len(doc[-1])
    for role, offset in user_data.get(doc, ARGUMENTS, start) or ():
        if 0 <= start + offset < end:  # A Doc made from a Span may have lost an argument.
            yield role, start + offset


def _arguments(predicate: Token) -> list[tuple[str, Token]]:
    doc = predicate.doc
    return [
        (role, user_data.token_at(doc, at)) for role, at in _argument_offsets(doc, predicate.idx)
    ]


def _set_arguments(predicate: Token, arguments: Iterable[tuple[str, Token]]) -> None:
    stored = []
    for role, token in arguments:
        if not (role and isinstance(role, str) and getattr(token, "doc", None) is predicate.doc):
            raise LowrankError(
                f"An argument of {predicate.text!r} must be a role and a Token of its Doc, "
                f"not {role!r} and {token!r}."
            )
        stored.append((role, token.idx - predicate.idx))
    user_data.store(predicate.doc, ARGUMENTS, predicate.idx, tuple(stored))
    if user_data.get(predicate.doc, _SPANS, predicate.idx):
        user_data.store(predicate.doc, _SPANS, predicate.idx, None)


def _argument_spans(predicate: Token) -> list[tuple[str, Span]]:
    if not (arguments := _arguments(predicate)):
        return []
    doc = predicate.doc
    tokens = [predicate, *(token for _, token in arguments)]
    if frozen := _frozen_spans(doc, predicate.idx):
        spans = [
            (user_data.token_at(doc, first).i, user_data.token_at(doc, last).i)
            for first, last in frozen
        ]
    else:
        around = doc[:]
        if doc.has_annotation("SENT_START"):
            around = doc[min(tokens).sent.start : max(tokens).sent.end]
        first_word, *others = (token.i - around.start for token in tokens)
        found = _reader(around).spans(first_word, others)
        spans = [(around.start + first, around.start + last) for first, last in found]
    return [
        (role, Span(doc, first, last + 1, role))
        for (role, _), (first, last) in zip(arguments, spans, strict=True)
    ]


def _reader(span: Span) -> SpanReader:
    start, end = span.start, span.end
    forms = [token.text for token in span]
    heads = [t.head.i - start if t.head != t and start <= t.head.i < end else None for t in span]
    labels = ["punct" if is_blank(form) else t.dep_ for t, form in zip(span, forms, strict=True)]
    return SpanReader(heads, labels, forms)


def _frozen_spans(doc: Doc, start: int) -> list[tuple[int, int]]:
    """Return where the first and last token of each argument start, if all are still in the Doc."""
    spans = [(start + a, start + b) for a, b in user_data.get(doc, _SPANS, start) or ()]
    are_inside = all(first >= 0 and last <= doc[-1].idx + len(doc[-1]) for first, last in spans)
    return spans if are_inside else []


def freeze_spans(doc: Doc) -> None:
    """Store the arguments' spans as the tree has them now, before it is converted."""
    if frames := [frame for frame in read_frames(doc) if frame.arguments and not frame.spans]:
        reader = _reader(doc[:])
        starts = doc.to_array("IDX").tolist()
        for predicate, _, arguments, _ in frames:
            start = starts[predicate]
            spans = reader.spans(predicate, [word for _, word in arguments])
            offsets = tuple((starts[first] - start, starts[last] - start) for first, last in spans)
            user_data.store(doc, _SPANS, start, offsets)


def write_frames(doc: Doc, frames: Iterable[Frame]) -> None:
    """Store frames whose words are token indexes."""
    starts = doc.to_array("IDX").tolist()
    for predicate, roleset, arguments, _ in frames:
        start = starts[predicate]
        store(doc, start, roleset, tuple((role, starts[at] - start) for role, at in arguments))


def store(doc: Doc, start_char: int, roleset: str, arguments: tuple[tuple[str, int], ...]) -> None:
    user_data.store(doc, ROLESET, start_char, roleset)
    user_data.store(doc, ARGUMENTS, start_char, arguments)


def read_frames(doc: Doc) -> list[Frame]:
    """Return the frames in order, but not of predicates that were merged into an earlier token."""
    marks = user_data.stored(doc, ROLESET)
    starts = doc.to_array("IDX").tolist() if marks else []
    frames = []

    def index_at(character: int) -> int:
        return bisect_right(starts, character) - 1

    for start, roleset in marks:
        if starts[predicate := index_at(start)] == start:
            arguments = [(role, index_at(at)) for role, at in _argument_offsets(doc, start)]
            spans = [(index_at(first), index_at(last)) for first, last in _frozen_spans(doc, start)]
            frames.append(Frame(predicate, str(roleset), arguments, spans or ()))
    return frames
