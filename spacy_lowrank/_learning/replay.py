"""A replay buffer: each batch is learned together with sentences of earlier batches.

A network needs more passes over a treebank than the sparse weights do, above all over a small one.
"""

import numpy as np

from spacy_lowrank._features.attributes import FORM, Sentences
from spacy_lowrank._kernels.jit import Array

_MOST_VALUES = 200_000_000  # Of attributes and vectors, so that a stream cannot fill the memory.


def passes_for(words: int) -> float:
    """How many passes the network makes over a treebank of this size in one epoch."""
    return round(float(np.clip((400_000 / max(words, 1)) ** 0.5, 1, 5)), 1)


class Replay:
    def __init__(self) -> None:
        self._places: dict[int, int] = {}
        self._kept: list[tuple[Array, Array, Array]] = []
        self._values = 0

    def mix(
        self, sentences: Sentences, answers: Array, passes: float, random: np.random.Generator
    ) -> tuple[Sentences, Array]:
        """Remember a batch, and return it with `passes - 1` times as many remembered sentences."""
        batch = [
            (sentences.attributes[rows], sentences.vectors[rows].astype(np.float16), answers[rows])
            for rows in (slice(*span) for span in sentences.spans())
        ]
        for key, sentence in zip(sentences.fingerprints(FORM), batch, strict=True):
            self._remember(key, sentence)
        wanted, kept = int((passes - 1) * len(batch) + random.random()), len(self._kept)
        # Whole rounds first: with few sentences, each is drawn equally often.
        rounds, rest = divmod(wanted, kept) if kept else (0, 0)
        batch += self._kept * rounds + [self._kept[n] for n in random.choice(kept, rest, False)]
        batch = [batch[number] for number in random.permutation(len(batch))]
        attributes, vectors, answers = map(np.concatenate, zip(*batch, strict=True))
        starts = np.array([0, *(len(sentence[0]) for sentence in batch)]).cumsum()
        return Sentences(attributes, starts, vectors, vectors[:, :0]), answers

    def _remember(self, key: int, sentence: tuple[Array, Array, Array]) -> None:
        """A sentence that comes again replaces itself, since its tags or gold may have changed."""
        attributes, vectors, answers = sentence
        if key not in self._places and self._values < _MOST_VALUES:
            self._places[key] = len(self._kept)
            self._kept.append(sentence)
            self._values += attributes.size + vectors.size
        if key in self._places:
            self._kept[self._places[key]] = attributes.copy(), vectors, answers.copy()
