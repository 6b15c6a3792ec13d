"""One JSON array: read with a document in each item, and written with a sentence on each line."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.records import json_documents
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, MAX_LINE_LENGTH, count_lines
from spacy_lowrank._sentences.frames import has_roles, shown_frames
from spacy_lowrank._sentences.offsets import word_ranges
from spacy_lowrank._sentences.phrases import phrases_of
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
    with_documents,
)

WORD_KEYS = [name.lower() for name in COLUMNS]

_ARRAY_START = re.compile(r"""\[\s*($|\{\s*("|$)|".*"\s*\]$)""")
_BLANKS = re.compile(rf"[\s{BYTE_ORDER_MARK}]*")
_DECODER = json.JSONDecoder()


def recognizes(line: str, options: ReadOptions) -> bool:
    return bool(_ARRAY_START.match(line))


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    stream = _Stream(iter(blocks), source)
    yield from json_documents(stream.records(), source, options, numbers_all=stream.peek() == "[")


class _Stream:
    """Holds one record at a time, though the whole array may be on one line."""

    def __init__(self, blocks: Iterator[str], source: str) -> None:
        self._blocks, self._source = blocks, source
        self._text, self._position, self._line = "", 0, 1

    def records(self) -> Iterator[tuple[int, Any]]:
        """The items of arrays, and any values outside them."""
        while self.peek():
            if not self._takes("["):
                yield self._value()
            elif not self._takes("]"):
                yield self._value()
                while self._takes(","):
                    yield self._value()
                if not self._takes("]"):
                    raise self._error(self._line, "expecting a comma or the closing bracket")

    def peek(self) -> str:
        """The next character that is not blank, or nothing at the end."""
        while True:
            if blanks := _BLANKS.match(self._text, self._position):
                self._advance(blanks.end())
            if self._position < len(self._text) or not self._read_on():
                return self._text[self._position : self._position + 1]

    def _takes(self, mark: str) -> bool:
        is_next = self.peek() == mark
        self._position += is_next
        return is_next

    def _advance(self, end: int) -> None:
        self._line += count_lines(self._text[self._position : end])
        self._position = end

    def _read_on(self) -> bool:
        """Double what is held, so that a long record is not decoded too often."""
        parts, added = [self._text[self._position :]], 0
        while added <= len(parts[0]) and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            added += len(block)
        if added:
            self._text, self._position = "".join(parts), 0
        return bool(added)

    def _value(self) -> tuple[int, Any]:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._position)
            except json.JSONDecodeError as error:
                if len(self._text) - self._position > MAX_LINE_LENGTH or not self._read_on():
                    before = self._text[self._position : error.pos].rstrip()
                    raise self._error(self._line + count_lines(before), error.msg) from None
            except (ValueError, RecursionError):
                raise self._error(self._line, "too large or too deep") from None
            else:
                line = self._line
                self._advance(end)
                return line, value

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(
            f"{self._source}, line {line}: this is not JSON ({cause}). The file must be whole, and "
            f'like [{{"text": "..."}}, ...], with no record over {MAX_LINE_LENGTH:,} characters.'
        )


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    return as_array(sentence_objects(sentences))


def as_array(lines: Iterable[str]) -> Iterator[str]:
    separator = "[\n"
    for line in lines:
        yield separator + line
        separator = ",\n"
    yield "[]\n" if separator == "[\n" else "\n]\n"


def as_line(value: object) -> str:
    line = json.dumps(value, ensure_ascii=False)
    # Some tools end a line at these.
    return re.sub("[\x85\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", line)


def sentence_objects(sentences: Iterable[Sentence]) -> Iterator[str]:
    for document, sentence in with_documents(sentences):
        phrases = [{"label": n, "first": a + 1, "last": b} for a, b, n in phrases_of(sentence)]
        yield as_line(
            {
                "id": sentence.comment("sent_id"),
                "doc_id": document,
                **rank_and_score(sentence),
                "text": text_of(sentence),
                "words": word_objects(sentence),
                "multiword_tokens": [
                    {"form": row[FORM], "first": start + 1, "last": end}
                    for row, start, end in sentence.tokens()
                    if row is not sentence.words[start]
                ],
                **({"predicates": _predicates(sentence)} if has_roles(sentence) else {}),
                **({"phrases": phrases} if phrases else {}),
            }
        )


def _predicates(sentence: Sentence) -> list[dict[str, object]]:
    return [
        {
            "id": frame.predicate + 1,
            "roleset": None if frame.roleset == EMPTY else frame.roleset,
            "arguments": [
                {"role": role, "head": head + 1, "first": first + 1, "last": last + 1, "text": text}
                for role, head, first, last, text in arguments
            ],
        }
        for frame, arguments in shown_frames(sentence)
    ]


def rank_and_score(sentence: Sentence) -> dict[str, float]:
    """Of one of several trees for a sentence, as `k-best` notes them."""
    rank, score = sentence.comment("rank") or "", sentence.comment("score") or ""
    is_ranked = re.fullmatch(r"[0-9]{1,9} -?[0-9]{1,30}\.[0-9]+", f"{rank} {score}")
    return {"rank": int(rank), "score": float(score)} if is_ranked else {}


def word_objects(sentence: Sentence) -> list[dict[str, object]]:
    return list(map(_word, sentence.words, word_ranges(sentence)))


def _word(row: Row, characters: tuple[int, int] | None) -> dict[str, object]:
    word: dict[str, object] = {
        key: None if cell == EMPTY else cell for key, cell in zip(WORD_KEYS, row, strict=True)
    }
    word.update(
        id=int(row[ID]), form=row[FORM], head=None if row[HEAD] == EMPTY else int(row[HEAD])
    )
    if characters:
        word["start"], word["end"] = characters
    for key, name in CONFIDENCES.items():
        if (value := confidence_of(row, name)) is not None:
            word[key] = value
    return word
