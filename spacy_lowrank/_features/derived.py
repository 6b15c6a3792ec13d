"""The attribute columns that are computed from other columns."""

import numpy as np

from spacy_lowrank._features.attributes import (
    CASE,
    FINE,
    FORM,
    FUNCTION_TAGS,
    IS_PUNCT,
    KEY,
    POS,
    TAG,
    VERBFORM,
)
from spacy_lowrank._jit import Array, kernel

_FIRST_TAG = min(FUNCTION_TAGS)
_FUNCTION_BITS = sum(1 << (tag - _FIRST_TAG) for tag in FUNCTION_TAGS)


@kernel
def derive_attributes(attributes: Array, has_forms: bool) -> None:
    """Fill `fine` and `key` in each row, and let a fine tag stand in for a missing coarse one."""
    for word in range(len(attributes)):
        if attributes[word, POS] == 0:
            attributes[word, POS] = attributes[word, TAG]
        pos = np.int64(attributes[word, POS])
        fine = pos + 31 * np.int64(attributes[word, TAG])
        fine += 961 * np.int64(attributes[word, CASE]) + 29791 * np.int64(
            attributes[word, VERBFORM]
        )
        attributes[word, FINE] = fine & 0xFFFFFFFF
        is_function_word = 0 <= pos - _FIRST_TAG < 32 and (_FUNCTION_BITS >> (pos - _FIRST_TAG)) & 1
        if has_forms and (is_function_word or attributes[word, IS_PUNCT] or pos == 0):
            fine = pos + np.int64(attributes[word, FORM])
        attributes[word, KEY] = fine & 0xFFFFFFFF
