"""Reading a JSON array or JSON Lines. Each record, a string or an object, is a document."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.records import (
    ID,
    NoTextColumnError,
    Record,
    choose_columns,
    document,
    metadata_columns,
    named,
)
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, MAX_LINE_LENGTH, count_lines, lines_of

_ARRAY_START = re.compile(r"""\[\s*($|\{\s*("|$)|".*"\s*\]$)""")
_BLANKS = re.compile(rf"[\s{BYTE_ORDER_MARK}]*")
_DECODER = json.JSONDecoder()
_SAMPLE_RECORDS = 50

_Records = Iterator[tuple[int, Any]]  # Each with the number of its first line.


def recognizes_array(line: str, options: ReadOptions) -> bool:
    return bool(_ARRAY_START.match(line))


def recognizes_lines(line: str, options: ReadOptions) -> bool:
    return bool(re.match(rf'(?i)\{{\s*".*(?<="){re.escape(options.text_name)}"\s*:', line))


def read_array(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    return _documents(_Stream(iter(blocks), source).records(), source, options)


def read_lines(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    return _documents(_line_records(blocks, source), source, options)


def _line_records(blocks: Iterable[str], source: str) -> _Records:
    for number, line in enumerate(lines_of(blocks, source), 1):
        if line := line.lstrip(BYTE_ORDER_MARK).strip():
            try:
                yield number, json.loads(line)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", "too large or too deep")
                raise InputError(
                    f"{source}, line {number}: this is not JSON ({cause}). Each line must be like "
                    '{"text": "..."}. For one array, use --input-format json.'
                ) from None


class _Stream:
    """Feeds the standard decoder one record at a time, though the whole array may be one line.

    ijson would stream it too, but it refuses the NaN that Python writes, turns an unpaired
    surrogate into other characters without an error, and gives no line numbers.
    """

    def __init__(self, blocks: Iterator[str], source: str) -> None:
        self._blocks = blocks
        self._source = source
        self._text = ""
        self._position = 0
        self._line = 1

    def records(self) -> _Records:
        """Yield the items of top-level arrays, and any other top-level values."""
        while self.peek():
            if not self._accept("["):
                yield self._value()
            elif not self._accept("]"):
                yield self._value()
                while self._accept(","):
                    yield self._value()
                if not self._accept("]"):
                    raise self._error("Expecting ',' or ']'", self._position)

    def peek(self) -> str:
        """Skip whitespace, and return the next character, or "" at the end."""
        while blanks := _BLANKS.match(self._text, self._position):
            self._advance(blanks.end())
            if self._position < len(self._text) or not self._read_more():
                break
        return self._text[self._position : self._position + 1]

    def _accept(self, mark: str) -> bool:
        is_next = self.peek() == mark
        self._position += is_next
        return is_next

    def _advance(self, end: int) -> None:
        self._line += count_lines(self._text[self._position : end])
        self._position = end

    def _read_more(self) -> bool:
        """Double the buffer, so that a long record is not decoded too often. False at the end."""
        parts = [self._text[self._position :]]
        added = 0
        while added <= len(parts[0]) and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            added += len(block)
        if added:
            self._text, self._position = "".join(parts), 0
        return bool(added)

    def _value(self) -> tuple[int, Any]:
        self.peek()
        line = self._line
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._position)
                self._advance(end)
                return line, value
            except json.JSONDecodeError as error:
                if len(self._text) - self._position > MAX_LINE_LENGTH or not self._read_more():
                    raise self._error(error.msg, error.pos) from None
            except (ValueError, RecursionError):
                raise self._error("too large or too deep", self._position) from None

    def _error(self, cause: str, position: int) -> InputError:
        line = self._line + count_lines(self._text[self._position : position].rstrip())
        found = repr(self._text[position : position + 20]) if self._text[position:] else "the end"
        return InputError(
            f"{self._source}, line {line}: this is not JSON ({cause}, at {found}). It must be "
            f'whole, like [{{"text": "..."}}], with no record over {MAX_LINE_LENGTH:,} characters.'
        )


def _documents(records: _Records, source: str, options: ReadOptions) -> Iterator[Passage]:
    wanted = options.text_name
    if options.is_probe:  # One record with a text is enough. The others are then errors.
        if any(named(wanted, r) if isinstance(r, dict) else isinstance(r, str) for _, r in records):
            return
        raise NoTextColumnError(f"{source}: no record has {wanted!r}. See --text-column.")
    key = None
    number = 0
    unseen = set(options.meta_columns)  # A record may lack any, but some record must have each.
    keys: list[str] = []
    while entry := next(records, None):
        number += 1
        line, text = entry
        name = None
        metadata = dict.fromkeys(options.meta_columns, "")
        if isinstance(record := text, dict):
            if key is None:
                ahead = [] if named(wanted, record) else list(islice(records, _SAMPLE_RECORDS))
                records = chain(ahead, records)
                sample = [record, *(other for _, other in ahead if isinstance(other, dict))]
                key = _choose_key(sample, f"{source}, line {line}", options)
            text, name = _field(record, key, False), _field(record, options.id_column or ID, None)
            metadata = {column: _as_text(_field(record, column, None)) for column in metadata}
            unseen = {column for column in unseen if not named(column, record)}
            keys = keys or list(record)
        if text is not None and not isinstance(text, str):
            raise InputError(
                f'{source}, line {line}: the record has no string called "{key or wanted}". Each '
                f'must be like {{"{key or wanted}": "..."}}, as from pandas with orient="records".'
            )
        name = "" if name is None else str(name)
        yield from document(Record(text or "", name, number, metadata), source, line)
    if unseen and number:
        metadata_columns(keys, source, replace(options, meta_columns=sorted(unseen)))


def _as_text(value: Any) -> str:
    if value is None or value != value:  # pandas writes NaN for a missing value.
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _choose_key(sample: list[dict[str, Any]], place: str, options: ReadOptions) -> str:
    """The key of the text. If only the first record lacks it, no other key is guessed."""
    keys = list(next((record for record in sample if named(options.text_name, record)), sample[0]))
    rows = ([record.get(key) for key in keys] for record in sample)
    return keys[choose_columns(keys, rows, place, options)[0]]


def _field(record: dict[str, Any], key: str, default: Any) -> Any:
    if key in record:
        return record[key]
    return next((list(record.values())[place] for place in named(key, record)), default)
