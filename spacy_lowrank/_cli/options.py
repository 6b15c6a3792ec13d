"""Options that several commands share."""

import argparse
from typing import TYPE_CHECKING

from .._corpus.chunks import INPUT_FORMATS
from .._corpus.layouts import CONLL09_CHOICES
from .._corpus.lines import check_encoding
from .._corpus.reader import ReadOptions
from .._errors import LowrankError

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


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding",
        type=_encoding,
        metavar="NAME",
        help="the encoding of input that is not Unicode, such as cp1252",
    )
    parser.add_argument(
        "--conll09",
        choices=CONLL09_CHOICES,
        help="the columns to read from a CoNLL-2009 file (default: gold, unless they are empty)",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(args.encoding, args.conll09)


def add_input_format_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--input-format",
        choices=INPUT_FORMATS,
        help="in `text` a blank line ends a paragraph, in `lines` every line does "
        "(default: conll, jsonl or text, by the file's name and first lines)",
    )


def add_skip_invalid_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--skip-invalid",
        action="store_true",
        help="leave out sentences whose heads form no tree, and say how many",
    )


def add_model_option(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "-m",
        "--model",
        help="a pipeline's folder or installed name (default: the bundled English pipeline)",
    )


def add_cluster_options(parser: argparse.ArgumentParser) -> None:
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="an existing Dask scheduler")
    cluster.add_argument(
        "--workers",
        type=positive_int,
        metavar="N",
        help="worker processes to start on this machine (default: one a core)",
    )


def add_decoder_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--decoder", metavar="NAME", help="the parser's search algorithm")


def add_decoding_options(parser: argparse.ArgumentParser) -> None:
    add_decoder_option(parser)
    parser.add_argument("--threads", type=positive_int, metavar="N", help="threads to parse on")


def add_confidence_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--confidence",
        action="store_true",
        help="say how sure the parser is of each head and label",
    )


def load_model(args: argparse.Namespace) -> "Language":
    """The pipeline that -m names, with --decoder, --threads and --confidence if they were given."""
    from .._parsing.pipelines import load_pipeline

    return load_pipeline(args.model, model_settings(args))


def model_settings(args: argparse.Namespace) -> dict[str, object]:
    given = {name: getattr(args, name, None) for name in ("decoder", "threads", "confidence")}
    return {name: value for name, value in given.items() if value}
