"""Writing sentences as a JSON array or as JSON Lines, with one sentence on each line."""

import json
import re
from collections.abc import Iterable, Iterator

from spacy_lowrank._sentences import rows
from spacy_lowrank._sentences.deps import arcs_of, has_deps
from spacy_lowrank._sentences.documents import in_documents
from spacy_lowrank._sentences.entities import entities_of, has_entity_tags, text_of_entity
from spacy_lowrank._sentences.extras import MISC_EXTRAS
from spacy_lowrank._sentences.frames import frames_with_spans, has_roles
from spacy_lowrank._sentences.offsets import word_ranges
from spacy_lowrank._sentences.phrases import phrases_of
from spacy_lowrank._sentences.rows import DEPS, EMPTY, FORM, HEAD, ID, Row, Sentence

WORD_KEYS = [name.lower() for name in rows.COLUMNS]


def write_array(sentences: Iterable[Sentence]) -> Iterator[str]:
    return as_array(_sentence_objects(sentences))


def write_lines(sentences: Iterable[Sentence]) -> Iterator[str]:
    return as_lines(_sentence_objects(sentences))


def as_array(values: Iterable[object]) -> Iterator[str]:
    separator = "[\n"
    for value in values:
        yield separator + _dumps(value)
        separator = ",\n"
    yield "[]\n" if separator == "[\n" else "\n]\n"


def as_lines(values: Iterable[object]) -> Iterator[str]:
    return (_dumps(value) + "\n" for value in values)


def _dumps(value: object) -> str:
    line = json.dumps(value, ensure_ascii=False)
    # Some tools take these characters for line breaks.
    return re.sub("[\x85\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", line)


def _sentence_objects(sentences: Iterable[Sentence]) -> Iterator[dict[str, object]]:
    for placed in in_documents(sentences):
        sentence = placed.sentence
        words = word_objects(sentence)
        for word, row in zip(words, sentence.words if has_deps(sentence) else (), strict=False):
            word["enhanced"] = [{"head": head, "label": name} for head, name in arcs_of(row[DEPS])]
        phrases = [{"label": n, "first": a + 1, "last": b} for a, b, n in phrases_of(sentence)]
        yield {
            "id": sentence.comment("sent_id"),
            "doc_id": placed.document,
            **({"meta": placed.metadata} if placed.metadata else {}),
            **rank_and_score(sentence),
            "text": rows.text_of(sentence),
            "words": words,
            "multiword_tokens": [
                {"form": row[FORM], "first": start + 1, "last": end}
                for row, start, end in sentence.tokens()
                if row is not sentence.words[start]
            ],
            **({"entities": list(_entities(sentence))} if has_entity_tags(sentence) else {}),
            **({"predicates": list(_predicates(sentence))} if has_roles(sentence) else {}),
            **({"phrases": phrases} if phrases else {}),
        }


def _entities(sentence: Sentence) -> Iterator[dict[str, object]]:
    for entity in entities_of(sentence):
        text = text_of_entity(sentence, entity)
        yield {"label": entity.label, "first": entity.start + 1, "last": entity.end, "text": text}


def _predicates(sentence: Sentence) -> Iterator[dict[str, object]]:
    for (word, roleset, *_), spans in frames_with_spans(sentence):
        arguments = [
            {"role": role, "head": head + 1, "first": first + 1, "last": last + 1, "text": text}
            for role, head, first, last, text in spans
        ]
        sense = None if roleset == EMPTY else roleset
        yield {"id": word + 1, "roleset": sense, "arguments": arguments}


def rank_and_score(sentence: Sentence) -> dict[str, float]:
    """The rank and the score that `k-best` gave a tree. Empty for any other sentence."""
    rank, score = sentence.comment("rank") or "", sentence.comment("score") or ""
    is_ranked = re.fullmatch(r"[0-9]{1,9} -?[0-9]{1,30}\.[0-9]+", f"{rank} {score}")
    return {"rank": int(rank), "score": float(score)} if is_ranked else {}


def word_objects(sentence: Sentence) -> list[dict[str, object]]:
    """Each word's columns, with its offsets, confidences and extras if it has them."""
    words = list(map(_word, sentence.words, word_ranges(sentence)))
    for extra in MISC_EXTRAS:
        if any(cells := extra.read(sentence)):
            for word, cell in zip(words, cells, strict=True):
                word[extra.key] = cell
    return words


def _word(row: Row, characters: tuple[int, int] | None) -> dict[str, object]:
    word: dict[str, object] = {
        key: None if cell == EMPTY else cell for key, cell in zip(WORD_KEYS, row, strict=True)
    }
    head = None if row[HEAD] == EMPTY else int(row[HEAD])
    word.update(id=int(row[ID]), form=row[FORM], head=head)
    if characters:
        word["start"], word["end"] = characters
    for key, name in rows.CONFIDENCES.items():
        if (value := rows.confidence_of(row, name)) is not None:
            word[key] = value
    return word
