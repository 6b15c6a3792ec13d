"""What all models share: a description, named weight arrays, and workspaces for their kernels."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import ATTRIBUTES, Sentences
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._kernels.jit import Array, Record
from spacy_lowrank._kernels.simd import LANES
from spacy_lowrank._learning.parameters import Parameters, StepSizes
from spacy_lowrank._scoring.rows import describe_word
from spacy_lowrank._scoring.tensor import TENSOR_WORDS

MAX_SEED = 2**32 - 1
MAX_DENSE_FEATURES = 8192
MAX_RANK = 128
COMMON = 200
_SHARES = ("gamma", "sparse_share", "reading_share", "dropout_share")

Workspace = TypeVar("Workspace")


class Dropout(NamedTuple):
    words: float = 0.0
    features: float = 0.0


class _Loan(Generic[Workspace]):
    """Not a generator, whose cost would show when parsing one short sentence at a time."""

    def __init__(self, workspace: Workspace, idle: list[Workspace]) -> None:
        self._workspace, self._idle = workspace, idle

    def __enter__(self) -> Workspace:
        return self._workspace

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:  # An error may have left it in any state.
            self._idle.append(self._workspace)


class Model(Generic[Workspace]):
    """`spec` is plain data from which an untrained model of the same shape can be made again."""

    parameters: Parameters

    def __init__(self, spec: dict[str, Any]) -> None:
        self.spec = spec
        self.dense_features = whole_number(spec, "dense_features", 0, MAX_DENSE_FEATURES)
        for share in set(_SHARES) & set(spec):
            if type(spec[share]) not in (int, float) or not 0 <= spec[share] <= 1:
                raise LowrankError(f"'{share}' is {spec[share]!r}, not a number from 0 to 1")
        self.random = np.random.default_rng(whole_number(spec, "seed", 0, MAX_SEED))
        self._idle: list[Workspace] = []

    def lay_out(self) -> tuple[Workspace, int]:
        """New memory for kernels, which says where each table of weights lies; and their count."""
        raise NotImplementedError

    def start_parameters(self, step_sizes: StepSizes) -> None:
        workspace, count = self.lay_out()
        self.parameters, self._idle = Parameters(count, step_sizes), [workspace]

    def workspace(self) -> "_Loan[Workspace]":
        """Memory for one thread's kernels, reused from call to call."""
        idle = self._idle
        try:
            workspace = idle.pop()
        except IndexError:
            workspace = self.lay_out()[0]
        return _Loan(workspace, idle)

    def forget_workspaces(self) -> None:
        self._idle = []

    def start_embedding(self, space: Record, sentences: Sentences, spread: float | Array) -> None:
        """Give the commonest features random factors, since a tensor of zeros cannot learn.

        Rarer features start at zero, so an unseen word adds nothing and the weights stay sparse.
        """
        hasher, embedding = space["hasher"], space["embedding"]
        sample = sentences.attributes[:: len(sentences.attributes) // 2000 + 1]
        sample = sample if len(sample) else np.zeros((1, len(ATTRIBUTES)), np.uint32)
        hashes = []
        for row in range(0, len(sample), 20):
            end = min(row + 20, len(sample))
            load_words(hasher, sample, row, end, row, end)
            for word in range(end - row + 2):
                describe_word(hasher, embedding["kind"], word)
                hashes += hasher["hashes"][: hasher["n_hashes"]].tolist()
        table = embedding["table"]
        common = np.array([feature for feature, _ in Counter(hashes).most_common(COMMON)], np.int64)
        starts = table["start"] + (common * table["buckets"] >> 32) * LANES  # As in `row_start`.
        places = np.add.outer(starts, np.arange(table["width"]))
        self.parameters.start_at(
            places.ravel(), (self.random.normal(size=places.shape) * spread).ravel()
        )

    def arrays(self) -> dict[str, Array]:
        """All that the model has learned."""
        return {"weights": self.parameters.averaged}

    def restore(self, arrays: dict[str, Array]) -> None:
        """Take saved arrays, checking each, since kernels check no bounds."""
        self.parameters.restore(checked(arrays, "weights", self.parameters.averaged))

    def check_input(self, sentences: Sentences) -> None:
        given, needed = sentences.vectors.shape[1], self.dense_features
        if given != needed:
            raise LowrankError(
                f"The model was trained on {needed} dense features a word, but got {given}. "
                "Use the vectors or the encoder that it was trained with."
            )


def checked(arrays: dict[str, Array], name: str, like: Array) -> Array:
    array = arrays[name]
    if array.shape != like.shape or array.dtype != like.dtype:
        raise LowrankError(f"'{name}' has the shape {array.shape}, not {like.shape}")
    return array


def whole_number(spec: dict[str, Any], name: str, least: int, most: int) -> int:
    value = spec[name]
    if type(value) is not int or not least <= value <= most:
        raise LowrankError(f"'{name}' is {value!r}, not a whole number from {least} to {most}")
    return value


def checked_ranks(ranks: dict[str, Any]) -> dict[str, int]:
    if unknown := set(ranks) - set(TENSOR_WORDS):
        raise LowrankError(f"there is no tensor for the parts '{min(unknown)}'")
    return {kind: whole_number(ranks, kind, 1, MAX_RANK) for kind in ranks}


@contextmanager
def dropping(hasher: Record, dropout: Dropout, random: np.random.Generator) -> Iterator[None]:
    hasher["random_state"] = random.integers(1 << 62)
    hasher["word_dropout"], hasher["feature_dropout"] = dropout
    yield
    hasher["word_dropout"] = hasher["feature_dropout"] = 0


def table_bits(words: int) -> int:
    """How many times to double the weight tables for a treebank of this size."""
    return int(words > 500_000) + int(words > 1_500_000)
