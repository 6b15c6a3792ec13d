"""`sentence._.certified`: whether `dual` proved its tree the best. Other decoders leave it None.

It is a plain extension attribute, so that spaCy copies and saves it with the Doc.
"""

from collections.abc import Iterable

import numpy as np
from spacy.tokens import Doc, Span

from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._jit import Array

NAME = "certified"
_MARK = "lowrank_has_certificates"  # Spares other decoders a search of `user_data`.


def register() -> None:
    if not Span.has_extension(NAME):
        Span.set_extension(NAME, default=None)


def write(batch: Batch, starts: Array, certified: Array) -> None:
    """Call this once the Docs have their sentences. One of whitespace alone has only one tree."""
    is_in_doubt = np.zeros(len(batch.tokens), bool)
    is_in_doubt[batch.word_tokens[starts[:-1][~certified]]] = True
    for doc, start in zip(batch.docs, batch.token_starts.tolist(), strict=False):
        doc.user_data[_MARK] = True
        for sentence in doc.sents:
            is_certified = not is_in_doubt[start + sentence.start : start + sentence.end].any()
            doc.user_data["._.", NAME, sentence.start_char, sentence.end_char] = is_certified  # type: ignore[index]


def forget(docs: Iterable[Doc]) -> None:
    """Remove the values that describe an earlier parse."""
    for doc in docs:
        if doc.user_data.pop(_MARK, None):
            for key in list(doc.user_data):
                if isinstance(key, tuple) and key[:2] == ("._.", NAME):
                    del doc.user_data[key]
