"""What the formats show of a word or a sentence."""

from .._corpus.sentence import EMPTY, HEAD, HEAD_CONFIDENCE, UPOS, XPOS, Row, Sentence, get_misc


def text_of(sentence: Sentence) -> str:
    return sentence.comment("text") or sentence.text().rstrip()


def tag_of(row: Row) -> str:
    return next((row[column] for column in (UPOS, XPOS) if row[column] != EMPTY), "")


def head_index(row: Row) -> int | None:
    """The index of the head among the words. None for a root, or a word without a head."""
    return None if row[HEAD] == EMPTY or int(row[HEAD]) == 0 else int(row[HEAD]) - 1


def confidence_of(row: Row, name: str = HEAD_CONFIDENCE) -> float | None:
    try:
        value = float(get_misc(row, name) or "")
    except ValueError:
        return None
    return value if 0 <= value <= 1 else None
