"""Where tokens stand in the text that they were cut from, in MISC as UDPipe writes it."""

import re
import unicodedata
from itertools import accumulate, islice, pairwise

from spacy_lowrank._features.typesetting import NO_WIDTH
from spacy_lowrank._sentences.rows import FORM, Row, Sentence, get_misc, set_misc

INVISIBLE = "\ufeff\x1a"  # Where files were joined, and where DOS ended one. No token has them.
VISIBLE = re.compile(rf"[^\s{INVISIBLE}]")
# Characters of no width that touch no word, and so count as whitespace.
NO_WORD = rf"(?<!\S)[{NO_WIDTH}]+(?!\S)"

_TOKEN_RANGE = "TokenRange"
_RANGE = re.compile(r"([0-9]{1,18}):([0-9]{1,18})")
_BLANKS = re.compile(rf"(?:{NO_WORD}|[\s{INVISIBLE}])*")
_ESCAPES = {" ": r"\s", "\t": r"\t", "\r": r"\r", "\n": r"\n", "|": r"\p", "\\": r"\\"}


def token_spans(sentence: Sentence, text: str, position: int) -> list[tuple[Row, int, int]]:
    """Each surface token's row, start and end, if the sentence comes next after `position`."""
    spans = []
    for row, _, _ in sentence.tokens():
        start = _after_blanks(text, position)
        if text.startswith(form := row[FORM], start):
            position = start + len(form)
        else:  # Its inner whitespace was tidied.
            *_, last = islice(VISIBLE.finditer(text, start), len(VISIBLE.findall(form)))
            position = last.end()
        spans.append((row, start, position))
    return spans


def add_offsets(sentence: Sentence, text: str, position: int, shift: int) -> None:
    """`text` is a part of the document that starts at `shift`."""
    for row, start, end in token_spans(sentence, text, position):
        if start and not position:
            set_misc(row, "SpacesBefore", _escaped(text[:start]))
        if not (after := text[end : _after_blanks(text, end)]):
            set_misc(row, "SpaceAfter", "No")
        elif after != " ":
            set_misc(row, "SpacesAfter", _escaped(after))
        if text[start:end] != row[FORM]:
            set_misc(row, "SpacesInToken", _escaped(text[start:end]))
        set_misc(row, _TOKEN_RANGE, f"{shift + start}:{shift + end}")
        position = end


def word_ranges(sentence: Sentence) -> list[tuple[int, int] | None]:
    """The words of a multiword token share its range, unless they spell it."""
    ranges: list[tuple[int, int] | None] = []
    for row, first, last in sentence.tokens():
        found = _TOKEN_RANGE in row[-1] and _RANGE.fullmatch(get_misc(row, _TOKEN_RANGE) or "")
        if not found:
            ranges += [None] * (last - first)
            continue
        start, end = map(int, found.groups())
        forms = [word[FORM] for word in sentence.words[first:last]]
        if "".join(forms) == row[FORM] and len(row[FORM]) == end - start:
            ranges += pairwise(accumulate(map(len, forms), initial=start))
        else:
            ranges += [(start, end)] * len(forms)
    return ranges


def _after_blanks(text: str, position: int) -> int:
    blanks = _BLANKS.match(text, position)
    return blanks.end() if blanks else position


def _escaped(text: str) -> str:
    """Beyond UDPipe's own escapes, those of characters that some tools take for a line's end."""
    return "".join(
        _ESCAPES.get(c)
        or (f"\\u{ord(c):04X}" if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c)
        for c in text
    )
