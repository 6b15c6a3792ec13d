"""From cuts to tokens as spaCy has them, with a row for each of these fields."""

from spacy_lowrank._kernels.jit import Array, kernel
from spacy_lowrank._models.tokenizer.characters import BLANK, SPACE
from spacy_lowrank._models.tokenizer.memo import key_of, recall

FIELDS = START, END, KEY, RECALLED, HAS_SPACE = range(5)  # KEY and RECALLED are the memo's.


@kernel
def find_spans(
    codes: Array, cuts: Array, offsets: Array, points: Array, memo: Array, spans: Array
) -> int:
    """Count the tokens. Whitespace between them, but for a first space, is a token too.

    `offsets` says where in `points` each cluster starts, and is empty if each is one character.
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
        spans[KEY, count] = key_of(memo, points, start, end)
        count, place = count + 1, place + has_space
    for token in range(count):
        spans[RECALLED, token] = recall(memo, spans[KEY, token])
    return count


def token_text(text: str, spans: Array, token: int) -> str:
    return text[spans.item(START, token) : spans.item(END, token)]
