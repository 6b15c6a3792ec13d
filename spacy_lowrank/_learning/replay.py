"""A replay buffer, which mixes sentences of earlier batches into each batch.

The network needs more passes over a treebank than the sparse weights do, above all a small one.
"""

from itertools import compress

import numpy as np

from spacy_lowrank._features.attributes import FORM, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array

_Sentence = tuple[Array, Array, Array]  # Attributes, vectors and targets.
_MAX_VALUES = 200_000_000  # Bounds the memory, should the corpus be an endless stream.


def passes_for(words: int, most: int = 5) -> float:
    """Return how many passes the network makes in each epoch over a treebank of this size."""
    return round(float(np.clip((400_000 / max(words, 1)) ** 0.5, 1, most)), 1)


class Replay:
    def __init__(self) -> None:
        self._places: dict[int, int] = {}
        self._kept: list[_Sentence] = []
        self._draws = np.zeros(0)
        self._values = 0

    def mix(
        self, sentences: Sentences, targets: Array, passes: float, random: np.random.Generator
    ) -> tuple[Sentences, Array]:
        """Store a batch, and return it shuffled with `passes - 1` times as many stored sentences.

        `targets` has a row for each word, and is returned in the new order. Sentences whose targets
        are all UNKNOWN are left out.
        """
        batch = [
            (sentences.attributes[rows], sentences.vectors[rows].astype(np.float16), targets[rows])
            for rows in (slice(*span) for span in sentences.spans())
        ]
        wanted = passes * len(batch)
        is_useful = [(sentence[2] != UNKNOWN).any() for sentence in batch]
        batch = list(compress(batch, is_useful))
        if passes > 1:
            keys = compress(sentences.fingerprints(FORM), is_useful)
            for key, sentence in zip(keys, batch, strict=True):
                self._remember(key, sentence)
            batch += self._draw(int(wanted - len(batch) + random.random()), random)
        if not batch:
            return sentences.select(np.zeros(0, np.int64))[0], targets[:0]
        batch = [batch[number] for number in random.permutation(len(batch))]
        attributes, vectors, targets = map(np.concatenate, zip(*batch, strict=True))
        starts = np.array([0, *(len(sentence[0]) for sentence in batch)]).cumsum()
        return Sentences(attributes, starts, vectors, vectors[:, :0]), targets

    def _draw(self, count: int, random: np.random.Generator) -> list[_Sentence]:
        """Sample stored sentences, favouring those drawn less often so that new ones catch up."""
        if not self._kept:
            return []
        self._draws = draws = np.pad(self._draws, (0, len(self._kept) - len(self._draws)))
        weights = (draws + 1 + draws.mean() / 4) ** -2
        rounds, rest = divmod(count, len(draws))
        chosen = random.choice(len(draws), rest, False, weights / weights.sum())
        draws[chosen] += 1
        draws += rounds
        return self._kept * rounds + [self._kept[number] for number in chosen]

    def _remember(self, key: int, sentence: _Sentence) -> None:
        """Store a sentence in place of any earlier copy, whose tags or targets may be stale."""
        attributes, vectors, targets = sentence
        if key not in self._places and self._values < _MAX_VALUES:
            self._places[key] = len(self._kept)
            self._kept.append(sentence)
            self._values += attributes.size + vectors.size
        if key in self._places:
            self._kept[self._places[key]] = attributes.copy(), vectors, targets.copy()
