"""Expanding a path, which may be a file, a folder or a glob pattern, on any file system."""

import glob
import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._io.lines import PathLike, Source, format_suffix

_NOT_DATA = "not-to-release"  # Where a UD treebank keeps drafts and copies of its sentences.
_MAX_LISTED = 8


class LocalFiles:
    """The methods of an fsspec file system that `find_files` uses, for the local disk.

    fsspec itself is an optional dependency. Paths have forward slashes.
    """

    def exists(self, path: str) -> bool:
        return Path(path).exists()

    def isdir(self, path: str) -> bool:
        return Path(path).is_dir()

    def glob(self, path: str) -> Iterable[str]:
        base = _base(path)
        # Before Python 3.13, a last ** matches only folders.
        pattern = PurePosixPath(path).relative_to(base) / ("*" if path.endswith("**") else "")
        return (match.as_posix() for match in Path(base).glob(str(pattern)))

    def find(self, path: str) -> Iterable[str]:
        # Reading a named pipe that nobody writes to would never end.
        entries = Path(path).rglob("*")
        return (entry.as_posix() for entry in entries if entry.is_file() or not entry.exists())


class Found(NamedTuple):
    path: str
    relative_name: str  # Relative to the folder, or the pattern's base. It never has a `..`.
    is_named: bool  # Matched by the path or the pattern itself, and not found in a folder.


def find_files(
    system: LocalFiles, path: str, suffixes: Collection[str], shown: str, is_quiet: bool = False
) -> list[Found]:
    """List the files of a path, sorted. A folder gives those with these suffixes, at any depth.

    `system` may be any fsspec file system. Messages call the path `shown`, and `is_quiet` leaves
    out the warnings about skipped files.
    """
    if system.exists(path):
        if not system.isdir(path):
            return [Found(path, _relative(path, str(PurePosixPath(path).parent)), True)]
        base, matches = path, [path]
    else:
        base = _base(path)
        matches = sorted(system.glob(path)) if glob.has_magic(path) else []
        matches = [m for m in matches if not _is_hidden(_relative(m, base), _relative(path, base))]
        if not matches:
            nor = ", and nothing matches" if glob.has_magic(path) else ""
            is_prose = " " in path and "/" not in path and not format_suffix(path)[1:].isalnum()
            remedy = "Check the path." + " Text to parse goes after --text." * is_prose
            raise InputError(f"{shown}: no such file or folder{nor}. {remedy}")
    named = {match for match in matches if not system.isdir(match)}
    in_folders = {
        name
        for folder in set(matches) - named
        if _NOT_DATA not in _relative(folder, base).split("/")
        for name in system.find(folder)
        if not _is_hidden(below := _relative(name, folder)) and _NOT_DATA not in below.split("/")
    }
    others = {name for name in in_folders - named if format_suffix(name) not in suffixes}
    names = (named | in_folders) - others
    broken = {name for name in names if isinstance(system, LocalFiles) and not system.exists(name)}
    if not names - broken:
        raise InputError(
            f"{shown}: there is no file ending in {', '.join(suffixes)}"
            f"{f', only {_count_by_suffix(others)}' if others else ''}. Name the files themselves, "
            "or by a pattern such as 'folder/*.md'."
        )
    if others and not is_quiet:
        count = f"{len(others):,} file{'s' * (len(others) > 1)}"
        logger.warning(f"{shown}: passed over {count} of other kinds: {_count_by_suffix(others)}.")
    for name in sorted(() if is_quiet else broken):
        logger.warning("%s: passed over, as it is a broken link. Fix or remove it.", name)
    in_order = sorted(names - broken, key=PurePosixPath)
    return [Found(name, _relative(name, base), name in named) for name in in_order]


def find_local_files(
    path: PathLike, suffixes: Collection[str], is_quiet: bool = False
) -> list[Found]:
    """As `find_files`, on the local disk. `-` is standard input."""
    if path == "":
        raise InputError("The path is empty. Give a file or a folder.")
    shown = os.fspath(path)
    if path == "-" or (Path(path).exists() and not Path(path).is_dir()):
        return [Found(shown, Path(path).name, True)]
    try:
        return find_files(LocalFiles(), Path(path).as_posix(), suffixes, shown, is_quiet)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{shown}: {error}. Correct the pattern.") from None


def find_sources(path: PathLike, suffixes: Collection[str]) -> list[Source]:
    """The files of `find_local_files`, ready to be read."""
    return [Source.of(found.path) for found in find_local_files(path, suffixes)]


def listed(names: Sequence[str], most: int = _MAX_LISTED) -> str:
    """Join names for a message, and count those past the first `most`."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def _count_by_suffix(names: Iterable[str]) -> str:
    counts = Counter(sorted(format_suffix(name) or "with no extension" for name in names))
    return listed([f"{count:,} {ending}" for ending, count in counts.most_common()])


def _base(pattern: str) -> str:
    """The deepest folder of a pattern that has no wildcard."""
    while glob.has_magic(pattern):
        pattern = pattern.rpartition("/")[0] or "/" * pattern.startswith("/")
    return pattern


def _relative(path: str, base: str) -> str:
    parts, start = PurePosixPath(path).parts, PurePosixPath(base).parts
    below = parts[len(start) :] if parts[: len(start)] == start else parts[-1:]
    return "/".join(part for part in below if part.strip("/."))


def _is_hidden(name: str, pattern: str = "") -> bool:
    """Whether a path has a hidden part. As in a shell, a pattern with a leading dot reveals it."""
    dotted = [part for part in pattern.split("/") if part.startswith(".")]
    return any(
        part.startswith((".", "__MACOSX")) and not any(fnmatch(part, own) for own in dotted)
        for part in name.split("/")
    )
