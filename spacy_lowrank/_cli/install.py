"""Install a pipeline as a package, so that `spacy.load` opens it by name."""

import argparse
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from spacy_lowrank._cli import download, train
from spacy_lowrank._cli.options import add_options
from spacy_lowrank._errors import UsageError, logger
from spacy_lowrank._io.catalogue import (
    Treebank,
    find,
    for_language,
    language_meant_by,
    read_catalogue,
)

if TYPE_CHECKING:
    from spacy.language import Language

_NAME = "lowrank"
_ENGLISH = ("en", "english")


def _name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", text):
        raise argparse.ArgumentTypeError(f"must be lower-case letters, digits and _, not '{text}'")
    return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "what",
        metavar="WHAT",
        help="`en` for the bundled pipeline; another language or a treebank, such as de, german or "
        "de_hdt, to download and train on; or the folder of a pipeline",
    )
    parser.add_argument("--name", type=_name, help=f"the package is LANG_NAME (default: {_NAME})")
    parser.add_argument("--wheel", metavar="DIR", help="only build the wheel, in this folder")
    add_options(parser, "--size")
    download.add_server_arguments(parser)
    train.add_knowledge_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from spacy_lowrank._cli.compile import compile_for
    from spacy_lowrank._packaging.installing import install_wheel
    from spacy_lowrank._packaging.wheel import build_wheel

    nlp, name, notices = _pipeline(args)
    name = (args.name or name).removeprefix(f"{nlp.meta['lang']}_")
    if args.wheel:
        logger.info("Wrote %s", build_wheel(nlp, name, notices, Path(args.wheel)))
        return
    with tempfile.TemporaryDirectory() as folder:
        install_wheel(build_wheel(nlp, name, notices, Path(folder)))
    compile_for(nlp)
    package = f"{nlp.meta['lang']}_{name}"
    logger.info('Installed %s. Open it with spacy.load("%s"), or give it to -m.', package, package)


def _pipeline(args: argparse.Namespace) -> tuple["Language", str, dict[str, Path]]:
    """Return the pipeline, its default name, and the notices that go with it."""
    from spacy_lowrank._cli.install_language import trained_pipeline
    from spacy_lowrank._packaging.english import english_pipeline
    from spacy_lowrank._runner.pipelines import load_pipeline

    is_own = Path(args.what, "config.cfg").is_file()
    is_english = args.what.lower() in _ENGLISH and not is_own
    if args.size and not is_english:
        raise UsageError("--size is for `install en`")
    for option in (*train.KNOWLEDGE, "mirror", "release") if is_english or is_own else ():
        if getattr(args, option):
            flag = "--" + option.replace("_", "-")
            raise UsageError(f"{flag} is for a treebank to train on, as in `install en_ewt`")
    if is_english:
        nlp, notices = english_pipeline(size := args.size or "default")
        return nlp, _NAME if size == "default" else f"{_NAME}_{size}", notices
    if is_own:
        if not args.name:
            raise UsageError("give the package of your own pipeline a --name")
        return load_pipeline(args.what, {}), args.name, _notices_in(Path(args.what))
    train.check_knowledge_arguments(args)
    model, treebank = trained_pipeline(_treebanks(args.what), args)
    nlp = load_pipeline(str(model), {})
    scores = "  ".join(f"{k.upper()} {100 * v:.2f}" for k, v in nlp.meta["performance"].items())
    logger.info("%s %s", nlp.meta["notes"], scores)
    return nlp, _NAME, _notices_in(treebank)


def _notices_in(folder: Path) -> dict[str, Path]:
    found = (path for name in ("LICENSE*", "NOTICE*") for path in folder.glob(name))
    return {path.name: path for path in found if path.is_file()}


def _treebanks(what: str) -> list[Treebank]:
    catalogue = read_catalogue()
    if found := for_language(what, catalogue):
        return found
    if treebank := find(what, catalogue):
        return [treebank]
    if Path(what).exists() or Path(what).name != what:
        raise UsageError(f"'{what}' is no pipeline's folder. Give one that `train` wrote.")
    code = language_meant_by(what, catalogue)
    raise UsageError(
        f"'{what}' is no language, treebank or folder. Give a language's code or English name"
        f"{f', as in `install {code}`' * bool(code)}, or a treebank. "
        f"{download.suggestion(what, catalogue)}"
    )
