"""The file formats, by the names that --input-format and --format know them by."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from spacy_lowrank._formats import conll, conll_blocks, html, json, jsonl, terminal, text
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import Source, format_suffix
from spacy_lowrank._sentences.rows import Sentence

Writer = Callable[[Iterable[Sentence]], Iterator[str]]

_MAX_SNIFFED_LINES = 1_000


class Format(NamedTuple):
    endings: tuple[str, ...] = ()  # A file's name that ends in one of these decides its format.
    recognizes: Callable[[str], bool] | None = None  # Otherwise its first line does.
    in_folders: tuple[str, ...] = ()  # The endings that are read when a folder is given.
    # From lines and the file's name: Blocks if it `has_words`, else Passages of text.
    read: Callable[[Iterator[str], str, ReadOptions], Iterator[Any]] | None = None
    has_words: bool = False
    write: Writer | None = None


_CONLL, _JSON_LINES = conll.CONLL_SUFFIXES, (".jsonl", ".ndjson")
FORMATS = {
    "conll": Format(_CONLL, conll.recognizes, _CONLL, conll_blocks.read_blocks, has_words=True),
    "text": Format(in_folders=(".txt",), read=text.read_paragraphs),
    "lines": Format(read=text.read_line_paragraphs),
    "jsonl": Format((*_JSON_LINES, ".json"), jsonl.recognizes, _JSON_LINES, jsonl.read),
    "conllu": Format((".conllu",), write=conll.write),
    "json": Format((".json",), write=json.write),
    "html": Format((".html", ".htm"), write=html.write),
    "tree": Format(write=terminal.write),
}
READABLE = {name: row for name, row in FORMATS.items() if row.read}
WRITERS = {name: row.write for name, row in FORMATS.items() if row.write}
INPUT_SUFFIXES = tuple(ending for row in FORMATS.values() for ending in row.in_folders)


def detect(source: Source, lines: Iterator[str]) -> tuple[Format, Iterator[str]]:
    """A file's format, and all of its lines again."""
    for row in READABLE.values():
        if source.suffix in row.endings:
            return row, lines
    seen = []
    for line in islice(lines, _MAX_SNIFFED_LINES):
        seen.append(line)
        for row in READABLE.values():
            if row.recognizes and row.recognizes(line[:10_000].strip(" ")):
                return row, chain(seen, lines)
        if line[:10_000].strip()[:1] not in ("", "#"):
            break
    return FORMATS["text"], chain(seen, lines)


def writer_for(name: str | None, output: str) -> Writer:
    """The format of this name, else the one that the output's ending stands for, else CoNLL-U."""
    by_ending = (name for name in WRITERS if format_suffix(output) in FORMATS[name].endings)
    return WRITERS[name or next(by_ending, "conllu")]
