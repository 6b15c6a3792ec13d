"""Turning cuts into tokens as spaCy has them, in a table with a row for each of FIELDS."""

from spacy_lowrank._features.memo import recall, span_key
from spacy_lowrank._kernels.jit import Array, kernel
from spacy_lowrank._models.tokenizer.characters import BLANK, SPACE

FIELDS = START, END, KEY, RECALLED, HAS_SPACE = range(5)  # RECALLED is the memo's value for KEY.


@kernel
def find_spans(
    codes: Array, cuts: Array, offsets: Array, points: Array, memo: Array, spans: Array
) -> int:
    """Fill a column of `spans` for each token, and return their number.

    Whitespace is a token too, except for one space right after a token. `offsets` says where in
    `points` each cluster starts, and is empty if each cluster is one character.
    """
    count = place = 0
    while place < len(codes):
        start, is_blank = place, codes[place] & 0xFF <= BLANK
        place += 1
        while place < len(codes):
            if codes[place] & 0xFF > BLANK:
                if is_blank or cuts[place]:
                    break
            elif not is_blank:
                is_inside = place + 1 < len(codes) and codes[place + 1] & 0xFF > BLANK
                if not is_inside or cuts[place + 1] or codes[place] & 0xFF != SPACE:
                    break
            place += 1
        has_space = not is_blank and place < len(codes) and codes[place] & 0xFF == SPACE
        start, end = (offsets[start], offsets[place]) if len(offsets) else (start, place)
        spans[START, count], spans[END, count], spans[HAS_SPACE, count] = start, end, has_space
        spans[KEY, count] = span_key(memo, points, start, end)
        count += 1
        place += has_space
    for token in range(count):
        spans[RECALLED, token] = recall(memo, spans[KEY, token])
    return count


def token_text(text: str, spans: Array, token: int) -> str:
    return text[spans.item(START, token) : spans.item(END, token)]
