"""JSON Lines, with a document on each line."""

import json
import re
from collections.abc import Iterable, Iterator

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.text import Passage, check_writable, passages, split_lines
from spacy_lowrank._io.lines import BYTE_ORDER_MARK

_JSON_RECORD = re.compile(r'\{\s*".*(?<=")text"\s*:')


def recognizes(line: str) -> bool:
    return bool(_JSON_RECORD.match(line))


def read(lines: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    """A line is a string, or an object with "text" and perhaps an "id"."""
    for number, line in enumerate(lines, 1):
        if line := line.lstrip(BYTE_ORDER_MARK).strip():
            text, name = _parse_record(line, f"{source}, line {number}")
            newdoc = f"# newdoc id = {name}" if name else "# newdoc"
            yield from passages(((number, part) for part in split_lines(text)), newdoc)


def _parse_record(line: str, place: str) -> tuple[str, str]:
    remedy = 'Each line must be like {"text": "..."}.'
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too large or too deep")
        raise InputError(f"{place}: this is not JSON ({cause}). {remedy}") from None
    if isinstance(record, str):
        record = {"text": record}
    if not isinstance(record, dict) or not isinstance(record.get("text"), str):
        raise InputError(f'{place}: the record has no string called "text". {remedy}')
    name = "" if record.get("id") is None else "_".join(str(record["id"]).split())
    check_writable(record["text"] + name, place)
    return record["text"], name
