"""The nearest words in the parser's tensor space, among those of some Docs."""

from collections.abc import Iterable

import numpy as np

from spacy_lowrank._components import arrays
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models.parser import Parser
from spacy_lowrank._models.word_space import cosines, summed_factors

Batches = Iterable[tuple[Batch, Sentences]]


def _mean_factors(parser: Parser, batches: Batches) -> dict[str, Array]:
    """By lowercase word, averaged over its occurrences, whose tags may differ."""
    sums: dict[str, Array] = {}
    for batch, words in batches:
        keys, types, counts = np.unique(
            batch.words[:, arrays.ORTH], return_inverse=True, return_counts=True
        )
        found = summed_factors(parser, words, types, len(keys))
        string_of = arrays.strings_of(batch.docs)
        for key, row in zip(keys.tolist(), np.column_stack([counts, found]), strict=True):
            word = string_of(key).lower()
            sums[word] = sums.get(word, 0) + row
    return {word: row[1:] / row[0] for word, row in sums.items()}


def nearest(parser: Parser, word: str, batches: Batches, k: int) -> list[tuple[str, float]]:
    points = _mean_factors(parser, batches)
    words = list(points)
    if word.lower() not in points:
        raise LowrankError(
            f"The word {word!r} does not occur in the input, which must show the tags that it "
            "takes. Add a sentence that has it."
        )
    target = words.index(word.lower())
    similarity = cosines(np.array(list(points.values())), target)
    order = np.argsort(-similarity, kind="stable")
    return [(words[number], float(similarity[number])) for number in order[order != target][:k]]
