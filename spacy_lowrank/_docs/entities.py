"""Reading and writing a batch's entities."""

import warnings

import numpy as np
from spacy import attrs
from spacy.training import Example

from spacy_lowrank._docs import token_structs
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._kernels.jit import Array

COLUMNS = [attrs.ENT_IOB, attrs.ENT_TYPE]
MISSING, INSIDE, OUTSIDE, BEGIN = range(4)  # spaCy's values of ENT_IOB.


def is_in_entity(tokens: Array) -> Array:
    """For rows of COLUMNS. A token that is blocked from any entity counts too."""
    return tokens[:, 0] & 1 > 0


def write_entities(batch: Batch, given: Array, types: Array, is_first: Array) -> None:
    """Add entities to those that the tokens were `given`. `types` are hashes, or 0, by word."""
    found = np.empty((len(types), 2), np.uint64)
    found[:, 0] = np.where(types == 0, OUTSIDE, np.where(is_first, BEGIN, INSIDE))
    found[:, 1] = types
    if batch.has_blanks:  # Whitespace is in an entity if that goes on after it.
        following = np.vstack([found, np.array([OUTSIDE, 0], np.uint64)])
        following[following[:, 0] == BEGIN] = OUTSIDE, 0
        by_token = following[batch.word_tokens.searchsorted(np.arange(len(given)))]
        by_token[batch.word_tokens] = found
        found = by_token
    token_structs.write(batch.docs, COLUMNS, np.where(is_in_entity(given)[:, None], given, found))


def gold_tags(gold: Gold) -> list[str | None]:
    """Return each word's BILOU tag, or None where the gold doesn't tell."""
    with warnings.catch_warnings():  # Of entities that the tokens don't fit, which we count.
        warnings.filterwarnings("ignore", message=r"\[W030")
        by_token = [tag for example in gold.examples for tag in _aligned_tags(example)]
    return [by_token[token] for token in gold.batch.word_tokens.tolist()]


def _aligned_tags(example: Example) -> list[str | None]:
    tags = example.get_aligned_ner()
    return [tag if tag == "O" or len(tag or "") > len("B-") else None for tag in tags]
