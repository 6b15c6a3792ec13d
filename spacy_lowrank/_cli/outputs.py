"""A command's output, in the format that --format or the file's ending asks for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from spacy_lowrank._cli.options import UsageError
from spacy_lowrank._formats.table import FORMATS, WRITERS, format_of_output
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, format_suffix
from spacy_lowrank._sentences.rows import Sentence

_SPREADSHEET = "write a .csv file, which a spreadsheet opens"
_NOT_WRITTEN = {
    ".spacy": "write CoNLL-U, and `convert` that",
    **dict.fromkeys((".xlsx", ".xls", ".ods", ".parquet"), _SPREADSHEET),
    **dict.fromkeys((".pdf", ".svg", ".png"), "write an .html page"),
}


def output_format(output: str, given: str | None = None) -> str | None:
    if (ending := format_suffix(output)) in _NOT_WRITTEN and (ending == ".spacy" or not given):
        raise UsageError(f"this command writes no {ending} file: {_NOT_WRITTEN[ending]}")
    return given or format_of_output(output)


@contextmanager
def open_output(output: str, name: str | None) -> Iterator[BinaryIO]:
    with atomic_file(output) as file:
        if name and FORMATS[name].marks_encoding and output != "-":
            file.write(BYTE_ORDER_MARK.encode())
        yield file


def write_sentences(file: BinaryIO, name: str | None, sentences: Iterable[Sentence]) -> None:
    for text in WRITERS[name or "conllu"](sentences):
        file.write(text.encode())
