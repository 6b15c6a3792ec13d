"""The paths of the bundled pipelines, the shipped configs and the list of treebanks."""

import json
from pathlib import Path

_PACKAGE = Path(__file__).parent
BUNDLED = {"default": _PACKAGE / "_bundled" / "en_ewt", "fast": _PACKAGE / "_bundled" / "en_fast"}
# Each of these is one component, for either pipeline.
BUNDLED_ROLES = _PACKAGE / "_bundled" / "en_roles"
BUNDLED_ENTITIES = _PACKAGE / "_bundled" / "en_entities"
CONVENTIONS = _PACKAGE / "_bundled" / "english-conventions.json"
SCHEMES = ("ud", "clear")  # The dependency schemes that the bundled pipelines can output.


def english_words(use: str) -> dict[str, list[str]]:
    """The word lists of the English "rules", or those that a tokenizer of "format_2" implied."""
    lists = json.loads((_PACKAGE / "_bundled" / "english-words.json").read_bytes())[use]
    return {name: words.split() for name, words in lists.items()}


def data_folder(name: str) -> Path:
    """The folder `configs` or `corpora`, in an installed package or in a checkout."""
    installed = _PACKAGE / "_data" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name
