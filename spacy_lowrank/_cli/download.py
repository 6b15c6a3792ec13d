"""Download Universal Dependencies treebanks, or list the available ones."""

import argparse
import filecmp
import hashlib
import re
import shutil
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from spacy_lowrank._errors import LowrankError, UsageError, logger
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._io.catalogue import Treebank, find, for_language, near_names, read_catalogue
from spacy_lowrank._io.credits import readme_fields, start_of

_PINNED_SERVER = "https://raw.githubusercontent.com/UniversalDependencies"
_ARCHIVE_SERVER = "https://github.com/UniversalDependencies"
_CATALOGUE_RELEASE = "2.18"
_SAMPLE_WORDS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", metavar="TREEBANK", nargs="*", help="such as fr_sequoia or UD_French-Sequoia"
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", default="treebanks", help="save here (default: treebanks)"
    )
    add_server_arguments(parser)


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--release",
        metavar="VERSION",
        type=_release,
        help=f"a release of Universal Dependencies (default: {_CATALOGUE_RELEASE}, "
        "but a fixed commit for the few treebanks that the benchmarks use)",
    )
    parser.add_argument(
        "--mirror",
        metavar="URL",
        type=lambda url: url.rstrip("/"),
        help="a server with URL/REPOSITORY/archive/refs/tags/rVERSION.tar.gz, or with "
        "URL/REPOSITORY/COMMIT/FILE for a fixed commit (default: GitHub)",
    )


def _release(text: str) -> str:
    if not re.fullmatch(r"r?[0-9]+(\.[0-9]+)+", text):
        raise argparse.ArgumentTypeError(f"must be like 2.18 or r2.18, not '{text}'")
    return text.removeprefix("r")


def run(args: argparse.Namespace) -> None:
    catalogue = read_catalogue()
    if not args.names:
        logger.info("Short name, language, licence, repository, words, UD's rating and genres:")
        defaults = {for_language(code, catalogue)[0].name for code in {e.code for e in catalogue}}
        for entry in catalogue:
            known = f"{entry.words:9,} {entry.rating:.2f} {','.join(entry.genres)}" * bool(
                entry.words
            )
            notes = "  no lemmas" * bool(entry.words and not entry.has_lemmas)
            notes += "  (default)" * (entry.name in defaults)
            names = f"{entry.name:21} {entry.language:30} {entry.licence or '-':16}"
            print(f"{names} {entry.repository:42} {known}{notes}".rstrip())
    treebanks = []
    for name in args.names:
        if not (treebank := find(name, catalogue)):
            raise UsageError(f"no treebank '{name}'. {suggestion(name, catalogue)}")
        treebanks.append(treebank)
    for treebank in treebanks:
        download(treebank, args)


def suggestion(name: str, catalogue: list[Treebank]) -> str:
    near = near_names(name, catalogue)
    question = f"Did you mean {', '.join(near)}? " if near else ""
    return f"{question}`spacy-lowrank download` lists them all."


def download(treebank: Treebank, args: argparse.Namespace) -> Path:
    """Save a treebank in a folder below `args.output`, and return that."""
    with TemporaryDirectory() as temporary:
        try:
            files = _fetch_pinned(treebank, args, Path(temporary))
            licence = treebank.licence if files else ""
            files = files or _fetch_release(treebank, args, Path(temporary))
        except OSError as error:
            raise LowrankError(
                f"{error.filename or temporary}: {error.strerror or error}. Nothing was saved. "
                "Check the space and the permissions there; TMPDIR moves the temporary files."
            ) from error
        folder = Path(args.output, treebank.name or _short_name(treebank, files))
        _save(files, folder)
    _describe(folder, [folder / file.name for file in files], licence)
    return folder


def _fetch_pinned(treebank: Treebank, args: argparse.Namespace, temporary: Path) -> list[Path]:
    """Fetch the files of the pinned commit, unless they are saved already, and return them all.

    The list is empty if a release is to be downloaded instead.
    """
    from spacy_lowrank._io.fetching import NotFoundError, fetch

    files = []
    for name, checksum in () if args.release else treebank.sha256.items():
        file = Path(args.output, treebank.name, name)
        if not _has_checksum(file, checksum):
            file = temporary / name
            server = args.mirror or _PINNED_SERVER
            url = f"{server}/{treebank.repository}/{treebank.commit}/{name}"
            logger.info("Downloading %s", url)
            try:
                fetch(url, file)
            except NotFoundError as error:
                if not args.mirror:
                    raise LowrankError(f"{error} Give a --release, or a --mirror.") from error
                logger.warning("%s Trying release %s instead.", error, _CATALOGUE_RELEASE)
                return []
            if not _has_checksum(file, checksum):
                raise LowrankError(
                    f"{url}: the file has the wrong checksum, and was not saved. "
                    "Try again, or try another --mirror."
                )
        files.append(file)
    return files


def _has_checksum(file: Path, checksum: str) -> bool:
    return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == checksum


def _fetch_release(treebank: Treebank, args: argparse.Namespace, temporary: Path) -> list[Path]:
    from spacy_lowrank._io.archives import unpack_treebank
    from spacy_lowrank._io.fetching import NotFoundError, fetch

    release = args.release or _CATALOGUE_RELEASE
    server = args.mirror or _ARCHIVE_SERVER
    url = f"{server}/{treebank.repository}/archive/refs/tags/r{release}.tar.gz"
    archive = temporary / "archive.tar.gz"
    logger.info("Downloading %s", url)
    try:
        fetch(url, archive)
    except NotFoundError as error:
        hint = "" if treebank.name else f" {suggestion(treebank.repository, read_catalogue())}"
        raise LowrankError(
            f"{error} There is no such treebank in release {release} on this server. "
            f"Check the name, or try another --release or --mirror.{hint}"
        ) from error
    return unpack_treebank(archive, temporary / "unpacked", url)


def _short_name(treebank: Treebank, files: list[Path]) -> str:
    matches = (re.fullmatch(r"(\w+)-ud-.+\.conllu", file.name) for file in files)
    names = {match[1] for match in matches if match}
    if len(names) != 1:
        raise LowrankError(
            f"{treebank.repository}: its files are not named NAME-ud-PART.conllu with one NAME, "
            "so it has no short name and was not saved. Try another --release."
        )
    return names.pop()


def _save(files: list[Path], folder: Path) -> None:
    """Copy the files that the folder lacks. If it has one that differs, copy none."""
    missing = []
    for file in files:
        target = folder / file.name
        if not (target.exists() or target.is_symlink()):
            missing.append(file)
        elif not (target.is_file() and filecmp.cmp(file, target, shallow=False)):
            raise LowrankError(
                f"{target} differs from the treebank's file, so it is left alone and nothing was "
                "saved. Remove it, or choose another folder with -o."
            )
    # No file is renamed into place until all are written.
    with ExitStack() as stack:
        for file in missing:
            copy = stack.enter_context(atomic_file(folder / file.name))
            with file.open("rb") as original:
                shutil.copyfileobj(original, copy)
            copy.flush()


def _describe(folder: Path, files: list[Path], licence: str) -> None:
    name = folder.name
    licence = licence or _licence(folder)
    logger.info(f"{name} is in {folder}. Its licence is {licence}; its README names its authors.")
    corpora = [file for file in files if file.suffix == ".conllu"]
    if any(map(lacks_words, corpora)):
        logger.warning(
            f"{name} has _ in place of its words, for licence reasons, so it can't be trained on "
            "as it is. See its README for how to get the text."
        )
    if not any("-train" in file.name for file in corpora):
        names = ", ".join(file.name for file in corpora)
        logger.warning(f"{name} has no train file, only {names}. Evaluate on it, or split it up.")


def _licence(folder: Path) -> str:
    """The licence that the README's metadata names, or else where to look for it."""
    stated = sorted(folder.glob("LICENSE*"))
    fallback = f"in {stated[0]}" if stated else "not stated: it has no LICENSE.txt"
    return readme_fields(folder).get("License", fallback)


def lacks_words(file: Path) -> bool:
    words = re.finditer(r"(?m)^\d+\t(.*?)\t", start_of(file))
    forms = [word[1] for word in islice(words, _SAMPLE_WORDS)]
    return 2 * forms.count("_") > len(forms)
