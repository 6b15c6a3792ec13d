"""Edits: a word is rewritten by replacing a prefix and a suffix, and keeping the stem between.

    ponies → pony     suffix ies → y
    du → de le        suffix du → de⇥le, with no stem
    והבית → ו ה בית    prefix וה → ו⇥ה⇥

Edits match in lower case. The prefix's edit also says what becomes of the stem's capitals.
"""

from difflib import SequenceMatcher
from os.path import commonprefix
from typing import NamedTuple

PREFIX, SUFFIX = range(2)
KEEP, LOWER, CAPITALIZE = range(3)
SEPARATOR = "\t"  # Between the words of a result.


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
