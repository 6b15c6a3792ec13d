"""From a file, a folder or a pattern to the files that it stands for, on any file system."""

import glob
import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Protocol

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._io.lines import PathLike, Source, format_suffix

_NOT_DATA = "not-to-release"  # Where a UD treebank keeps drafts and copies of its sentences.
_MOST_LISTED = 8


class FileSystem(Protocol):
    """As fsspec names them. Paths have forward slashes."""

    def exists(self, path: str) -> bool: ...
    def isdir(self, path: str) -> bool: ...
    def glob(self, path: str) -> Iterable[str]: ...
    def find(self, path: str) -> Iterable[str]: ...


class LocalFiles:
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
    relative_name: str  # Below the folder or the pattern. It stays below any folder that it joins.
    is_named: bool  # By the path or the pattern, and not only by its folder.


def find_files(
    system: FileSystem, path: str, suffixes: Collection[str], shown: str, is_quiet: bool = False
) -> list[Found]:
    """Each file once, in order. Of a folder, those at any depth that have these endings."""
    if system.exists(path):
        if not system.isdir(path):
            return [Found(path, _below(path, str(PurePosixPath(path).parent)), True)]
        base, matches = path, [path]
    else:
        base = _base(path)
        matches = sorted(system.glob(path)) if glob.has_magic(path) else []
        matches = [m for m in matches if not _is_hidden(_below(m, base), _below(path, base))]
        if not matches:
            nor = ", and nothing matches" if glob.has_magic(path) else ""
            is_prose = " " in path and "/" not in path and not format_suffix(path)[1:].isalnum()
            remedy = "Check the path." + " Text to parse goes after --text." * is_prose
            raise InputError(f"{shown}: no such file or folder{nor}. {remedy}")
    named = {match for match in matches if not system.isdir(match)}
    held = {
        name
        for folder in set(matches) - named
        if _NOT_DATA not in _below(folder, base).split("/")
        for name in system.find(folder)
        if not _is_hidden(below := _below(name, folder)) and _NOT_DATA not in below.split("/")
    }
    others = {name for name in held - named if format_suffix(name) not in suffixes}
    names = (named | held) - others
    broken = {name for name in names if isinstance(system, LocalFiles) and not system.exists(name)}
    if not names - broken:
        raise InputError(
            f"{shown}: there is no file ending in {', '.join(suffixes)}"
            f"{f', only {_by_ending(others)}' if others else ''}. Name the files themselves, "
            "or by a pattern such as 'folder/*.md'."
        )
    if others and not is_quiet:
        count = f"{len(others):,} file{'s' * (len(others) > 1)}"
        logger.warning("%s: passed over %s of other kinds: %s.", shown, count, _by_ending(others))
    for name in sorted(() if is_quiet else broken):
        logger.warning("%s: passed over, as it is a broken link. Mend or remove it.", name)
    in_order = sorted(names - broken, key=PurePosixPath)
    return [Found(name, _below(name, base), name in named) for name in in_order]


def find_local_files(
    path: PathLike, suffixes: Collection[str], is_quiet: bool = False
) -> list[Found]:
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
    return [Source.of(found.path) for found in find_local_files(path, suffixes)]


def listed(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    """For messages."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def _by_ending(names: Iterable[str]) -> str:
    counts = Counter(sorted(format_suffix(name) or "with no ending" for name in names))
    return listed([f"{count:,} {ending}" for ending, count in counts.most_common()])


def _base(pattern: str) -> str:
    """The folder that a pattern starts from."""
    while glob.has_magic(pattern):
        pattern = pattern.rpartition("/")[0] or "/" * pattern.startswith("/")
    return pattern


def _below(path: str, base: str) -> str:
    parts, start = PurePosixPath(path).parts, PurePosixPath(base).parts
    below = parts[len(start) :] if parts[: len(start)] == start else parts[-1:]
    return "/".join(part for part in below if part.strip("/."))


def _is_hidden(name: str, pattern: str = "") -> bool:
    """As in a shell, only a pattern's own dot matches a leading one."""
    dotted = [part for part in pattern.split("/") if part.startswith(".")]
    return any(
        part.startswith((".", "__MACOSX")) and not any(fnmatch(part, own) for own in dotted)
        for part in name.split("/")
    )
