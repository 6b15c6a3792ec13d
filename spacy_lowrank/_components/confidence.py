"""`token._.head_confidence` and `token._.label_confidence`.

They are plain extension attributes, so that spaCy copies and saves them with the Doc.
"""

from collections.abc import Iterable
from itertools import repeat

import numpy as np
from spacy.tokens import Doc, Token

from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._jit import Array

NAMES = HEAD, LABEL = ("head_confidence", "label_confidence")


def register() -> None:
    for name in NAMES:
        if not Token.has_extension(name):
            Token.set_extension(name, default=None)


def write(batch: Batch, by_word: Array) -> None:
    """Whitespace is attached by a rule, and so for certain."""
    by_token = np.ones((2, len(batch.tokens)))
    by_token[:, batch.word_tokens] = by_word
    for doc, start in zip(batch.docs, batch.token_starts.tolist(), strict=False):
        offsets = doc.to_array("IDX").tolist()
        for name, values in zip(NAMES, by_token[:, start : start + len(doc)].tolist(), strict=True):
            keys = zip(repeat("._."), repeat(name), offsets, repeat(None))
            doc.user_data.update(zip(keys, values, strict=True))  # type: ignore[arg-type]


def forget(docs: Iterable[Doc], names: Iterable[str] = NAMES) -> None:
    """Remove the values that describe an earlier parse."""
    for doc in docs:
        if ("._.", HEAD, 0, None) in doc.user_data:
            for token in doc:
                for name in names:
                    doc.user_data.pop(("._.", name, token.idx, None), None)  # type: ignore[call-overload]
