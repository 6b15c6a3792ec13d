"""The tags that each form had in training, by the form's hash. It holds no text."""

from collections import Counter

import numpy as np

from spacy_lowrank._features.attributes import FORM, KNOWN, UNKNOWN, USUAL
from spacy_lowrank._features.lexicon import Lexicon, look_up
from spacy_lowrank._kernels.jit import Array, kernel

_MIN_SHARE = 0.05  # A rarer coarse tag is left out of a form's set.


def _describe(counts: dict[int, int], groups: list[int]) -> tuple[int, int]:
    """Return a form's coarse tags as bits, and its commonest full tag plus 1; zeros if unseen."""
    by_group = Counter[int]()
    for tag, count in counts.items():
        by_group[groups[tag] % 32] += count
    least = _MIN_SHARE * sum(by_group.values())
    known = sum(1 << group for group, count in by_group.items() if count > least)
    return known, max(counts, key=counts.__getitem__) + 1 if known else 0


def build_lexicon(forms: Array, tags: Array, groups: Array) -> tuple[Array, Array]:
    """Return the lexicon, and the leave-one-out entry of each training word.

    The lexicon has three rows: the sorted forms, and their attributes `known` and `usual`. A word's
    own entry leaves that word out of the counts, so that training meets unseen words too.
    """
    keys = forms.astype(np.int64) << 16 | (tags - UNKNOWN)
    pairs, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    listed = list(zip((pairs >> 16).tolist(), ((pairs & 0xFFFF) + UNKNOWN).tolist(), strict=True))
    by_form: dict[int, dict[int, int]] = {form: {} for form, _ in listed}
    for (form, tag), count in zip(listed, counts.tolist(), strict=True):
        if tag != UNKNOWN:
            by_form[form][tag] = count
    group_of = groups.tolist()
    entries = [(form, *_describe(seen, group_of)) for form, seen in by_form.items()]
    left_out = [
        _describe({other: n - (other == tag) for other, n in by_form[form].items()}, group_of)
        for form, tag in listed
    ]
    lexicon = np.array(entries, np.uint32).reshape(-1, 3).T.copy()
    return lexicon, np.array(left_out, np.uint32).reshape(-1, 2)[inverse]


def index_of(lexicon: Array) -> Array:
    """Return a hash table from each form to its column in the lexicon, plus 1."""
    index = Lexicon()
    index.add(lexicon[0], np.arange(lexicon.shape[1]) + 1)
    return index.table


@kernel
def fill_entries(lexicon: Array, index: Array, attributes: Array) -> None:
    """Set the attributes `known` and `usual` of each word."""
    for word in range(len(attributes)):
        column = look_up(index, attributes[word, FORM])
        attributes[word, KNOWN] = lexicon[1, column - 1] if column else 0
        attributes[word, USUAL] = lexicon[2, column - 1] if column else 0
