"""What we keep in `doc.user_data`, as plain data that survives msgpack.

Values for tokens have the keys of extension attributes, which spaCy keeps in place when it copies,
joins or slices Docs. Such a key names a token by its first character.
"""

import warnings
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable
from operator import attrgetter
from typing import Any

from spacy.tokens import Doc, Token

STARTS_PARAGRAPH_KEY = "lowrank_starts_paragraph"
SILVER_KEY = "lowrank_silver"  # Marks a silver training Doc, of which nothing is cached.


def store(doc: Doc, name: str, start_char: int, value: object) -> None:
    doc.user_data["._.", name, start_char, None] = value  # type: ignore[index]


def get(doc: Doc, name: str, start_char: int) -> Any:
    return doc.user_data.get(("._.", name, start_char, None))  # type: ignore[call-overload]


def stored(doc: Doc, name: str) -> list[tuple[int, Any]]:
    """Return each token's first character and value, in order. Empty values are left out."""
    data: Any = doc.user_data
    found = []
    for key in data:
        if type(key) is tuple and len(key) == 4 and key[1] == name and key[3] is None and data[key]:
            found.append((key[2], data[key]))
    return sorted(found)


def token_at(doc: Any, character: int) -> Token:
    return doc[bisect_right(doc, character, key=attrgetter("idx")) - 1]


def remove(docs: Iterable[Doc], names: Collection[str]) -> None:
    """Remove all values of some extension attributes."""
    for data in (doc.user_data for doc in docs if doc.user_data):
        for key in list(data):
            if isinstance(key, tuple) and len(key) == 4 and key[1] in names:
                del data[key]


def define(owner: Any, name: str, getter: Callable[..., Any], setter: Any = None) -> None:
    """Register an extension attribute, unless another package has the name."""
    if not owner.has_extension(name):
        owner.set_extension(name, getter=getter, setter=setter)
    elif owner.get_extension(name)[2] is not getter:
        warnings.warn(
            f"{owner.__name__}._.{name} is defined already, and so won't show what spacy-lowrank "
            "finds. Remove the other extension, or give it another name.",
            stacklevel=2,
        )
