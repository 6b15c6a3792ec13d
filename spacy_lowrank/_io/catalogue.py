"""The catalogue of Universal Dependencies treebanks, and looking up a name in it."""

import json
import math
import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import NamedTuple

from spacy_lowrank._data_files import data_folder
from spacy_lowrank._io.credits import allows_commercial_use

_MIN_TRAINABLE_WORDS = 20_000  # UD makes a smaller treebank all test set.
_ENOUGH_WORDS = 500_000
_GENERAL_GENRES = {"news", "wiki", "web", "blog", "nonfiction", "fiction", "reviews", "academic"}
_CODES = {"nb": "no"}  # spaCy's, where UD has another.


class Treebank(NamedTuple):
    name: str  # The short name. Empty for a repository that the catalogue lacks.
    repository: str
    # These five are as of UD 2.14, and empty for a treebank that is newer.
    words: int = 0
    licence: str = ""
    rating: float = 0.0  # UD's own, from 0 to 1. Near 0, it may only have failed a newer validator.
    has_lemmas: bool = False
    genres: tuple[str, ...] = ()
    # Only for a treebank that is pinned to a commit.
    commit: str = ""
    sha256: Mapping[str, str] = {}  # By file name.

    @property
    def code(self) -> str:
        return self.name.partition("_")[0]

    @property
    def language(self) -> str:
        return self.repository.removeprefix("UD_").partition("-")[0].replace("_", " ")


def read_catalogue() -> list[Treebank]:
    folder = data_folder("corpora")
    rows = (folder / "catalogue.tsv").read_text(encoding="utf-8").splitlines()[1:]
    treebanks = {}
    for name, repository, words, licence, rating, has, genres in (row.split("\t") for row in rows):
        facts = int(words or 0), licence, float(rating or 0), "lemmas" in has, tuple(genres.split())
        treebanks[name] = Treebank(name, repository, *facts)
    for name, entry in json.loads((folder / "treebanks.json").read_bytes()).items():
        pin = {field: entry[field] for field in ("commit", "licence", "sha256")}
        treebanks[name] = treebanks[name]._replace(**pin)
    return list(treebanks.values())


def for_language(name: str, catalogue: list[Treebank]) -> list[Treebank]:
    """Return the treebanks of a language's code or English name, the best for general use first."""
    key = _CODES.get(name.lower(), _normalized(name))
    found = (entry for entry in catalogue if key in (entry.code, _normalized(entry.language)))
    return sorted(found, key=_suitability, reverse=True)


def _suitability(treebank: Treebank) -> tuple[float, ...]:
    is_large = treebank.words >= _MIN_TRAINABLE_WORDS and not treebank.name.endswith("_pud")
    n_general = len(_GENERAL_GENRES.intersection(treebank.genres))
    is_general = n_general > 0 and 2 * n_general >= len(treebank.genres)
    # Ten times the words outweigh a rating that is lower by 0.5, up to a size that we train on.
    worth = treebank.rating + 0.5 * math.log10(min(treebank.words + 1, _ENOUGH_WORDS))
    is_free = allows_commercial_use(treebank.licence)
    return is_large, treebank.has_lemmas, is_general, is_free, worth


def find(name: str, catalogue: list[Treebank]) -> Treebank | None:
    """The treebank of a short name or a repository name. The repository may be an unlisted one."""
    for treebank in catalogue:
        if name.lower() in (treebank.name, treebank.repository.lower()):
            return treebank
    return Treebank("", name) if re.fullmatch(r"UD_[\w-]+", name, re.ASCII) else None


def language_meant_by(name: str, catalogue: list[Treebank]) -> str | None:
    """The code of the language that a misspelling, or a pipeline's name, may mean."""
    codes = {_normalized(treebank.language): treebank.code for treebank in catalogue}
    first = name.lower().partition("_")[0]
    if found := for_language(first, catalogue):
        return found[0].code
    return next(map(codes.get, get_close_matches(first, codes, cutoff=0.85)), None)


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
