"""The names by which IDs refer to the files of a run. No two are the same."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from spacy_lowrank._io.finding import Found
from spacy_lowrank._io.lines import Source


def id_prefix(name: str) -> str:
    """Spell a file's name as a `sent_id` allows. A colon can then mark its end."""
    return re.sub(r"[\s/:]", "_", name)


def distinct_names(files: Sequence[tuple[str, str]], taken: Iterable[str] = ()) -> list[str]:
    """Name each file, which is given by its full path and by its path within the user's folder.

    The name is the second of those, with as many folders above it as tell it from its namesakes.
    """
    namesakes = defaultdict(set)
    for path, name in files:
        namesakes[name].add(path)
    depths = {name: _telling_depth(paths, name) for name, paths in namesakes.items()}
    used = set(map(id_prefix, taken))
    names = []
    for path, name in files:
        name = first = _printable(_lengthened(path, name, depths[name]))
        numbers = count(2)
        while id_prefix(name) in used:
            name = f"{first}~{next(numbers)}"
        used.add(id_prefix(name))
        names.append(name)
    return names


def _lengthened(path: str, name: str, depth: int) -> str:
    folders = [part for part in path.split("/") if part][: -len(name.split("/"))]
    return "/".join([*folders[::-1][:depth][::-1], name])


def _telling_depth(paths: set[str], name: str) -> int:
    depths = range(max(path.count("/") for path in paths) + 1) if len(paths) > 1 else [0]
    return max(depths, key=lambda depth: len({_lengthened(path, name, depth) for path in paths}))


def _printable(name: str) -> str:
    """A file's name need not be valid Unicode, and macOS decomposes its accents."""
    return unicodedata.normalize("NFC", " ".join(name.encode(errors="replace").decode().split()))


def local_sources(files: Sequence[Found]) -> list[Source]:
    """Return the files of one run, with their names."""
    places = [(Path(os.path.abspath(f.path)).as_posix(), f.relative_name) for f in files]  # noqa: PTH100
    is_alone = len(files) == 1 and files[0].is_named
    return [
        replace(
            Source.of(file.path),
            document="" if is_alone and not Path(file.path).is_file() else name,
            has_company=not is_alone,
        )
        for file, name in zip(files, distinct_names(places), strict=True)
    ]
