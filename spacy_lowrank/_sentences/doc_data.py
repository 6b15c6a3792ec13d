"""Data on a Doc's tokens, under the keys of extension attributes, which spaCy copies and saves.

A token is known by its first character.
"""

import warnings
from collections.abc import Callable
from typing import Any

from spacy.tokens import Doc


def store(doc: Doc, name: str, start_char: int, value: object) -> None:
    doc.user_data["._.", name, start_char, None] = value  # type: ignore[index]


def get(doc: Doc, name: str, start_char: int) -> Any:
    return doc.user_data.get(("._.", name, start_char, None))  # type: ignore[call-overload]


def stored(doc: Doc, name: str) -> list[tuple[int, Any]]:
    """All values that are not empty, in order."""
    data: Any = doc.user_data
    return sorted(
        (key[2], value)
        for key, value in data.items()
        if type(key) is tuple and len(key) == 4 and key[1] == name and key[3] is None and value
    )


def define(owner: Any, name: str, getter: Callable[..., Any], setter: Any = None) -> None:
    if not owner.has_extension(name):
        owner.set_extension(name, getter=getter, setter=setter)
    elif owner.get_extension(name)[2] is not getter:
        warnings.warn(
            f"{owner.__name__}._.{name} is defined already, and so won't show what spacy-lowrank "
            "finds. Remove the other extension, or give it another name.",
            stacklevel=2,
        )
