"""Download Universal Dependencies treebanks, or list those on offer."""

import argparse
import hashlib
import json
import logging
from pathlib import Path

from spacy_lowrank._cli.options import UsageError
from spacy_lowrank._data_files import data_folder
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io.atomic import atomic_file

logger = logging.getLogger("spacy_lowrank")

_DEFAULT_MIRROR = "https://raw.githubusercontent.com/UniversalDependencies"
_TIMEOUT_SECONDS = 60
_MAX_BYTES = 1 << 29


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", metavar="TREEBANK", nargs="*", help="such as en_ewt")
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("treebanks"),
        help="gets one folder a treebank (default: treebanks)",
    )
    parser.add_argument(
        "--mirror",
        metavar="URL",
        default=_DEFAULT_MIRROR,
        help="a server with the files at URL/REPOSITORY/COMMIT/FILE (default: GitHub)",
    )


def run(args: argparse.Namespace) -> None:
    manifest = json.loads((data_folder("corpora") / "treebanks.json").read_bytes())
    if unknown := [name for name in args.names if name not in manifest]:
        raise UsageError(f"no treebank '{unknown[0]}'. Choose from {', '.join(manifest)}")
    if not args.names:
        for name, treebank in manifest.items():
            print(f"{name:12}{treebank['language']:12}{treebank['licence']}")
    for name in args.names:
        treebank = manifest[name]
        folder_url = f"{args.mirror.rstrip('/')}/{treebank['repository']}/{treebank['commit']}"
        for file, checksum in treebank["sha256"].items():
            _download(f"{folder_url}/{file}", args.output / name / file, checksum)
        logger.info(
            "%s is in %s. Its licence is %s; its README names its authors.",
            name,
            args.output / name,
            treebank["licence"],
        )


def _download(url: str, target: Path, checksum: str) -> None:
    if target.exists():
        if hashlib.sha256(target.read_bytes()).hexdigest() != checksum:
            raise LowrankError(
                f"{target} differs from the treebank's file, so it is left alone. "
                "Remove it, or choose another folder with -o."
            )
        return
    logger.info("Downloading %s", url)
    content = _fetch(url)
    if hashlib.sha256(content).hexdigest() != checksum:
        raise LowrankError(
            f"{url}: the file has the wrong checksum, and was not saved. "
            "Try again, or try another --mirror."
        )
    with atomic_file(target) as file:
        file.write(content)


def _fetch(url: str) -> bytes:
    from http.client import HTTPException
    from urllib.request import urlopen

    try:
        with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            return bytes(response.read(_MAX_BYTES))
    except (OSError, HTTPException, ValueError) as error:
        raise LowrankError(
            f"{url}: the download failed ({getattr(error, 'reason', error)}). "
            "Check the connection and try again, or give a --mirror."
        ) from error
