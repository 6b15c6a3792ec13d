"""A command's output, in the format that --format or the file's extension asks for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice, tee
from typing import BinaryIO

from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._formats.table import FORMATS, WRITERS, format_of_output
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, format_suffix
from spacy_lowrank._sentences.entities import has_entity_tags
from spacy_lowrank._sentences.rows import Sentence

_SPREADSHEET = "write a .csv file, which a spreadsheet opens"
# Formats that users ask for and no command writes, each with what to do instead.
_UNSUPPORTED = {
    ".spacy": "write CoNLL-U, and `convert` that",
    **dict.fromkeys((".xlsx", ".xls", ".ods", ".parquet"), _SPREADSHEET),
    **dict.fromkeys((".pdf", ".svg", ".png"), "write an .html page"),
}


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
    if name and FORMATS[name].lacks_misc:
        first, sentences = tee(sentences)
        if any(map(has_entity_tags, islice(first, 1))):
            logger.warning("The format %s has no place for entities, so they are left out.", name)
        del first
    for text in WRITERS[name or "conllu"](sentences):
        file.write(text.encode())


def print_lines(lines: Iterable[str]) -> None:
    """Print in UTF-8, as all output is, whatever the locale."""
    with atomic_file("-") as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
