"""A sentence's named entities, as the item `NER` of each word's MISC."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._sentences.rows import (
    EMPTY,
    FORM,
    MISC,
    Sentence,
    get_misc,
    has_space_after,
    set_misc,
)

NER, OUTSIDE = "NER", "O"
# IOB1, IOB2 and BILOU, whose L and U are also spelled E and S.
TAG = re.compile(r"O|[BILUES]-[^\s|]+")
MISSING_TAGS = (None, EMPTY, "-")


class Entity(NamedTuple):
    start: int
    end: int
    label: str


def has_entity_tags(sentence: Sentence) -> bool:
    return any(f"{NER}=" in row[MISC] and get_misc(row, NER) for row in sentence.words)


def as_iob2(tags: Iterable[str | None]) -> list[str | None]:
    """Respell tags of any scheme. One that is missing or unreadable becomes None."""
    found: list[str | None] = []
    open_label = None
    for tag in tags:
        if tag is None or tag == OUTSIDE or not TAG.fullmatch(tag):
            found.append(tag if tag == OUTSIDE else None)
            open_label = None
            continue
        position, label = tag[0], tag[2:]
        found.append(f"{'I' if position in 'ILE' and label == open_label else 'B'}-{label}")
        open_label = label if position in "BI" else None
    return found


def entity_tags(sentence: Sentence) -> list[str | None]:
    """Return each word's IOB2 tag. If no word has `NER=O`, a word without the item is outside."""
    tags = [get_misc(row, NER) if NER in row[MISC] else None for row in sentence.words]
    if any(tags) and OUTSIDE not in tags:
        tags = [tag or OUTSIDE for tag in tags]
    return as_iob2(tags)


def entities_of(sentence: Sentence) -> list[Entity]:
    found: list[Entity] = []
    for word, tag in enumerate(entity_tags(sentence)):
        if tag and tag != OUTSIDE:
            found.append(Entity(found.pop().start if tag[0] == "I" else word, word + 1, tag[2:]))
    return found


def text_of_entity(sentence: Sentence, entity: Entity) -> str:
    """Spell an entity as the text does, unless it has only a part of a multiword token."""
    pieces = []
    for row, start, end in sentence.tokens():
        if entity.start <= start and end <= entity.end:
            pieces.append(row[FORM] + " " * has_space_after(row))
        else:
            inside = sentence.words[max(start, entity.start) : min(end, entity.end)]
            pieces += (f"{word[FORM]} " for word in inside)
    return "".join(pieces).rstrip(" ")


def check_entity_tags(sentences: Sequence[Sentence]) -> None:
    """Refuse an unreadable tag. In a file that marks only entities, mark the other words too."""
    marked, with_outside = set[str](), set[str]()
    for sentence in filter(has_entity_tags, sentences):
        marked.add(sentence.source)
        for word, row in enumerate(sentence.words):
            if (tag := get_misc(row, NER)) == OUTSIDE:
                with_outside.add(sentence.source)
            elif tag not in MISSING_TAGS and not TAG.fullmatch(tag or ""):
                raise InputError(f"{sentence.place(word)}: {unreadable(tag or '')}")
    for sentence in sentences:
        for row in sentence.words if sentence.source in marked - with_outside else ():
            set_misc(row, NER, get_misc(row, NER) or OUTSIDE)


def unreadable(tag: str) -> str:
    return (
        f"{tag!r} is no entity tag. Write O, or B-, I-, L- or U- and a type, as in B-PER. "
        "Write _ where it is not known."
    )
