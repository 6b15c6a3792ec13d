"""The rules for English periods of a tokenizer that was saved in format 1 or 2."""

import re
from collections.abc import Iterator, Mapping, Sequence

_NUMBER = re.compile(r"\s?[(\[#]?(?:\d|[A-Z]\.?\d|(?:[IVX]{2,}|[VX])\b|[A-HJ-Z]\b(?![-.'’]))")
_NEXT_WORD = re.compile(r"\s+[\"“]?(\w+)\b(?!\.)")
_LAST_WORD = re.compile(r"\b(\w+) \Z")
_IN_SENTENCE = re.compile(r"[\w,$€£] ?\Z")
_CAPITAL = re.compile(r"\s+[\"“]?[A-Z]")
_PERIOD = re.compile(r"\.(?![^\W\d]|\.)")
_WORD = re.compile(r"(?<![\w.@/'’-])(?:(?:[A-Za-z]\.){1,3}[A-Za-z]|[A-Za-z]{1,7}|\d[\d,]*)\Z")
_REACH = 12


def period_cuts(text: str, lists: Mapping[str, Sequence[str]]) -> Iterator[tuple[int, bool]]:
    """Yield the offset of each period that a rule decides, and whether it is a token of its own."""
    for period in _PERIOD.finditer(text):
        place, after = period.span()
        if not (found := _WORD.search(text, max(place - _REACH, 0), place)):
            continue
        word, before = found[0], (max(found.start() - _REACH, 0), found.start())
        if word[0].isdigit():
            if _CAPITAL.match(text, after) and _IN_SENTENCE.search(text, *before):
                yield place, True
        elif len(word) == 1 and word.isupper():
            following, last = _NEXT_WORD.match(text, after), _LAST_WORD.search(text, *before)
            is_lettered = last and last[1].lower() in lists["lettered"]
            if is_lettered or (following and following[1] in lists["openers"]):
                yield place, True
        elif (word.lower() in lists["before_numbers"] and _NUMBER.match(text, after)) or (
            ("." in word or word in lists["abbreviations"]) and text[after : after + _REACH].strip()
        ):
            yield place, False
