import random

import numpy as np
from spacy.strings import get_string_id

from spacy_lowrank._docs.symbols import Symbols


def test_it_agrees_with_a_dictionary_and_leaves_its_input_alone():
    rng = random.Random(0)
    # spaCy's own symbols have small hashes, and half of the others need all 64 bits.
    words = ["NOUN", "VERB", "nsubj", *(f"word{number}" for number in range(200))]
    numbers = {word: number for number, word in enumerate(words[::2], 1)}
    asked = [rng.choices([*words, ""], k=3) for _ in range(300)]
    keys = np.array([list(map(get_string_id, row)) for row in asked], np.uint64)
    before = keys.copy()
    found = Symbols(numbers).look_up(keys[:, 1:])
    assert found.tolist() == [[numbers.get(word, 0) for word in row[1:]] for row in asked]
    assert (keys == before).all()
