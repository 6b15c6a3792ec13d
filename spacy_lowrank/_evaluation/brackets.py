"""Labeled bracket F1, as EVALB counts it with Collins's parameters.

Punctuation is left out by its gold tag, TOP is not counted, and PRT counts as ADVP.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence

from spacy_lowrank._sentences.phrases import TOP, Phrase

PUNCTUATION = frozenset({",", ":", "``", "''", ".", "PUNCT"})  # The last is for universal tags.
_SAME = {"PRT": "ADVP"}


def brackets(
    phrases: Iterable[Phrase], places: Sequence[Hashable]
) -> Iterator[tuple[str, Hashable]]:
    """`places` names each gap between words, alike on both sides of punctuation."""
    for start, end, label in phrases:
        if label != TOP and places[start] != places[end]:
            yield _SAME.get(label, label), (places[start], places[end])
