"""Phrase trees on a Doc, under the names that benepar gives them.

span._.labels (tuple[str, ...]): A constituent's labels, from the top down. A bare word has none.
span._.parse_string (str): Its tree in Penn Treebank brackets.
span._.parent (Span | None): The constituent above it, or None for a sentence.
span._.children (Iterator[Span]): The constituents right below it.
span._.constituents (Iterator[Span]): Itself and all constituents in it, in preorder.

Tokens have the first three too. Each raises a LowrankError if the sentence has no phrase tree, or
if the span is no constituent. A tree is stored with its first word, and its phrases' ends count
characters from there, so they outlast merges.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from spacy.tokens import Doc, Span, Token

from spacy_lowrank._docs import user_data
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.typesetting import is_blank
from spacy_lowrank._sentences.benepar import SharedExtensions
from spacy_lowrank._sentences.phrases import Leaf, Phrase, bracketed, walk

PHRASES = "lowrank_phrases"


def write_phrases(doc: Doc, trees: Sequence[Sequence[Phrase]]) -> None:
    """Store a tree for each of some sentences. Its phrases' ends are token indexes."""
    starts, lengths = doc.to_array(["IDX", "LENGTH"]).T.tolist()
    for tree in trees:
        first = starts[tree[0].start]
        stored = (
            (starts[a] - first, starts[b - 1] + lengths[b - 1] - first, n) for a, b, n in tree
        )
        user_data.store(doc, PHRASES, first, tuple(stored))


def read_phrases(doc: Doc) -> list[list[Phrase]]:
    """Return each sentence's tree, in order."""
    marks = user_data.stored(doc, PHRASES)
    starts = doc.to_array("IDX").tolist() if marks else []
    trees = (_by_tokens(stored, first, starts, len(doc[-1])) for first, stored in marks)
    return list(filter(None, trees))


def _by_tokens(stored: Any, first: int, starts: list[int], last_length: int) -> list[Phrase]:
    """A phrase that ends inside a merged token is left out, and so is a tree that was cut."""
    ends = [*starts, starts[-1] + last_length + 1]
    if first not in starts[bisect_left(starts, first) :][:1] or first + stored[0][1] >= ends[-1]:
        return []
    tree: list[Phrase] = []
    for start, end, label in stored:
        a, b = bisect_right(starts, first + start) - 1, bisect_left(starts, first + end)
        if (starts[a] == first + start and first + end + 1 >= ends[b]) or not tree:
            tree.append(Phrase(a, b, label))
    return tree


class _Node(NamedTuple):
    """A constituent: a chain of phrases, or one word."""

    sentence: Span
    tree: list[Phrase]  # Over `words`.
    words: list[Token]
    start: int
    end: int

    @property
    def own(self) -> list[Phrase]:
        return [p for p in self.tree if self.start <= p.start and p.end <= self.end]

    def span(self, start: int, end: int) -> Span:
        if (start, end) == (0, len(self.words)):
            return self.sentence
        return self.sentence.doc[self.words[start].i : self.words[end - 1].i + 1]

    def descendants(self) -> list[tuple[int, int]]:
        """Return the start and end of itself and of all constituents in it, in preorder."""
        steps = (step for step in walk(self.own, self.start, self.end) if step is not None)
        return list(dict.fromkeys((s, s + 1) if isinstance(s, int) else s[:2] for s in steps))


def _node(span: Span) -> _Node | None:
    """Return the constituent that a span is, or None if it is only whitespace."""
    if not (own := [token for token in span if not is_blank(token.text)]):
        return None
    sentence = own[0].sent if span.doc.has_annotation("SENT_START") else span.doc[:]
    words = [token for token in sentence if not is_blank(token.text)]
    starts = [token.idx for token in sentence]
    stored = user_data.get(span.doc, PHRASES, words[0].idx)
    by_tokens = _by_tokens(stored, words[0].idx, starts, len(sentence[-1])) if stored else []
    places = [token.i - sentence.start for token in words]
    tree = [Phrase(bisect_left(places, a), bisect_left(places, b), n) for a, b, n in by_tokens]
    if not tree or tree[0].end != len(words):
        raise LowrankError(
            f"The sentence {sentence[:8].text!r} has no phrase tree. Run lowrank_phrases on the "
            "Doc, after all that changes its sentences."
        )
    start = bisect_left(places, own[0].i - sentence.start)
    if len(own) > 1 and (start, start + len(own)) not in (phrase[:2] for phrase in tree):
        raise LowrankError(
            f"{span[:8].text!r} is no constituent. Start from a sentence of `doc.sents`, and take "
            "its `_.children` or `_.constituents`."
        )
    return _Node(sentence, tree, words, start, start + len(own))


def _labels(span: Span) -> tuple[str, ...]:
    node = _node(span)
    return tuple(p.label for p in node.own if p[:2] == node[-2:]) if node else ()


def _parse_string(span: Span) -> str:
    if not (node := _node(span)):
        return ""
    leaves = [Leaf(word.text, word.tag_ or word.pos_) for word in node.words[node.start : node.end]]
    return bracketed(leaves, node.own, node.start)


def _constituents(span: Span) -> Iterator[Span]:
    node = _node(span)
    return iter([node.span(*ends) for ends in node.descendants()] if node else [])


def _children(span: Span) -> Iterator[Span]:
    if not (node := _node(span)):
        return iter([])
    children: list[tuple[int, int]] = []
    for start, end in node.descendants()[1:]:
        if not children or start >= children[-1][1]:
            children.append((start, end))
    return (node.span(*ends) for ends in children)


def _parent(span: Span) -> Span | None:
    if not (node := _node(span)):
        return None
    around = [p for p in node.tree if p.start <= node.start and node.end <= p.end]
    return next((node.span(*p[:2]) for p in reversed(around) if p[:2] != node[-2:]), None)


def _for_tokens(getter: Callable[[Span], Any]) -> Callable[[Token], Any]:
    return lambda token: getter(token.doc[token.i : token.i + 1])


_OF_SPANS = {
    "labels": _labels,
    "parse_string": _parse_string,
    "parent": _parent,
    "children": _children,
    "constituents": _constituents,
}
_OF_TOKENS = {name: _for_tokens(_OF_SPANS[name]) for name in ("labels", "parse_string", "parent")}
register = SharedExtensions(
    {(Span, name): _OF_SPANS[name] for name in _OF_SPANS}
    | {(Token, name): _OF_TOKENS[name] for name in _OF_TOKENS},
    is_ours=lambda doc: bool(user_data.stored(doc, PHRASES)),
).register
