"""The file formats, by the names that --input-format and --format know them by."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from spacy_lowrank._formats import (
    conll,
    conll09,
    conll_blocks,
    conllup,
    csv_input,
    csv_output,
    html,
    json,
    jsonl,
    mrg,
    terminal,
    text,
)
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import Source, format_suffix, lines_with_ends
from spacy_lowrank._sentences.rows import Sentence

_MAX_SNIFFED_LINES, _MAX_SNIFFED_LENGTH = 1_000, 10_000


class Format(NamedTuple):
    endings: tuple[str, ...] = ()  # A file's name that ends in one of these tells its format.
    recognizes: Callable[[str, ReadOptions], bool] | None = None  # Otherwise its first line does.
    # From blocks of text and the file's name: Blocks if it `has_words`, else Passages of text.
    read: Callable[[Iterator[str], str, ReadOptions], Iterator[Any]] | None = None
    write: Callable[[Iterable[Sentence]], Iterator[str]] | None = None
    has_words: bool = False
    has_columns: bool = False  # --text-column and --id-column apply.
    # Its endings are also those of files that hold no text, or that are in another format.
    is_generic: bool = False
    # Without it, a spreadsheet would read the file in a legacy code page.
    needs_bom: bool = False


_TABLE = Format((), csv_input.recognizes, csv_input.read, has_columns=True, is_generic=True)
FORMATS = {
    "conll": Format(
        conll.CONLL_SUFFIXES, conll.recognizes, conll_blocks.read_blocks, has_words=True
    ),
    "conllu": Format((".conllu",), write=conll.write),
    "conllup": Format((".conllup",), write=conllup.write),
    "conll09": Format((".conll09", ".conll2009"), write=conll09.write),
    "mrg": Format(mrg.MRG_SUFFIXES, read=mrg.read, write=mrg.write, has_words=True),
    "text": Format(read=text.read_paragraphs),
    "lines": Format(read=text.reader(text.LINES)),
    "sentences": Format(read=text.reader(text.SENTENCES)),
    "words": Format(read=text.reader(text.WORDS)),
    "vertical": Format(read=text.reader(text.VERTICAL)),
    "jsonl": Format(
        (".jsonl", ".ndjson"), jsonl.recognizes, jsonl.read, jsonl.write, has_columns=True
    ),
    "json": _TABLE._replace(
        endings=(".json",), recognizes=json.recognizes, read=json.read, write=json.write
    ),
    "csv": _TABLE._replace(endings=(".csv",), write=csv_output.writer(","), needs_bom=True),
    "tsv": _TABLE._replace(endings=(".tsv", ".tab"), write=csv_output.writer("\t")),
    "html": Format((".html", ".htm"), write=html.write),
    "tree": Format(write=terminal.write),
}
READABLE = {name: row for name, row in FORMATS.items() if row.read}
WRITERS = {name: row.write for name, row in FORMATS.items() if row.write}
GENERIC_SUFFIXES = tuple(e for row in READABLE.values() if row.is_generic for e in row.endings)


def folder_suffixes(input_format: str | None) -> tuple[str, ...]:
    """The endings that are read when a folder is given."""
    if input_format and (given := FORMATS[input_format]).is_generic:
        return tuple(e for row in READABLE.values() if row.read == given.read for e in row.endings)
    usual = (e for row in READABLE.values() if not row.is_generic for e in row.endings)
    return (".txt", *usual, *(() if input_format else GENERIC_SUFFIXES))


def detect(
    source: Source, blocks: Iterator[str], options: ReadOptions
) -> tuple[Format, Iterator[str]]:
    """A file's format, and all of its text again."""
    if options.input_format:
        return FORMATS[options.input_format], blocks
    named = next((row for row in READABLE.values() if source.suffix in row.endings), None)
    if named and not named.is_generic:
        return named, blocks
    seen: list[str] = []
    for line in islice(_line_starts(blocks, seen), _MAX_SNIFFED_LINES):
        for row in [FORMATS["conll"]] if named else READABLE.values():
            if row.recognizes and row.recognizes(line.strip(" \r\n"), options):
                return row, chain(seen, blocks)
        if line.strip()[:1] not in ("", "#"):
            break
    return named or FORMATS["text"], chain(seen, blocks)


def _line_starts(blocks: Iterator[str], seen: list[str]) -> Iterator[str]:
    """Up to the first line that is very long, and may be the whole file."""

    def first_blocks() -> Iterator[str]:
        length = 0
        for block in blocks:
            seen.append(block)
            yield block
            length = len(block) + length * ("\n" not in block)
            if length > _MAX_SNIFFED_LENGTH and "\n" not in block:
                return

    return (line[:_MAX_SNIFFED_LENGTH] for line in lines_with_ends(first_blocks(), ""))


def format_of_output(output: str) -> str | None:
    """The format that a file's ending stands for."""
    return next((name for name in WRITERS if format_suffix(output) in FORMATS[name].endings), None)
