"""`LowrankParser.neighbors`: the words whose factors in the tensor are most alike."""

from collections.abc import Iterable

import numpy as np

from spacy_lowrank._analysis.neighbors import cosines, summed_factors
from spacy_lowrank._components.contracts import ReadDocs
from spacy_lowrank._docs import arrays
from spacy_lowrank._engine.parser import ParserEngine
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array


def _mean_factors(engine: ParserEngine, batches: Iterable[ReadDocs]) -> dict[str, Array]:
    """By lowercase word, averaged over its occurrences, whose tags may differ."""
    sums: dict[str, Array] = {}
    for batch, given, *_ in batches:
        keys, types, counts = np.unique(
            batch.words[:, arrays.ORTH], return_inverse=True, return_counts=True
        )
        found = summed_factors(engine.parser, engine.encode_all(given), types, len(keys))
        words = map(arrays.strings_of(batch.docs), keys.tolist())
        for word, row in zip(map(str.lower, words), np.column_stack([counts, found]), strict=True):
            sums[word] = sums.get(word, 0) + row
    return {word: row[1:] / row[0] for word, row in sums.items()}


def nearest(
    engine: ParserEngine, word: str, batches: Iterable[ReadDocs], k: int
) -> list[tuple[str, float]]:
    points = _mean_factors(engine, batches)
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
