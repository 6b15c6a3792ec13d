"""The table of file formats, by their names in --input-format and --format."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

from spacy_lowrank._formats import (
    conll,
    conll09,
    conllup,
    csv_input,
    csv_output,
    html,
    iob,
    json_input,
    json_output,
    mrg,
    terminal,
    text,
    vrt_input,
    vrt_output,
)
from spacy_lowrank._formats.marked_up import html_input, xml_input
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import Source, format_suffix
from spacy_lowrank._sentences.rows import Sentence

_MAX_SNIFFED_LINES, _MAX_SNIFFED_LENGTH = 1_000, 10_000


class Format(NamedTuple):
    suffixes: tuple[str, ...] = ()  # A file's format is detected from its extension,
    recognizes: Callable[[str, ReadOptions], bool] | None = None  # or else from its first line.
    # Takes blocks of text and the file's name. Yields Blocks if `has_words`, and else Passages.
    read: Callable[[Iterator[str], str, ReadOptions], Iterator[Any]] | None = None
    write: Callable[[Iterable[Sentence]], Iterator[str]] | None = None
    has_words: bool = False  # It is tokenized and may be annotated, as CoNLL is.
    has_columns: bool = False  # --text-column and --id-column apply.
    is_generic: bool = False  # Files with its extensions may also hold metadata, or CoNLL.
    is_markup: bool = False  # It may declare its encoding, and is never read as another format.
    lacks: tuple[str, ...] = ()  # What it has no place for.
    needs_bom: bool = False  # Or else a spreadsheet would assume a legacy encoding.


ENTITIES, ENHANCED, METADATA = _ADDITIONS = "entities", "enhanced dependencies", "metadata"

_TABLE = Format((), csv_input.recognizes, csv_input.read, has_columns=True, is_generic=True)
_JSON_LINES = json_input.recognizes_lines, json_input.read_lines, json_output.write_lines
_JSON_ARRAY = json_input.recognizes_array, json_input.read_array, json_output.write_array
FORMATS = {
    "conll": Format(conll.CONLL_SUFFIXES, conll.recognizes, conll.read_columns, has_words=True),
    "conllu": Format((".conllu",), write=partial(map, conll.format_sentence)),
    "conllup": Format((".conllup",), write=conllup.write),
    "conll09": Format((".conll09", ".conll2009"), write=conll09.write, lacks=_ADDITIONS),
    "iob2": Format(
        iob.IOB_SUFFIXES, read=iob.read, write=iob.write, has_words=True, lacks=(ENHANCED,)
    ),
    "mrg": Format(
        mrg.MRG_SUFFIXES, read=mrg.read, write=mrg.write, has_words=True, lacks=_ADDITIONS
    ),
    **{name: Format(read=partial(text.read, layout=how)) for name, how in text.FORMATS.items()},
    "jsonl": Format((".jsonl", ".ndjson"), *_JSON_LINES, has_columns=True),
    "json": Format((".json",), *_JSON_ARRAY, has_columns=True, is_generic=True),
    "csv": _TABLE._replace(suffixes=(".csv",), write=csv_output.write, needs_bom=True),
    "tsv": _TABLE._replace(suffixes=(".tsv", ".tab"), write=partial(csv_output.write, sep="\t")),
    "html": Format(
        (".html", ".htm"), html_input.recognizes, html_input.read, html.write, is_markup=True
    ),
    "xml": Format((".xml", ".tei", ".xhtml"), xml_input.recognizes, xml_input.read, is_markup=True),
    "vrt": Format(
        vrt_input.VRT_SUFFIXES,
        None,
        vrt_input.read,
        vrt_output.write,
        has_words=True,
        is_markup=True,
    ),
    "tree": Format(write=terminal.write),
}
READABLE = {name: row for name, row in FORMATS.items() if row.read}
WRITERS = {name: row.write for name, row in FORMATS.items() if row.write}
GENERIC_SUFFIXES = tuple(e for row in READABLE.values() if row.is_generic for e in row.suffixes)


def folder_suffixes(input_format: str | None) -> tuple[str, ...]:
    """The extensions of the files to parse in a folder."""
    rows = READABLE.values()
    if not input_format:
        return (".txt", *(e for row in rows for e in row.suffixes))
    if (given := FORMATS[input_format]).is_generic or given.is_markup:
        # HTML's parser is the lenient one for XML too.
        alike = (given.read, xml_input.read) if given.read is html_input.read else (given.read,)
        return tuple(e for row in rows if row.read in alike for e in row.suffixes)
    return (
        ".txt",
        *(e for row in rows if not (row.is_generic or row.is_markup) for e in row.suffixes),
    )


def is_named_as_annotated(source: Source, options: ReadOptions) -> bool:
    """Whether its extension or --input-format shows that a file has words, and perhaps IDs."""
    if options.input_format:
        return FORMATS[options.input_format].has_words
    return any(row.has_words and source.suffix in row.suffixes for row in READABLE.values())


def detect(
    source: Source, blocks: Iterator[str], options: ReadOptions
) -> tuple[Format, Iterator[str]]:
    """Detect a file's format. Return it with all blocks of the text, also those read for this."""
    if options.input_format:
        return FORMATS[options.input_format], blocks
    named = next((row for row in READABLE.values() if source.suffix in row.suffixes), None)
    if named in (None, FORMATS["xml"]):
        start = next(blocks, "")
        blocks = chain([start], blocks)
        if vrt_input.recognizes(start):
            return FORMATS["vrt"], blocks
    if named and not named.is_generic:
        return named, blocks
    seen: list[str] = []
    for line in islice(_first_lines(blocks, seen), _MAX_SNIFFED_LINES):
        # A tag's attributes may look like a table's header, so markup comes first.
        rows = sorted(READABLE.values(), key=lambda row: not row.is_markup)
        for row in [FORMATS["conll"]] if named else rows:
            if row.recognizes and row.recognizes(line.strip(" "), options):
                return row, chain(seen, blocks)
        if line.strip()[:1] not in ("", "#"):
            break
    return named or FORMATS["text"], chain(seen, blocks)


def _first_lines(blocks: Iterator[str], seen: list[str]) -> Iterator[str]:
    """Yield lines, cut short, and put the blocks that were read in `seen`."""
    unfinished = ""
    for block in blocks:
        seen.append(block)
        *lines, unfinished = re.split(r"\r?\n|\r", unfinished + block)
        yield from (line[:_MAX_SNIFFED_LENGTH] for line in lines)
        if len(unfinished) > _MAX_SNIFFED_LENGTH:  # This line may be the whole file.
            break
    yield unfinished[:_MAX_SNIFFED_LENGTH]


def format_of_output(output: str) -> str | None:
    """The output format that a file's extension stands for."""
    return next((name for name in WRITERS if format_suffix(output) in FORMATS[name].suffixes), None)
