"""The catalogue of Universal Dependencies treebanks, and looking up a name in it."""

import json
import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import NamedTuple

from spacy_lowrank._data_files import data_folder


class Treebank(NamedTuple):
    name: str  # The short name. Empty for a repository that the catalogue lacks.
    repository: str
    # Only for a treebank that is pinned to a commit.
    commit: str = ""
    licence: str = ""
    sha256: Mapping[str, str] = {}  # By file name.

    @property
    def language(self) -> str:
        return self.repository.removeprefix("UD_").partition("-")[0].replace("_", " ")


def read_catalogue() -> list[Treebank]:
    folder = data_folder("corpora")
    rows = (folder / "catalogue.tsv").read_text(encoding="utf-8").splitlines()[1:]
    treebanks = {name: Treebank(name, repository) for name, repository in map(str.split, rows)}
    for name, entry in json.loads((folder / "treebanks.json").read_bytes()).items():
        treebanks[name] = Treebank(name, *(entry[field] for field in Treebank._fields[1:]))
    return list(treebanks.values())


def find(name: str, catalogue: list[Treebank]) -> Treebank | None:
    """The treebank of a short name or a repository name. The repository may be an unlisted one."""
    for treebank in catalogue:
        if name.lower() in (treebank.name, treebank.repository.lower()):
            return treebank
    return Treebank("", name) if re.fullmatch(r"UD_[\w-]+", name, re.ASCII) else None


def near_names(name: str, catalogue: list[Treebank]) -> list[str]:
    """The short names that a language, its code, a corpus name or a misspelling may mean."""
    meanings: dict[str, list[str]] = {}
    for treebank in catalogue:
        spellings = [treebank.name, treebank.repository, treebank.language]
        for key in {_normalized(text) for text in (*spellings, *treebank.name.split("_"))}:
            meanings.setdefault(key, []).append(treebank.name)
    key = _normalized(name)
    keys = [key] if key in meanings else get_close_matches(key, meanings, cutoff=0.7)
    keys = keys or [name.lower().partition("_")[0]]
    return list(dict.fromkeys(short for key in keys for short in meanings.get(key, [])))


def _normalized(name: str) -> str:
    return re.sub(r"^ud[_-]|[\W_]", "", name.lower())
