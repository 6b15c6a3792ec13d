"""The parser's extension attributes. They are plain values, so spaCy copies and saves them.

token._.head_confidence (float | None): The probability that the token's head is right.
token._.label_confidence (float | None): The probability that its label is right. Both are None
    unless the parser's setting `confidence` is on.
sentence._.certified (bool | None): Whether the sentence's tree is proven to score best. It is None
    unless the decoder can prove that.
"""

from itertools import repeat

import numpy as np
from spacy.tokens import Span, Token

from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._kernels.jit import Array

NAMES = ("head_confidence", "label_confidence", "certified")
HEAD_CONFIDENCE, LABEL_CONFIDENCE, _CERTIFIED = NAMES


def register() -> None:
    for owner, name in ((Token, HEAD_CONFIDENCE), (Token, LABEL_CONFIDENCE), (Span, _CERTIFIED)):
        if not owner.has_extension(name):
            owner.set_extension(name, default=None)


def write_confidences(batch: Batch, by_word: Array) -> None:
    """Whitespace is attached by a rule, and so gets 1."""
    by_token = np.ones((2, len(batch.tokens)))
    by_token[:, batch.word_tokens] = by_word
    for doc, start in zip(batch.docs, batch.token_starts.tolist(), strict=False):
        offsets = doc.to_array("IDX").tolist()
        rows = by_token[:, start : start + len(doc)]
        for name, values in zip(NAMES, rows.tolist(), strict=False):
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
