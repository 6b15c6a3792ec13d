"""A treebank's folder: which of its files are for training, for development and for testing."""

import logging
import os
import re
from collections.abc import Collection
from pathlib import Path

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats.conll import treebank_suffixes
from spacy_lowrank._io.finding import find_local_files, listed
from spacy_lowrank._io.lines import PathLike

logger = logging.getLogger("spacy_lowrank")

_SPLIT = re.compile(r"(?<![a-z])(train|dev|test)(?:ing|el|elopment)?(?![a-z])")


def _split_of(file: Path) -> str:
    """The last such word in the path, as in `de_hdt-ud-train-a-1.conllu` or `dev/1.conll`."""
    return ["", *_SPLIT.findall(file.as_posix().lower())][-1]


def _files_by_split(folder: PathLike, phrases: bool, is_quiet: bool = False) -> dict[str, str]:
    files = find_local_files(folder, treebank_suffixes(folder, phrases), is_quiet)
    return {file.path: _split_of(Path(file.relative_name)) for file in files}


def _is_folder(path: PathLike) -> bool:
    return path not in ("", "-") and Path(path).is_dir()


def train_files(path: PathLike, *, phrases: bool = False) -> list[str]:
    """A file itself, or those of a folder that are not named as its dev or test set."""
    if not _is_folder(path):
        return [os.fspath(path)]
    splits = _files_by_split(path, phrases)
    files = [name for name, split in splits.items() if split in ("train", "")]
    if not files:
        raise InputError(
            f"{os.fspath(path)}: this treebank has no train file, only {_listed(splits, path)}. "
            "To train on one of those all the same, name the file itself."
        )
    logger.info("Train set: %s", _listed(files, path))
    if tests := [name for name, split in splits.items() if split == "test"]:
        logger.info("Left alone: %s", _listed(tests, path))
    return files


def dev_files(path: PathLike, *, only_named: bool = False, phrases: bool = False) -> list[str]:
    """A file itself, or those of a folder that are named as its dev set, or else all of them."""
    if not _is_folder(path):
        return [] if only_named else [os.fspath(path)]
    splits = _files_by_split(path, phrases, is_quiet=only_named)
    files = [name for name, split in splits.items() if split == "dev"]
    files = files or ([] if only_named else list(splits))
    if files:
        logger.info("Dev set: %s", _listed(files, path))
    return files


def _listed(files: Collection[str], folder: PathLike) -> str:
    return listed([str(Path(name).relative_to(folder)) for name in files])


def warn_of_train_files(path: PathLike) -> None:
    """For a folder that is scored whole."""
    splits = _files_by_split(path, False, is_quiet=True) if _is_folder(path) else {}
    if len(set(splits.values())) > 1 and "train" in splits.values():
        logger.warning(
            "%s is scored whole, with its training data: %s. For a fair score, name one file.",
            *(os.fspath(path), _listed(splits, path)),
        )
