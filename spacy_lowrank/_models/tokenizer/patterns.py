"""Regular expressions for closed classes of tokens: addresses, codes, numbers, English clitics.

Together they tokenize English as Universal Dependencies does. The segmenter takes their cuts as
hints in every language.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache

_LETTER = r"[^\W\d_]"
# Combining accents are not in `\w`, but belong to the letter before them.
_WORD_CHARACTER = r"(?:[^\W_]|[\u0300-\u036f\u00ad])"
_WORD_END = rf"(?!{_WORD_CHARACTER})"
_APOSTROPHE = "['’`´]"
_CLITIC = "(?:s|m|d|ll|re|ve)"
# Codes are in the Latin script, so that they end where Chinese or Korean goes on.
_LATIN = r"a-z\d_\u00c0-\u024f"
_AFTER_BLANK = r"(?<![^(\[\"'“‘`=])"  # The patterns see one chunk between spaces at a time.

_ADDRESSES = [
    r"(?:https?://|ftp://|www\.|mailto:)[^\s<>\"]*[^\s<>\".,;:!?)\]'”’]",
    r"[\w.+-]{0,64}@\w+(?:-\w+)*\.\w+(?:[.-]\w+)*",
    r"(?:[\w.+-]{0,63}[\w+-])?@\w+(?:-\w+)*",
]
_FOLDERS = rf"(?:[{_LATIN}-]{{1,40}}[/\\]){{0,8}}"
_STEM = rf"[{_LATIN}][{_LATIN}-]{{0,63}}(?:\.[{_LATIN}-]{{1,30}}){{0,8}}"
# A capitalized word after a period is more often a new sentence that lacks its space.
_EXTENSION = r"(?-i:[a-z]\w*|[A-Z][a-z]+[A-Z]\w*|[A-Z]{2,4}\d?)"
_UNIT = r"(?-i:[kKMGTPmcdnµ](?:[gmlLsbBWVAJ]|Hz|[WA]h|bps|bit|iB|Pa))\b"  # With a prefix, as in SI.
AMOUNT = "amount"  # Its unit is another token.
# Tokens that stay whole, by kind. COMMON stands for the language's commonest words.
WHOLE_TOKENS = {
    "initials": rf"(?:{_LETTER}\.){{2,}}(?:{_LETTER}{_WORD_END})?|(?-i:[A-Z][a-z]?\.){{2,}}",
    "path": rf"{_AFTER_BLANK}(?:(?:~|\.\.?|/[\w.-]+)/|[a-z]:\\)(?:[\w./\\-]*[\w/])?"
    rf"|{_AFTER_BLANK}\.(?!COMMON)(?-i:[a-z]{{2,}}|[A-Z]{{2,4}})(?:[.-]?\w)*",
    "file": r"(?-i:[a-z]{2,20}(?:\.[a-z]{2,20}){1,8}\.(?<!\.com\.)[A-Z]\w+(?:\.[a-z]\w*)*)|"
    rf"{_FOLDERS}{_STEM}\.(?!COMMON){_EXTENSION}(?:/[\w/.-]*[\w/])?|[a-z]{{2,40}}\.(?:com|org)",
    "version": r"v?\d+(?:\.\d+){2,}(?:-?[a-z]+\.?\d+)?",
    "hexadecimal": r"0x[\da-f]+|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}"
    r"|(?=\d+[a-f]+\d)[\da-f]{6,}",
    "serial": r"(?-i:[A-Z]{3}[A-Z\d]{0,7}(?:-\d+[A-Z]?)+)",
    "code": r"[a-z]{1,20}\d[a-z\d_]*(?:\.\d+[a-z]?)*",
    "hashtag": rf"#{_LETTER}\w*",
    "language": r"[a-z]{1,20}\+\+(?!\+)|[a-z]#",
    AMOUNT: rf"\d+(?:[.,]\d+)*(?={_UNIT})",
    "option": rf"{_AFTER_BLANK}--(?!COMMON)(?-i:[a-z])[\w-]*\w",
}
_AUXILIARIES = "do does did ca could wo would should is are was were has have had ai must need"
# Contractions that lack their apostrophe and so spell no other word: first halves by second half.
_FUSED_HALVES = {
    "nt": _AUXILIARIES,
    "m": "i",
    "ve": "i you they",
    "s": "that what there he she",
    "re": "you they",
    "not": "can",
    "na": "gon wan",
    "ta": "got out",
    "lot": "a",
}
FUSED_WORDS = [first + end for end, firsts in _FUSED_HALVES.items() for first in firsts.split()]
_FUSED = "(?:{})".format(
    "|".join(rf"(?:{firsts.replace(' ', '|')})(?={end}\b)" for end, firsts in _FUSED_HALVES.items())
)
_CONTRACTIONS = [
    rf"[a-z]{{1,6}}(?=n{_APOSTROPHE}t{_WORD_END})",
    rf"n{_APOSTROPHE}t{_WORD_END}",
    rf"{_APOSTROPHE}(?:{_CLITIC}|em|\d\ds?){_WORD_END}",
]
_ABBREVIATED = [
    rf"{_LETTER}\.{_LETTER}{_WORD_END}",
    rf"(?:[bw]/[co]{_WORD_END}|w/{_WORD_END}|n/a\b|{_LETTER}{{1,2}}&{_LETTER}{_WORD_END})",
]
_NUMBERS = [
    r"\d{1,2}/\d{1,2}/\d{2,4}",
    r"(?:1-)?(?:\d{3}[-/.])?\d{3}[-.]\d{4}(?!\d)|\d{5}-\d{4}(?!\d)|\d-\d{4}(?!\d)",
    rf"\d+(?:st|nd|rd|th|{_APOSTROPHE}?s){_WORD_END}",
    r"\d+(?:[.,:]\d+)*",
    r"(?<![\w.])[.+]\d+",
]
_WORD = rf"{_WORD_CHARACTER}+(?:(?:_|{_APOSTROPHE}(?!{_CLITIC}{_WORD_END})){_WORD_CHARACTER}+)*"
_SYMBOLS = [
    rf"[:;=]-?(?:[()]+|[dop/]{_WORD_END})|\^_\^|-_-",
    r"[.!?]+",
    r"[-=]{2,}|\*+|_+|=+|~+|\++|<+|>+|,+|\$+|#+|''|``|’’|‘’",
    # An emoji keeps its variation selector, skin tone and joined parts.
    r"\S(?:[\ufe0f\U0001f3fb-\U0001f3ff]|\u200d\S)*",
]
_PLAIN_CHUNK = r"[a-z]+[,.?!)\"]*$"  # Most are one word and its punctuation.


def _any_of(words: Collection[str]) -> str:
    return f"(?:{'|'.join(map(re.escape, words))})" if words else "(?!)"


def _special_tokens(kinds: Iterable[str], common: Collection[str]) -> str:
    """Match an address, or else a whole token in a group that is named for its kind."""
    whole = "|".join(f"(?P<{kind}>{WHOLE_TOKENS[kind]})" for kind in kinds) or "(?!)"
    whole = whole.replace("COMMON", rf"{_any_of(common)}\b")
    return "|".join([*_ADDRESSES, rf"(?<!\w)(?:{whole})(?:(?<=\.)|(?={_UNIT})|(?![{_LATIN}]))"])


def word_pattern(
    kinds: Iterable[str] = WHOLE_TOKENS,
    common: Collection[str] = (),
    abbreviations: Collection[str] = (),
    prefixes: Collection[str] = (),
) -> str:
    """Return one expression whose matches are the words of a chunk of text between spaces.

    kinds (Iterable[str]): Which of WHOLE_TOKENS to keep whole.
    common (Collection[str]): Words that are no file's extension, as in "late.the".
    abbreviations (Collection[str]): Words that keep a period.
    prefixes (Collection[str]): Affixes that keep a hyphen. Any other hyphen is a word.
    """
    alternatives = [  # The first that matches wins.
        f"(?!{_PLAIN_CHUNK})(?:{_special_tokens(kinds, common)})",
        _FUSED,
        rf"(?:{_any_of(abbreviations)}|(?-i:[A-HJ-Z]))\.(?!\.)",
        rf"(?={_PLAIN_CHUNK})[a-z]+|[,.]$",
        *_CONTRACTIONS,
        *_ABBREVIATED,
        *_NUMBERS,
        rf"(?:\b{_any_of(prefixes)}-(?={_LETTER})|\bmid-(?=\d))?{_WORD}",
        *_SYMBOLS,
    ]
    return "(?i)" + "|".join(alternatives)


# Web text drops apostrophes, and a model trained on it would also split "its", "ml" and "Carnot".
UNMARKED_CONTRACTIONS = [
    *FUSED_WORDS,
    "youll",
    "youd",
    "theyll",
    "theyd",
    "dunno",
    "gimme",
    "lemme",
]
may_be_contraction = re.compile(rf"(?i).*[^a-z].*|{_any_of(UNMARKED_CONTRACTIONS)}").fullmatch
_WITH_CLITICS = re.compile(rf"(?i)(.*?{_LETTER}|.*\w\.|.*[a-z]\d+)((?:n['’]t|['’]{_CLITIC})+)")
_ONE_CLITIC = re.compile(rf"(?i)n['’]t|['’]{_CLITIC}")


@lru_cache(1 << 12)
def split_clitics(token: str) -> tuple[str, ...] | None:
    """Return an English token's host and its clitics, such as "n't" and "'ve", if it has any."""
    found = _WITH_CLITICS.fullmatch(token) if "'" in token or "’" in token else None
    return (found[1], *_ONE_CLITIC.findall(found[2])) if found else None


_CHUNK = re.compile(r"\S{1,2000}")


def address_spans(text: str) -> Iterator[tuple[int, int]]:
    """The start and end of each URL, e-mail address, domain and file name."""
    addresses = re.compile("(?i)" + _special_tokens(["file"], ()))
    for chunk in _CHUNK.finditer(text):
        if not chunk[0].isalnum():
            yield from (found.span() for found in addresses.finditer(text, *chunk.span()))
