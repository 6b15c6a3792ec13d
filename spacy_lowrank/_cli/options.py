"""Options that several commands share."""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from spacy_lowrank._data_files import BUNDLED, SCHEMES
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.conll_layouts import CONLL09_CHOICES
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.table import READABLE, WRITERS
from spacy_lowrank._io.lines import check_encoding

if TYPE_CHECKING:
    from spacy.language import Language


class UsageError(LowrankError):
    """A wrong call: it is shown with the command's usage, and the exit status is 2."""


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not '{text}'")
    return int(text)


def _encoding(name: str) -> str:
    try:
        check_encoding(name)
    except LowrankError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return name


_OPTIONS: dict[str, dict[str, Any]] = {
    "--model": {"help": "a pipeline's folder or installed name (default: the bundled English one)"},
    "--size": {"choices": list(BUNDLED), "help": "which bundled English pipeline to use"},
    "--labels": {
        "choices": SCHEMES,
        "help": "`clear` turns English trees into those of en_core_web_sm (default: ud)",
    },
    "--roles": {"action": "store_true", "help": "also say who did what to whom: semantic roles"},
    "--dependencies": {
        "metavar": "FILE",
        "help": "a CoNLL file with the dependencies of the phrase trees, sentence for sentence",
    },
    "--head-rules": {
        "metavar": "FILE",
        "help": "how to find the heads of phrases without --dependencies (default: Penn's labels)",
    },
    "--output": {"default": "-", "help": "a file (default: standard output)"},
    "--decoder": {"metavar": "NAME", "help": "the parser's search algorithm"},
    "--threads": {"type": positive_int, "metavar": "N", "help": "threads to parse on"},
    "--confidence": {"action": "store_true", "help": "say how sure the parser is of each arc"},
    "--scheduler": {"metavar": "ADDRESS", "help": "an existing Dask scheduler"},
    "--workers": {
        "type": positive_int,
        "metavar": "N",
        "help": "worker processes to start on this machine (default: one a core)",
    },
    "--input-format": {
        "choices": list(READABLE),
        "help": "in `text` a blank line ends a paragraph, in `lines` every line does; "
        "`sentences` and `words` have a sentence a line, the latter with its words between spaces; "
        "`vertical` has a word a line (default: by the file's name and first lines)",
    },
    "--text-column": {"metavar": "NAME", "help": "the column of a table or JSON file to parse"},
    "--id-column": {"metavar": "NAME", "help": "the column that names each row (default: id)"},
    "--offsets": {"action": "store_true", "help": "give each token's characters in the input"},
    "--format": {
        "choices": list(WRITERS),
        "help": "what to write (default: what OUTPUT's ending says, or else conllu)",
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
    "--skip-invalid": {
        "action": "store_true",
        "help": "leave out sentences whose heads form no tree, and say how many",
    },
}
_SHORT = {"--model": ["-m"], "--output": ["-o"]}
# The options of a command that reads a treebank, and of one that reads any format.
FOR_TREEBANKS = ("--encoding", "--conll09", "--skip-invalid")
FOR_ANY_INPUT = ("--input-format", "--text-column", "--encoding", "--conll09")
FOR_TRACING = ("--id-column", "--offsets")  # From the output back to the input.


def add_options(parser: "argparse._ActionsContainer", *flags: str) -> None:
    for flag in flags:
        parser.add_argument(*_SHORT.get(flag, []), flag, **_OPTIONS[flag])


def read_options(args: argparse.Namespace) -> ReadOptions:
    names = (field.name for field in fields(ReadOptions))
    return ReadOptions(**{name: getattr(args, name) for name in names if name in args})


def model_name(args: argparse.Namespace) -> str | None:
    size = getattr(args, "size", None)
    return str(BUNDLED[size]) if size else args.model


def load_model(args: argparse.Namespace) -> "Language":
    """The pipeline that -m names, with the options that change it."""
    from spacy_lowrank._cli import second_compiler
    from spacy_lowrank._runner.pipelines import load_pipeline

    nlp = load_pipeline(model_name(args), model_settings(args))
    second_compiler.start_if_useful(nlp)
    return nlp


def model_settings(args: argparse.Namespace) -> dict[str, object]:
    names = ("decoder", "threads", "confidence", "roles", "given_predicates")
    given = {name: getattr(args, name, None) for name in names}
    given["bundled_roles"] = args.model is None and (given["roles"] or given["given_predicates"])
    given["clear_labels"] = getattr(args, "labels", None) == "clear"
    return {name: value for name, value in given.items() if value}
