"""Edits: a word is rewritten by replacing a prefix and a suffix, and keeping the stem between.

    ponies → pony     suffix ies → y
    du → de le        suffix du → de⇥le, with no stem
    והבית → ו ה בית    prefix וה → ו⇥ה⇥

Edits match in lower case. The prefix's edit also says what becomes of the stem's capitals.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from os.path import commonprefix
from typing import NamedTuple

PREFIX, SUFFIX = range(2)
KEEP, LOWER, CAPITALIZE = range(3)
SEPARATOR = "\t"  # Between the words of a result.
_MIN_WORDS = 4  # An edit that so many words have is regular.
MIN_STEM = 3


class Edit(NamedTuple):
    side: int
    old: str
    new: str
    casing: int = KEEP


NO_EDITS = Edit(PREFIX, "", ""), Edit(SUFFIX, "", "")


def lower(text: str) -> str:
    """Lower-case a text without changing its length, as İ would, and make apostrophes plain."""
    return text.replace("İ", "i").replace("’", "'").lower()


def _cased(stem: str, casing: int) -> str:
    if casing == KEEP:
        return stem
    return lower(stem) if casing == LOWER else stem[:1].upper() + lower(stem[1:])


def rewrite(word: str, prefix: Edit, suffix: Edit) -> str:
    """Apply a prefix edit and a suffix edit to a word."""
    stem = word[len(prefix.old) : len(word) - len(suffix.old)]
    return prefix.new + _cased(stem, prefix.casing) + suffix.new


def find_edits(word: str, result: str) -> tuple[Edit, Edit]:
    """Return the prefix edit and the suffix edit that turn a word into the result.

    The stem is their longest common substring. A single shared letter does not count as one.
    """
    if word == result:
        return NO_EDITS
    old, new = lower(word), lower(result)
    start, new_start, size = 0, 0, len(commonprefix([old, new]))  # noqa: RUF071
    if 2 * size < min(len(old), len(new)):
        start, new_start, size = SequenceMatcher(None, old, new, False).find_longest_match()
    is_stem = size > 1 or size == len(old)
    # An edit that only inserts would fit every word, so it takes over one letter of the stem.
    if new_start and not start and size:
        start, new_start, size = 1, new_start + 1, size - 1
    if start + size == len(old) and new[new_start + size :] and size:
        size -= 1
    stem, new_stem = word[start : start + size], result[new_start : new_start + size]
    for casing in (KEEP, LOWER, CAPITALIZE) if is_stem and size else ():
        if _cased(stem, casing) == new_stem:
            prefix = Edit(PREFIX, old[:start], result[:new_start], casing)
            return prefix, Edit(SUFFIX, old[start + size :], result[new_start + size :])
    return NO_EDITS[PREFIX], Edit(SUFFIX, old, result)


def irregular_edits(
    edits: Sequence[Edit], words: Collection[tuple[str, Sequence[int]]]
) -> list[int]:
    """Return the numbers of the edits that are no guide to other words, as that of "thought" isn't.

    Such an edit does more than remove letters. Few of the `words` have it, and most of those that
    it fits don't. `words` are in lower case, each with the numbers of its two edits.
    """
    n_having = Counter(number for _, pair in words for number in pair)
    n_with_stem = Counter(
        number
        for word, pair in words
        if len(word) - sum(len(edits[n].old) for n in pair) >= MIN_STEM
        for number in pair
    )
    forms = {word for word, _ in words}
    n_fitting = (
        Counter(word[:size] for word in forms for size in range(1, len(word) + 1)),
        Counter(word[-size:] for word in forms for size in range(1, len(word) + 1)),
    )
    return [
        number
        for number, (side, old, new, _) in enumerate(edits)
        if old
        and new
        and n_having[number] < _MIN_WORDS
        and (2 * n_having[number] < n_fitting[side][old] or not n_with_stem[number])
    ]
