"""An argument's span, read off the tree: the words around its head that depend on it."""

from collections.abc import Sequence

_PUNCTUATION = ("punct", "p")
_PAIRS = ("()", "[]", "“”", "«»", '""')
# These lead up to the argument's real top, in trees where a preposition is a head.
_UNDER_PREPOSITION = ("pobj", "pcomp")
_SUBJECTS = ("nsubj", "csubj", "nsubjpass", "expl", "cop")
# Beside a copula or an auxiliary, these belong to the clause, and not to the word that heads it.
_OF_CLAUSE = (*_SUBJECTS, "aux", "mark", "cc", "parataxis", "discourse", "vocative", "dislocated")


class SpanReader:
    def __init__(
        self, heads: Sequence[int | None], labels: Sequence[str], forms: Sequence[str]
    ) -> None:
        """A root's head is None."""
        self._heads = heads
        self._labels = [label.partition(":")[0].lower() for label in labels]
        self._forms = forms
        self._children: list[list[int]] = [[] for _ in heads]
        for word, head in enumerate(heads):
            if head is not None:
                self._children[head].append(word)

    def spans(self, predicate: int, arguments: Sequence[int]) -> list[tuple[int, int]]:
        """Return each argument's first and last word. No span holds the predicate or another."""
        above = {predicate}
        word = self._heads[predicate]
        while word is not None and word not in above:
            above.add(word)
            word = self._heads[word]
        tops = [self._top(word, above) for word in arguments]
        return [self._span(top, predicate, above.union(tops)) for top in tops]

    def _top(self, word: int, above: set[int]) -> int:
        head = self._heads[word]
        if head is None or self._labels[word] not in _UNDER_PREPOSITION or word in above:
            return word
        return word if head in above else head

    def _span(self, top: int, predicate: int, outside: set[int]) -> tuple[int, int]:
        if top == predicate:
            return top, top
        heads_clause = self._heads[predicate] == top and self._labels[predicate] in ("cop", "aux")
        inside = [
            child
            for child in self._children[top]
            if child not in outside and not (heads_clause and self._is_of_clause(child))
        ]
        for word in inside:
            inside += (child for child in self._children[word] if child not in outside)
        words = set(inside)
        first = last = top
        while first - 1 in words:
            first -= 1
        while last + 1 in words:
            last += 1
        return self._trimmed(first, top, last)

    def _trimmed(self, first: int, top: int, last: int) -> tuple[int, int]:
        """Strip the punctuation at both ends, except marks that pair with one inside."""
        start, end = first, last
        forms = self._forms
        while start < top and self._labels[start] in (*_PUNCTUATION, "cc"):
            start += 1
        while end > top and self._labels[end] in _PUNCTUATION:
            end -= 1
        inside = forms[start : end + 1]
        before, after = forms[first:start], forms[end + 1 : last + 1]
        for opening, closing in map(tuple, _PAIRS if before or after else ()):
            excess = inside.count(opening) - inside.count(closing) * (opening != closing)
            if (excess % 2 if opening == closing else excess > 0) and closing in after:
                end = max(end, last - len(after) + 1 + after.index(closing))
            elif (excess % 2 if opening == closing else excess < 0) and opening in before:
                start = min(start, first + before.index(opening))
        return start, end

    def _is_of_clause(self, word: int) -> bool:
        if self._labels[word] == "conj":
            return any(self._labels[c] in (*_SUBJECTS, "aux", "obj") for c in self._children[word])
        return self._labels[word] in _OF_CLAUSE
