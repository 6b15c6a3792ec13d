import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_lowrank._features.memo import new_memo, recall, remember
from spacy_lowrank._kernels.jit import kernel
from spacy_lowrank._models.tokenizer.characters import characters_of
from spacy_lowrank._models.tokenizer.hints import Hints

PATTERN = r"a+|[^a]"
HINTS = Hints(PATTERN)


@kernel
def recalled(memo, key):
    return recall(memo, key)


def test_the_oldest_of_five_in_a_bucket_is_forgotten():
    memo = new_memo()
    remember(memo, [number for key in (1, 2, 2, 2, 3, 4, 5) for number in (key, 2**64 - key)])
    assert [recalled(memo, key) for key in range(7)] == [0, 0, -2, -3, -4, -5, 0]


def test_a_half_written_entry_matches_nothing():
    remember(memo := new_memo(), [7, 70])
    memo[0, 0, 1] = 80
    assert recalled(memo, 7) == 0


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.text("aB山", max_size=3) | st.text("aB", min_size=28, max_size=33)))
def test_hints_are_the_same_from_the_memo_as_from_the_pattern(chunks):
    text = " ".join(chunks * 2)
    expected = np.zeros(len(text) + 1, np.uint8)
    expected[[found.start() for found in re.finditer(PATTERN, text) if found[0] != " "]] = 1
    read = characters_of(text)
    assert HINTS(read).tolist() == HINTS(read).tolist() == expected.tolist()
