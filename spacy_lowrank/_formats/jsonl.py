"""JSON Lines: read with a document on each line, and written with a sentence on each."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.json import sentence_objects
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.records import TEXT, json_documents
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, lines_of
from spacy_lowrank._sentences.rows import Sentence


def recognizes(line: str, options: ReadOptions) -> bool:
    key = re.escape(options.text_column or TEXT)
    return bool(re.match(rf'(?i)\{{\s*".*(?<="){key}"\s*:', line))


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    return json_documents(_records(blocks, source), source, options, numbers_all=False)


def _records(blocks: Iterable[str], source: str) -> Iterator[tuple[int, Any]]:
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


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    return (f"{line}\n" for line in sentence_objects(sentences))
