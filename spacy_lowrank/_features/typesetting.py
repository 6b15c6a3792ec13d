"""Removing the traces of typesetting from text, such as ligatures and hyphens at line ends."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from spacy_lowrank._features.addresses import has_address

# A soft hyphen, spaces of no width, and marks of direction.
_INVISIBLE = "\xad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2064\u2066-\u2069\ufeff"
NO_WIDTH = f"{_INVISIBLE}\u200c\u200d"
is_blank = re.compile(rf"[\s{NO_WIDTH}]*").fullmatch  # Such a token is whitespace, and no word.
_LIGATURES = dict(zip("ﬀﬁﬂﬃﬄﬅﬆ", ("ff", "fi", "fl", "ffi", "ffl", "st", "st"), strict=True))
_PLAIN = str.maketrans(_LIGATURES | dict.fromkeys("\u2010\u2011", "-") | dict.fromkeys("ʼ`´′", "'"))
_LETTER = r"[^\W\d_]"
_ARTIFACTS = (
    rf"[{_INVISIBLE}ﬀ-ﬆ\u2010\u2011]"
    # Joiners only after Latin letters, since other scripts spell with them. Look-alikes of the
    # apostrophe only in English clitics, since other languages use them as letters.
    rf"|(?<![^\0-\u024f\s{NO_WIDTH}])[\u200c\u200d]"
    r"|(?i:(?<=n)[ʼ`´′](?=t\b)|(?<![^a-z])[ʼ`´′](?=(?:s|m|d|ll|re|ve)\b))"
)
_IN_WORD = re.compile(rf"(?<={_LETTER})[-\xad\u2010]\s+(?={_LETTER})|{_ARTIFACTS}")
_IN_TEXT = re.compile(
    rf"(?P<wrap>(?<={_LETTER})[-\xad\u2010][ \t]*\r?\n[ \t]*(?={_LETTER}))|{_ARTIFACTS}"
)
_QUICK_CHECK = re.compile(
    r"[\xad´ʼ`\u061c\u200b-\u2011\u202a-\u202e′\u2060-\u2069ﬀ-ﬆ\ufeff]|-[ \t\r]*\n"
)
# Whether `plain_word` may change any word of a text.
may_be_typeset = re.compile(rf"[{NO_WIDTH}ﬀ-ﬆ\u2010\u2011ʼ`´′]|-\s").search
_FIRST_HALF, _SECOND_HALF = re.compile(rf"{_LETTER}*\Z"), re.compile(rf"{_LETTER}*")
_MAX_HALF = 40
_CHUNK = re.compile(r"\S+")
# Runs of letters, or numbers, with zero-width spaces in them; and such a space anywhere else.
_BROKEN = re.compile(
    rf"(?P<word>(?<!{_LETTER}){_LETTER}+(?:\u200b+{_LETTER}+)+)|(?<=\d)[.,]?\u200b+(?=\d)"
    rf"|(?<=[^{NO_WIDTH}'’(\[“‘-])(?P<gap>\u200b+)(?=[\w(\[“$€£])"
)


def _plain(found: re.Match[str]) -> str:
    return found[0].translate(_PLAIN) if len(found[0]) == 1 and ord(found[0]) in _PLAIN else ""


def plain_word(word: str) -> str:
    """Return a word without invisible characters, ligatures and hyphens at line ends."""
    return word if word.isascii() and word.isalnum() else _IN_WORD.sub(_plain, word)


class PlainText(NamedTuple):
    text: str
    # For each offset in `text`, the offset in the original. Removed characters go with the word
    # before them if there is one, and otherwise with what follows.
    places: list[int]


def plain_text(text: str, is_word: Callable[[str], bool] | None) -> PlainText | None:
    """Return the text without the traces of typesetting, or None if it has none.

    `is_word` says whether a word is known. Without it, only soft hyphens join lines. A zero-width
    space between two words becomes a tab, and so a whitespace token of its own.
    """
    if (text.isascii() and "`" not in text and "\n" not in text) or not _QUICK_CHECK.search(text):
        return None
    parts, places = list[str](), [0]
    done, ends_in_word = 0, False
    separators = set(_separators(text, is_word)) if "\u200b" in text else ()
    for found in _IN_TEXT.finditer(text):
        if found["wrap"] and found[0][0] != "\xad" and not _is_one_word(found, is_word):
            continue
        kept = text[done : found.start()]
        new = "\t" if found.start() in separators else _plain(found)
        parts += kept, new
        places += range(done + 1, found.start() + 1)
        done = found.end()
        places += [done] * len(new)
        ends_in_word = not (kept + new)[-1].isspace() if kept or new else ends_in_word
        if ends_in_word:
            places[-1] = done
    if not parts:
        return None
    return PlainText("".join([*parts, text[done:]]), [*places, *range(done + 1, len(text) + 1)])


def _is_one_word(wrap: re.Match[str], is_word: Callable[[str], bool] | None) -> bool:
    """Return whether a hyphen at a line end splits one word: "commit-tee", but not "well-known"."""
    text, (start, end) = wrap.string, wrap.span()
    before = _FIRST_HALF.search(text, max(start - _MAX_HALF, 0), start)
    after = _SECOND_HALF.match(text, end, end + _MAX_HALF)
    if not (is_word and before and after) or (text[start - 1].islower() and text[end].isupper()):
        return False
    first, second = plain_word(before[0]), plain_word(after[0])
    return is_word(first + second) or not (is_word(first) and is_word(second))


def _separators(text: str, is_word: Callable[[str], bool] | None) -> Iterator[int]:
    """Yield the offsets of zero-width spaces that separate words, and don't just allow a break."""
    for chunk in _CHUNK.finditer(text):
        if "\u200b" not in chunk[0] or has_address(chunk[0].replace("\u200b", "")):
            continue
        for found in _BROKEN.finditer(chunk[0]):
            is_cut = found["word"] and not (is_word and _spell_one_word(found[0], is_word))
            if is_cut or found["gap"]:
                places = enumerate(found[0], chunk.start() + found.start())
                yield from (place for place, character in places if character == "\u200b")


def _spell_one_word(letters: str, is_word: Callable[[str], bool]) -> bool:
    """Whether the pieces between zero-width spaces make a known word, or are mostly unknown."""
    pieces = plain_word(letters.replace("\u200b", " ")).split()
    if any(a[-1].islower() and b[0].isupper() for a, b in pairwise(pieces)):
        return False
    return is_word("".join(pieces)) or 2 * sum(map(is_word, pieces)) < len(pieces)
