"""Install a pipeline as a package, so that `spacy.load` opens it by name."""

import argparse
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from spacy_lowrank._cli.options import add_options
from spacy_lowrank._errors import UsageError, logger

if TYPE_CHECKING:
    from spacy.language import Language

_NAME = "lowrank"
_ENGLISH = ("en", "english")


def _name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", text):
        raise argparse.ArgumentTypeError(f"must be lower-case letters, digits and _, not '{text}'")
    return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("what", metavar="WHAT", help="`en`, or the folder of a pipeline")
    parser.add_argument("--name", type=_name, help=f"the package is LANG_NAME (default: {_NAME})")
    parser.add_argument("--wheel", metavar="DIR", help="only build the wheel, in this folder")
    add_options(parser, "--size")


def run(args: argparse.Namespace) -> None:
    from spacy_lowrank._cli.compile import compile_for
    from spacy_lowrank._packaging.installing import install_wheel
    from spacy_lowrank._packaging.wheel import build_wheel

    nlp, name, notices = _pipeline(args)
    name = (args.name or name).removeprefix(f"{nlp.lang}_")
    if args.wheel:
        logger.info("Wrote %s", build_wheel(nlp, name, notices, Path(args.wheel)))
        return
    with tempfile.TemporaryDirectory() as folder:
        install_wheel(build_wheel(nlp, name, notices, Path(folder)))
    compile_for(nlp)
    logger.info(
        'Installed %s. Open it with spacy.load("%s"), or give it to -m.',
        *[f"{nlp.lang}_{name}"] * 2,
    )


def _pipeline(args: argparse.Namespace) -> tuple["Language", str, dict[str, Path]]:
    """Return the pipeline, its default name, and the notices that go with it."""
    from spacy_lowrank._packaging.english import english_pipeline
    from spacy_lowrank._runner.pipelines import load_pipeline

    if args.what.lower() in _ENGLISH and not Path(args.what, "config.cfg").is_file():
        nlp, notices = english_pipeline(size := args.size or "default")
        return nlp, _NAME if size == "default" else f"{_NAME}_{size}", notices
    if args.size:
        raise UsageError("--size is for `install en`")
    if not args.name:
        raise UsageError("give the package of your own pipeline a --name")
    texts = (path for name in ("LICENSE*", "NOTICE*") for path in Path(args.what).glob(name))
    return load_pipeline(args.what, {}), args.name, {path.name: path for path in texts}
