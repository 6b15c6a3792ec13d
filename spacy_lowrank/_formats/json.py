"""One JSON array, with a sentence on each line."""

import json
from collections.abc import Iterable, Iterator

from spacy_lowrank._sentences.rows import (
    COLUMNS,
    CONFIDENCES,
    EMPTY,
    FORM,
    HEAD,
    ID,
    Row,
    Sentence,
    confidence_of,
    text_of,
)

_KEYS = [name.lower() for name in COLUMNS]


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    separator = "[\n"
    for sentence in sentences:
        yield separator + json.dumps(_sentence(sentence), ensure_ascii=False)
        separator = ",\n"
    yield "[]\n" if separator == "[\n" else "\n]\n"


def _sentence(sentence: Sentence) -> dict[str, object]:
    return {
        "id": sentence.comment("sent_id"),
        "text": text_of(sentence),
        "words": [_word(row) for row in sentence.words],
        "multiword_tokens": [
            {"form": row[FORM], "first": start + 1, "last": end}
            for row, start, end in sentence.tokens()
            if row is not sentence.words[start]
        ],
    }


def _word(row: Row) -> dict[str, object]:
    word: dict[str, object] = {
        key: None if cell == EMPTY else cell for key, cell in zip(_KEYS, row, strict=True)
    }
    word.update(
        id=int(row[ID]), form=row[FORM], head=None if row[HEAD] == EMPTY else int(row[HEAD])
    )
    for key, name in CONFIDENCES.items():
        if (value := confidence_of(row, name)) is not None:
            word[key] = value
    return word
