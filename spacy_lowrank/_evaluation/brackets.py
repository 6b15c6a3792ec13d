"""Labeled bracket F1, as EVALB counts it with Collins's parameters.

Punctuation is left out by its gold tag, TOP is not counted, and PRT counts as ADVP.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence

from spacy_lowrank._sentences.phrases import TOP, Phrase

PUNCTUATION = frozenset({",", ":", "``", "''", ".", "PUNCT"})  # The last is for universal tags.
_EQUIVALENT_LABELS = {"PRT": "ADVP"}


def brackets(phrases: Iterable[Phrase], gaps: Sequence[Hashable]) -> Iterator[tuple[str, Hashable]]:
    """Yield the label and the two ends of each phrase that is scored.

    `gaps` has an ID for each position between words, the same one on both sides of punctuation.
    """
    for start, end, label in phrases:
        if label != TOP and gaps[start] != gaps[end]:
            yield _EQUIVALENT_LABELS.get(label, label), (gaps[start], gaps[end])
