"""`token._.head_confidence`, `token._.label_confidence` and `sentence._.certified`.

They are plain extension attributes, so that spaCy copies and saves them with the Doc.
"""

from collections.abc import Collection, Iterable
from itertools import repeat

import numpy as np
from spacy.tokens import Doc, Span, Token

from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._kernels.jit import Array

_CONFIDENCES = HEAD_CONFIDENCE, LABEL_CONFIDENCE = ("head_confidence", "label_confidence")
_CERTIFIED = "certified"


def register() -> None:
    for owner, name in ((Token, HEAD_CONFIDENCE), (Token, LABEL_CONFIDENCE), (Span, _CERTIFIED)):
        if not owner.has_extension(name):
            owner.set_extension(name, default=None)


def write_confidences(batch: Batch, by_word: Array) -> None:
    """Whitespace is attached by a rule, and so for certain."""
    by_token = np.ones((2, len(batch.tokens)))
    by_token[:, batch.word_tokens] = by_word
    for doc, start in zip(batch.docs, batch.token_starts.tolist(), strict=False):
        offsets, rows = doc.to_array("IDX").tolist(), by_token[:, start : start + len(doc)]
        for name, values in zip(_CONFIDENCES, rows.tolist(), strict=True):
            keys = zip(repeat("._."), repeat(name), offsets, repeat(None))
            doc.user_data.update(zip(keys, values, strict=True))  # type: ignore[arg-type]


def write_certificates(batch: Batch, starts: Array, certified: Array) -> None:
    """Call this once the Docs have their sentences. One of whitespace alone has only one tree."""
    is_unproven = np.zeros(len(batch.tokens), bool)
    is_unproven[batch.word_tokens[starts[:-1][~certified]]] = True
    for doc, start in zip(batch.docs, batch.token_starts.tolist(), strict=False):
        for span in doc.sents:
            is_certified = not is_unproven[start + span.start : start + span.end].any()
            doc.user_data["._.", _CERTIFIED, span.start_char, span.end_char] = is_certified  # type: ignore[index]


def forget(docs: Iterable[Doc], names: Collection[str] = (*_CONFIDENCES, _CERTIFIED)) -> None:
    """Remove the values that describe an earlier parse."""
    for data in (doc.user_data for doc in docs if doc.user_data):
        for key in list(data):
            if isinstance(key, tuple) and len(key) == 4 and key[1] in names:
                del data[key]
