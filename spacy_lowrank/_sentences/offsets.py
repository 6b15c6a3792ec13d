"""Where tokens stand in the text that they were cut from, in MISC as UDPipe writes it."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import accumulate, islice, pairwise

from spacy_lowrank._features.typesetting import NO_WIDTH
from spacy_lowrank._sentences.rows import FORM, Row, Sentence, get_misc, has_space_after, set_misc

INVISIBLE = "\ufeff\x1a"  # Where files were joined, and where DOS ended one. No token has them.
VISIBLE = re.compile(rf"[^\s{INVISIBLE}]")
# Characters of no width that touch no word, and so count as whitespace.
NO_WORD = rf"(?<!\S)[{NO_WIDTH}]+(?!\S)"

_TOKEN_RANGE = "TokenRange"
_RANGE = re.compile(r"([0-9]{1,18}):([0-9]{1,18})")
_BLANKS = re.compile(rf"[\s{INVISIBLE}{NO_WIDTH}]*")
_PRINTED = re.compile(rf"[^\s{INVISIBLE}{NO_WIDTH}]")
_ESCAPES = {" ": r"\s", "\t": r"\t", "\r": r"\r", "\n": r"\n", "|": r"\p", "\\": r"\\"}


def token_spans(sentence: Sentence, text: str, position: int) -> list[tuple[Row, int, int]]:
    """Return each surface token's row, start and end, if the sentence is next after `position`.

    A form may differ from the text in its whitespace and its characters of no width.
    """
    spans = []
    for row, _, _ in sentence.tokens():
        start = _after_blanks(text, position)
        form = row[FORM]
        leading = form[: _after_blanks(form, 0)]
        start -= len(leading) * text.endswith(leading, position, start)
        if text.startswith(form, start):
            position = start + len(form)
        else:
            *_, last = islice(_PRINTED.finditer(text, start), len(_PRINTED.findall(form)))
            trailing = form[len(form) - _after_blanks(form[::-1], 0) :]
            position = last.end() + len(trailing) * text.startswith(trailing, last.end())
        spans.append((row, start, position))
    return spans


def sentence_bounds(sentences: Sequence[Sentence], text: str) -> list[tuple[int, int]]:
    """For each sentence of a text, return where the one before it ends and the next one starts."""
    starts, ends = [], [0]
    for sentence in sentences:
        spans = token_spans(sentence, text, ends[-1])
        starts.append(spans[0][1])
        ends.append(spans[-1][2])
    return list(zip(ends[:-1], [*starts[1:], len(text)], strict=False))


def add_offsets(sentence: Sentence, text: str, bounds: tuple[int, int], shift: int) -> None:
    """Write offsets to MISC. `text` is the part of the document that starts at `shift`."""
    position, limit = bounds
    spans = token_spans(sentence, text, position)
    if spans[0][1] and not position:
        set_misc(spans[0][0], "SpacesBefore", _escaped(text[: spans[0][1]]))
    for (row, start, end), following in zip(
        spans, [*(s[1] for s in spans[1:]), limit], strict=True
    ):
        if not has_space_after(row):  # What lies between has no width, and goes with this token.
            end = following
        if not (after := text[end:following]):
            set_misc(row, "SpaceAfter", "No")
        elif after != " ":
            set_misc(row, "SpacesAfter", _escaped(after))
        if text[start:end] != row[FORM]:
            set_misc(row, "SpacesInToken", _escaped(text[start:end]))
        set_range(row, shift + start, shift + end)


def add_ranges(
    sentence: Sentence, text: str, position: int, starts: Sequence[int], ends: Sequence[int]
) -> None:
    """Write offsets for text out of markup, given where each of its characters is in the file."""
    for row, start, end in token_spans(sentence, text, position):
        set_range(row, starts[start], ends[end - 1])


def set_range(row: Row, start: int, end: int) -> None:
    set_misc(row, _TOKEN_RANGE, f"{start}:{end}")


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
    """Use UDPipe's escapes, and code points for other whitespace, which a cell must not end in."""
    return "".join(
        _ESCAPES.get(c)
        or (f"\\u{ord(c):04X}" if unicodedata.category(c) in ("Cc", "Cf", "Zl", "Zp", "Zs") else c)
        for c in text
    )
