"""The options that several commands share, and the pipeline that they ask for."""

import argparse
import math
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from spacy_lowrank._data_files import BUNDLED, SCHEMES
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.conll_layouts import CONLL09_CHOICES
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.table import READABLE, WRITERS
from spacy_lowrank._io.lines import check_encoding

if TYPE_CHECKING:
    from spacy_lowrank._runner.annotator import Annotator


def whole_number(text: str, least: int = 1, most: float = math.inf) -> int:
    if not text.isdecimal() or not least <= int(text) <= most:
        limits = f"{least} up" if most == math.inf else f"{least} to {most}"
        raise argparse.ArgumentTypeError(f"must be a whole number from {limits}, not '{text}'")
    return int(text)


def _encoding(name: str) -> str:
    try:
        check_encoding(name)
    except LowrankError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return name


COUNT: dict[str, Any] = {"type": whole_number, "metavar": "N"}  # For an option that takes one.
_OPTIONS: dict[str, dict[str, Any]] = {
    "--model": {"help": "a pipeline's folder or installed name (default: the bundled English one)"},
    "--size": {"choices": list(BUNDLED), "help": "which bundled English pipeline to use"},
    "--labels": {
        "choices": SCHEMES,
        "help": "`clear` converts English trees to the scheme of en_core_web_sm (default: ud)",
    },
    "--roles": {"action": "store_true", "help": "also predict semantic roles (PropBank)"},
    "--entities": {"action": "store_true", "help": "also predict named entities"},
    "--enhanced": {"action": "store_true", "help": "also write enhanced dependencies, as DEPS"},
    "--output": {"default": "-", "help": "a file (default: standard output)"},
    "--decoder": {"metavar": "NAME", "help": "the parser's search algorithm"},
    "--threads": {**COUNT, "help": "how many threads to parse on, in one process"},
    "--confidence": {"action": "store_true", "help": "add the parser's confidence in each arc"},
    "--scheduler": {"metavar": "ADDRESS", "help": "an existing Dask scheduler"},
    "--workers": {**COUNT, "help": "local worker processes to start (default: one per core)"},
    "--input-format": {
        "choices": list(READABLE),
        "help": "in `text` a blank line ends a paragraph, and in `lines` every line does; "
        "`sentences` has one sentence per line, `words` the same with spaces between tokens, and "
        "`vertical` one token per line; `vrt` is that with tags such as <s>, and `xml` includes "
        "TEI (default: detected from the file's name and first lines)",
    },
    "--text-column": {"metavar": "NAME", "help": "the column of a table or JSON file to parse"},
    "--id-column": {"metavar": "NAME", "help": "the column with each row's ID (default: id)"},
    "--meta-columns": {
        "nargs": "+",
        "action": "extend",
        "default": [],
        "metavar": "NAME",
        "help": "columns, keys or header elements to keep with each document, such as author year",
    },
    "--offsets": {"action": "store_true", "help": "add each token's character offsets"},
    "--format": {
        "choices": list(WRITERS),
        "help": "the output format (default: from OUTPUT's extension, or else conllu)",
    },
    "--encoding": {
        "type": _encoding,
        "metavar": "NAME",
        "help": "the encoding of input that is not Unicode, such as cp1252",
    },
    "--conll09": {
        "choices": CONLL09_CHOICES,
        "help": "the columns to read from a CoNLL-2009 file (default: gold, unless they are empty)",
    },
    "--skip-invalid": {"action": "store_true", "help": "skip sentences whose heads form no tree"},
}
_SHORT = {"--model": ["-m"], "--output": ["-o"]}
# The options of a command that reads a treebank, and of one that reads any format.
FOR_TREEBANKS = ("--encoding", "--conll09", "--skip-invalid")
FOR_ANY_INPUT = ("--input-format", "--text-column", "--encoding", "--conll09")
FOR_TRACING = ("--id-column", "--offsets")  # These link the output to its place in the input.


def add_options(parser: "argparse._ActionsContainer", *flags: str) -> None:
    for flag in flags:
        parser.add_argument(*_SHORT.get(flag, []), flag, **_OPTIONS[flag])


def read_options(args: argparse.Namespace) -> ReadOptions:
    """The reading options among a command's arguments, with defaults for those that it lacks."""
    names = (field.name for field in fields(ReadOptions))
    return ReadOptions(**{name: getattr(args, name) for name in names if name in args})


def model_name(args: argparse.Namespace) -> str | None:
    """The pipeline that -m or --size names. None is the default bundled one."""
    size = getattr(args, "size", None)
    return str(BUNDLED[size]) if size else args.model


def load_annotator(args: argparse.Namespace) -> "Annotator":
    """Load the pipeline that the arguments name, with the options that affect its output."""
    from spacy_lowrank._cli import second_compiler
    from spacy_lowrank._runner.annotator import Annotator
    from spacy_lowrank._runner.pipelines import load_pipeline

    nlp = load_pipeline(model_name(args), model_settings(args))
    second_compiler.start_if_useful(nlp)
    flags = {name: getattr(args, name, False) for name in ("confidence", "keep_given", "offsets")}
    return Annotator(nlp, **flags)


def model_settings(args: argparse.Namespace) -> dict[str, object]:
    """The settings for `load_pipeline` that the arguments ask for."""
    names = ("decoder", "threads", "confidence", "roles", "entities", "given_predicates")
    given = {name: getattr(args, name, None) for name in (*names, "enhanced")}
    given["bundled_roles"] = args.model is None and (given["roles"] or given["given_predicates"])
    given["bundled_entities"] = args.model is None and given["entities"]
    given["clear_labels"] = getattr(args, "labels", None) == "clear"
    return {name: value for name, value in given.items() if value}
