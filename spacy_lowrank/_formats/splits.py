"""Finding the train, dev and test files in a treebank's folder."""

import re
from collections.abc import Collection
from pathlib import Path

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats.conll import treebank_suffixes
from spacy_lowrank._io.finding import find_local_files, listed
from spacy_lowrank._io.lines import PathLike

_SPLIT = re.compile(r"(?<![a-z])(train|dev|test)(?:ing|el|elopment)?(?![a-z])")


def _split_of_files(folder: PathLike, phrases: bool, is_quiet: bool = False) -> dict[str, str]:
    """Map each file to "train", "dev", "test" or "". Empty if the path is no folder.

    The last such word in the path counts, as in `de_hdt-ud-train-a-1.conllu` or `dev/1.conll`.
    """
    if folder in ("", "-") or not Path(folder).is_dir():
        return {}
    files = find_local_files(folder, treebank_suffixes(folder, phrases), is_quiet)
    return {file.path: ["", *_SPLIT.findall(file.relative_name.lower())][-1] for file in files}


def train_files(path: PathLike, *, phrases: bool = False) -> list[str]:
    """A file itself, or the files of a folder that are not named as its dev or test set."""
    if not (splits := _split_of_files(path, phrases)):
        return [str(path)]
    files = [name for name, split in splits.items() if split in ("train", "")]
    if not files:
        raise InputError(
            f"{path}: this treebank has no train file, only {_listed(splits, path)}. "
            "To train on one of those all the same, name the file itself."
        )
    logger.info("Train set: %s", _listed(files, path))
    if tests := [name for name, split in splits.items() if split == "test"]:
        logger.info("Test set, not used: %s", _listed(tests, path))
    return files


def dev_files(path: PathLike, *, only_named: bool = False, phrases: bool = False) -> list[str]:
    """The files of a folder that are named as its dev set.

    If there are none, and unless `only_named`: all of the folder's files, or a file itself.
    """
    splits = _split_of_files(path, phrases, is_quiet=only_named)
    files = [name for name, split in splits.items() if split == "dev"]
    if not files and not only_named:
        files = list(splits) or [str(path)]
    if files and splits:
        logger.info("Dev set: %s", _listed(files, path))
    return files


def _listed(files: Collection[str], folder: PathLike) -> str:
    return listed([str(Path(name).relative_to(folder)) for name in files])


def warn_of_train_files(path: PathLike) -> None:
    """Warn if a folder that is about to be evaluated holds training data among other files."""
    splits = _split_of_files(path, False, is_quiet=True)
    if len(set(splits.values())) > 1 and "train" in splits.values():
        files = _listed(splits, path)
        logger.warning(f"{path} is scored whole, with its training data: {files}. Name one file.")
