"""Multiword tokens in a Doc, such as French "du" for "de le".

A Doc keeps its text, so each word gets a slice of the token, and its true form in `token.norm_`. A
token with fewer characters than words stays whole, and stands for one of them. What the Doc lacks
is kept in `user_data`. English contractions need nothing there, since their tokens show them.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spacy import attrs
from spacy.tokens import Doc

from spacy_lowrank._docs import user_data

_NAME = "lowrank_multiword"
HAS_CONTRACTIONS = "lowrank_contractions"  # Among a vocab's strings, if its treebank joins them.


class Multiword(NamedTuple):
    """Stored as a plain tuple, so that it survives msgpack."""

    length: int  # Of the token, in characters.
    forms: Sequence[str]
    # For a token that stays whole: its words' cells from LEMMA to DEPREL, as they usually are. HEAD
    # counts within the token, and the Doc stands for the first word whose HEAD is 0, or outside.
    cells: Sequence[Sequence[str]] = ()

    @property
    def main_word(self) -> int:
        return [head for *_, head, _ in self.cells].index("0")

    @property
    def token_forms(self) -> Sequence[str]:
        """A form for each of the Doc's tokens."""
        return [self.forms[self.main_word]] if self.cells else self.forms


def mark(doc: Doc, start_char: int, multiword: Multiword) -> None:
    user_data.store(doc, _NAME, start_char, tuple(multiword))


def multiwords_of(docs: Sequence[Doc]) -> Iterator[tuple[int, Multiword]]:
    """Yield each multiword token with the index of its first token, counted across the Docs.

    Those that have since been merged or split are left out.
    """
    offset = 0
    for doc in docs:
        if doc.user_data and (marks := user_data.stored(doc, _NAME)):
            starts, lengths = doc.to_array([attrs.IDX, attrs.LENGTH]).T.tolist()
            for start, value in marks:
                first, (length, forms, cells) = bisect_left(starts, start), value
                last = first if cells else first + len(forms) - 1
                end = starts[last] + lengths[last] if last < len(starts) else None
                if end == start + length and starts[first] == start:
                    yield offset + first, Multiword._make(value)
        offset += len(doc)
