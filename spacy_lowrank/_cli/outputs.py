"""A command's output, in the format that --format or the file's extension asks for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import BinaryIO

from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.table import (
    ENHANCED,
    ENTITIES,
    FORMATS,
    METADATA,
    WRITERS,
    format_of_output,
)
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, format_suffix
from spacy_lowrank._sentences.deps import has_deps
from spacy_lowrank._sentences.documents import has_metadata
from spacy_lowrank._sentences.entities import has_entity_tags
from spacy_lowrank._sentences.rows import Sentence

_SPREADSHEET = "write a .csv file, which a spreadsheet opens"
# Formats that users ask for and no command writes, each with what to do instead.
_UNSUPPORTED = {
    ".spacy": "write CoNLL-U, and `convert` that",
    **dict.fromkeys((".xlsx", ".xls", ".ods", ".parquet"), _SPREADSHEET),
    **dict.fromkeys((".pdf", ".svg", ".png"), "write an .html page"),
}
# Other well-known formats. A file with such an ending is written, but not in that format.
_FOREIGN = """xml tei xhtml sgml sgm xmi tcf folia tiger naf ann eaf exb textgrid rdf ttl nt owl
    jsonld yaml yml toml md markdown rst adoc tex rtf doc docx odt pages epub mobi ppt pptx odp xlsm
    xlsb numbers feather arrow avro orc h5 hdf5 npy npz pkl pickle msgpack rds rda rdata sav dta mat
    sql db sqlite sqlite3 duckdb dot gv graphml gexf gml jpg jpeg gif webp tif tiff bmp eps ps srt
    vtt tmx xliff xlf ipynb zip tar tgz 7z rar zst lz4"""
_FOREIGN_SUFFIXES = frozenset(f".{ending}" for ending in _FOREIGN.split())
_HAS = {ENTITIES: has_entity_tags, ENHANCED: has_deps, METADATA: has_metadata}


def names_a_format(output: str) -> bool:
    """Whether a name ends as files of some well-known format do."""
    ending = format_suffix(output)
    return bool(format_of_output(output)) or ending in _FOREIGN_SUFFIXES or ending in _UNSUPPORTED


def warn_of_ending(output: str, name: str | None, content: str = "CoNLL-U") -> None:
    """Warn if a file gets the command's default `content`, though its ending promises another."""
    if name is None and (ending := format_suffix(output)) in _FOREIGN_SUFFIXES:
        logger.warning(
            f"{output} will hold {content}, since this command writes no {ending} files. "
            "For another format, give an ending such as .json or .csv."
        )


def output_format(output: str, given: str | None = None) -> str | None:
    """The format that is `given`, or else that of the file's extension, or else None."""
    if (ending := format_suffix(output)) in _UNSUPPORTED and (ending == ".spacy" or not given):
        raise UsageError(f"this command writes no {ending} file: {_UNSUPPORTED[ending]}")
    return given or format_of_output(output)


@contextmanager
def open_output(output: str, name: str | None) -> Iterator[BinaryIO]:
    """Open the output atomically, and start it with a byte-order mark if its format needs one."""
    with atomic_file(output) as file:
        if name and FORMATS[name].needs_bom and output != "-":
            file.write(BYTE_ORDER_MARK.encode())
        yield file


def write_sentences(file: BinaryIO, name: str | None, sentences: Iterable[Sentence]) -> None:
    if name and FORMATS[name].lacks:
        sentences = iter(sentences)
        first = list(islice(sentences, 1))
        if lost := [what for what in FORMATS[name].lacks if any(map(_HAS[what], first))]:
            logger.warning(
                "The format %s has no place for %s, so they are left out.", name, " or ".join(lost)
            )
        sentences = chain(first, sentences)
    for text in WRITERS[name or "conllu"](sentences):
        file.write(text.encode())


def print_lines(lines: Iterable[str]) -> None:
    """Print in UTF-8, as all output is, whatever the locale."""
    with atomic_file("-") as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
