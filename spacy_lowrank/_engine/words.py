"""What an engine needs to know of a batch of text. `_docs.arrays.Batch` provides it."""

from typing import Protocol

from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array


class Words(Protocol):
    """The words of some documents, one row each. Whitespace has no row."""

    doc_starts: Array  # The first row of each document, and then the number of rows.
    has_blanks: bool  # Whether there is other whitespace than one space after a word.

    def sentences(self, starts: Array) -> Sentences:
        """Return the words' attributes, as sentences with these first rows."""

    def given_starts(self) -> Array:
        """Return 1 where a sentence must start, 0 where none may, and else UNKNOWN."""

    def line_breaks(self) -> Array:
        """Return how many line breaks come right before each word."""

    def forms(self, rows: slice) -> list[str]:
        """Return the text of some words."""
