"""English tokenization as in Universal Dependencies, as one regular expression.

It covers addresses, numbers and emoticons, so the segmenter takes its cuts as hints in every
language.
"""

import re
from collections.abc import Iterator

_LETTER = r"[^\W\d_]"
# Combining accents are not in `\w`, but belong to the letter before them.
_WORD_CHARACTER = r"(?:[^\W_]|[\u0300-\u036f\u00ad])"
_WORD_END = rf"(?!{_WORD_CHARACTER})"
_APOSTROPHE = "['’`´]"


def _any_of(words: str) -> str:
    return "(?:" + "|".join(words.split()) + ")"


_ABBREVIATIONS = _any_of(
    "mr mrs ms dr drs prof st sr jr rev gen col lt sgt capt gov sen rep pres mt ft "
    "inc corp co ltd bros dept univ ave blvd rd ste ext vs v etc approx vol pp "
    "attn eg lb lbs oz yrs mon tue tues thu thur thurs fri "
    "jan feb apr aug sep sept oct nov dec"
)
# Affixes that keep their hyphen; between full words, a hyphen is a word of its own.
_BOUND_PREFIXES = _any_of(
    "a anti bi co counter cyber de e eco ex extra hyper inter intra macro mega micro mid mini "
    "mis multi neo non over pan para post pre pro pseudo quasi re semi sub super trans tri "
    "ultra un uni vice x"
)
_NEGATED_AUXILIARIES = _any_of(
    "do does did ca could wo would should is are was were has have had ai must need"
)
_FILE_OR_DOMAIN_ENDINGS = _any_of(
    "com org net edu gov mil info io uk ca de doc docx xls xlsx ppt pdf txt htm html jpg gif "
    "png zip wpd exe"
)

_ADDRESSES = [
    r"(?:https?://|ftp://|www\.|mailto:)[^\s<>\"]*[^\s<>\".,;:!?)\]'”’]",
    r"[\w.+-]{0,64}@\w+(?:-\w+)*\.\w+(?:[.-]\w+)*",
    r"(?:[\w.+-]{0,63}[\w+-])?@\w+(?:-\w+)*",
    rf"\w[\w.-]{{0,63}}\.{_FILE_OR_DOMAIN_ENDINGS}\b(?:/[\w/.-]*[\w/])?",
    r"(?-i:[a-z]{2,20}(?:\.[a-z]{2,20}){2,8})\b",
]
# The first halves of contractions that lack their apostrophe and so spell no other word.
_FUSED = (
    rf"(?:{_NEGATED_AUXILIARIES}(?=nt\b)|i(?=(?:m|ve)\b)|(?:that|what|there|he|she)(?=s\b)"
    r"|(?:you|they)(?=(?:re|ve)\b)|can(?=not\b)|(?:gon|wan)(?=na\b)|(?:got|out)(?=ta\b)"
    r"|a(?=lot\b))"
)
_CONTRACTIONS = [
    rf"[a-z]{{1,6}}(?=n{_APOSTROPHE}t{_WORD_END})",
    rf"n{_APOSTROPHE}t{_WORD_END}",
    rf"{_APOSTROPHE}(?:s|m|d|ll|re|ve|em|\d\ds?){_WORD_END}",
]
_ABBREVIATED = [
    rf"(?:{_LETTER}\.){{2,}}(?:{_LETTER}{_WORD_END})?",
    rf"{_LETTER}\.{_LETTER}{_WORD_END}",
    rf"(?:{_ABBREVIATIONS}|ph\.d|(?-i:[A-HJ-Z]))\.(?!\.)",
    rf"(?:[bw]/[co]{_WORD_END}|w/{_WORD_END}|n/a\b|{_LETTER}{{1,2}}&{_LETTER}{_WORD_END})",
]
_NUMBERS = [
    r"\d{1,2}/\d{1,2}/\d{2,4}",
    r"(?:1-)?(?:\d{3}[-/.])?\d{3}[-.]\d{4}(?!\d)|\d{5}-\d{4}(?!\d)|\d-\d{4}(?!\d)",
    rf"\d+(?:st|nd|rd|th|{_APOSTROPHE}?s){_WORD_END}",
    r"\d+(?:[.,:]\d+)*",
    r"(?<![\w.])[.+]\d+",
]
_WORDS = [
    rf"(?:\b{_BOUND_PREFIXES}-(?={_LETTER})|\bmid-)?{_WORD_CHARACTER}+"
    rf"(?:(?:_|{_APOSTROPHE}(?!(?:s|m|d|ll|re|ve){_WORD_END})){_WORD_CHARACTER}+)*",
]
_SYMBOLS = [
    rf"[:;=]-?(?:[()]+|[dop/]{_WORD_END})|\^_\^|-_-",
    r"[.!?]+",
    r"[-=]{2,}|\*+|_+|=+|~+|\++|<+|>+|,+|\$+|#+|''|``|’’|‘’",
    # An emoji keeps its variation selector, skin tone and joined parts.
    r"\S(?:[\ufe0f\U0001f3fb-\U0001f3ff]|\u200d\S)*",
]

# Most chunks are one plain word and its punctuation. These match them before the slower rules.
_SHORTCUTS = [r"[a-z]+(?=[,?!)\"]*$)", rf"(?!{_ABBREVIATIONS}\.)[a-z]{{2,}}(?=\.$)", r"[,.]$"]

# The first alternative that matches wins.
WORD_PATTERN = "(?i)" + "|".join(
    [_FUSED, *_SHORTCUTS, *_ADDRESSES, *_CONTRACTIONS, *_ABBREVIATED, *_NUMBERS, *_WORDS, *_SYMBOLS]
)

# Web text drops apostrophes, and a model trained on it would also split "its", "ml" and "Carnot".
_SURELY_FUSED = re.compile(rf"(?i).*[^a-z].*|{_FUSED}.*|(?:you|they)(?:ll|d)|dunno|gimme|lemme")
_AFTER_IT_IS = frozenset(
    """a about all also always an at because been cheap easy for going gonna great hard in just like
    my nice not ok okay on pretty probably really so still that the to too what worth your
    """.split()  # noqa: SIM905
)


def may_be_contraction(token: str, following: str | None = None) -> bool:
    """Return whether a token may be split into words before `following`, or if None anywhere."""
    if token.lower() == "its":
        return following is None or following.lower() in _AFTER_IT_IS
    return bool(_SURELY_FUSED.fullmatch(token))


_ADDRESS = re.compile("(?i)" + "|".join(_ADDRESSES))
_CHUNK = re.compile(r"\S{1,2000}")


def address_spans(text: str) -> Iterator[tuple[int, int]]:
    """The start and end of each URL, e-mail address, domain and file name."""
    for chunk in _CHUNK.finditer(text):
        if not chunk[0].isalnum():
            yield from (found.span() for found in _ADDRESS.finditer(text, *chunk.span()))
