"""What all models share: a typed spec, named arrays of weights, and workspaces for kernels."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from typing import Annotated, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from pydantic import BaseModel, Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import ATTRIBUTES, COLUMN, Sentences
from spacy_lowrank._features.hashing import HASHER, load_words
from spacy_lowrank._features.templates import Kinds, load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record
from spacy_lowrank._kernels.simd import LANES
from spacy_lowrank._learning.parameters import Parameters, StepSizes
from spacy_lowrank._learning.passive_aggressive import Learner
from spacy_lowrank._scoring.rows import describe_word
from spacy_lowrank._scoring.tensor import TENSOR_WORDS

MAX_DENSE_FEATURES = 8192
MAX_RANK = 128
_INITIALIZED_FEATURES = 200

# Types for the fields of specs.
Name = Annotated[str, Field(min_length=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Rank = Annotated[int, Field(ge=0, le=MAX_RANK)]
TensorKind = Annotated[str, Field(pattern=f"^({'|'.join(TENSOR_WORDS)})$")]
TensorRanks = dict[TensorKind, Annotated[Rank, Field(gt=0)]]

Workspace = TypeVar("Workspace")


class Spec(BaseModel, strict=True):
    """A model's hyperparameters and labels: enough to make an untrained model of the same shape.

    It is saved as JSON, so its fields are part of the saved format, and a new one needs a step in
    `migration`. Their limits protect the kernels, which check no bounds.
    """

    seed: int = Field(ge=0, lt=2**32)
    dense_features: int = Field(default=0, ge=0, le=MAX_DENSE_FEATURES)  # Columns of `vectors`.


class HashedSpec(Spec):
    templates: dict[str, list[str]]  # By kind of part.
    bits: int = Field(ge=12, le=26)  # The main hash table has 2**bits weights.


class Origin(Enum):
    NEW = "created in this process"
    LOADED = "read from a file, and unchanged since"
    RESUMED = "read from a file, and trained further"


class Dropout(NamedTuple):
    """The probabilities of hiding a whole word, and one of its features, in training."""

    words: float = 0.0
    features: float = 0.0


class Model:
    """Anything that a component saves. A subclass annotates `spec` with its own type of spec."""

    spec: Spec
    origin = Origin.NEW

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    def arrays(self) -> dict[str, Array]:
        """Return the arrays to save, by name."""
        raise NotImplementedError

    def restore(self, arrays: dict[str, Array]) -> None:
        """Take saved arrays. Each has to be `checked`, since kernels check no bounds."""
        raise NotImplementedError

    def training_state(self) -> dict[str, Array]:
        """Return the arrays that training changes. Writing to them restores a checkpoint."""
        return {}


class _Loan(Generic[Workspace]):
    """Lends a workspace. `contextmanager` would measurably slow down short sentences."""

    def __init__(self, workspace: Workspace, idle: list[Workspace]) -> None:
        self._workspace = workspace
        self._idle = idle

    def __enter__(self) -> Workspace:
        return self._workspace

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:  # An error may have left it in any state.
            self._idle.append(self._workspace)


class HashedModel(Model, Generic[Workspace]):
    """A model with hashed features, whose weights are learned by passive-aggressive updates.

    A subclass sets `step_sizes` and `dropout`, and implements `lay_out`.
    """

    spec: HashedSpec
    step_sizes: StepSizes
    dropout: Dropout

    def __init__(self, spec: HashedSpec) -> None:
        super().__init__(spec)
        self.random = np.random.default_rng(spec.seed)
        workspace, n_weights = self.lay_out()
        self.parameters = Parameters(n_weights, self.step_sizes)
        self._idle = [workspace]

    def lay_out(self) -> tuple[Workspace, int]:
        """Return a new workspace, and the number of weights.

        A workspace is the kernels' scratch memory. It also holds the compiled templates, and where
        each table starts in the flat array of weights.
        """
        raise NotImplementedError

    def new_chart(
        self, dtype: np.dtype, kinds: Kinds, columns: Mapping[str, int] = COLUMN
    ) -> Record:
        """Return a new record of this type, with the spec's templates compiled into its hasher."""
        chart = new_record(dtype)
        hasher = chart if dtype is HASHER else chart["hasher"]
        load_templates(hasher, kinds, self.spec.templates, columns)
        return chart

    def workspace(self) -> "_Loan[Workspace]":
        """Borrow a workspace for a `with` block. Each thread gets its own, and they are reused."""
        idle = self._idle
        try:
            workspace = idle.pop()
        except IndexError:
            workspace = self.lay_out()[0]
        return _Loan(workspace, idle)

    def forget_workspaces(self) -> None:
        """Call this after a change of the spec that `lay_out` depends on, such as a new label."""
        self._idle = []

    @contextmanager
    def training(self, hasher: Record, parameters: Parameters | None = None) -> Iterator[Learner]:
        """Turn on dropout in a workspace's hasher, and yield the state for kernels to update.

        `parameters` are trained in place of the model's own, if given.
        """
        if self.origin is Origin.LOADED:
            self.origin = Origin.RESUMED
        hasher["random_state"] = self.random.integers(1 << 62)
        hasher["word_dropout"], hasher["feature_dropout"] = self.dropout
        yield (parameters or self.parameters).learner()
        hasher["word_dropout"] = hasher["feature_dropout"] = 0

    def initialize_embedding(self, chart: Record, sentences: Sentences, std: float | Array) -> None:
        """Give the commonest features random factors, since a tensor of zeros has no gradient.

        Rarer features start at zero, so an unseen word adds nothing and the weights stay sparse.
        """
        hasher, table = chart["hasher"], chart["embedding"]["table"]
        sample = sentences.attributes[:: len(sentences.attributes) // 2000 + 1]
        sample = sample if len(sample) else np.zeros((1, len(ATTRIBUTES)), np.uint32)
        counts = Counter[int]()
        for row in range(0, len(sample), 20):
            end = min(row + 20, len(sample))
            load_words(hasher, sample, row, end, row, end)
            for word in range(end - row + 2):
                describe_word(hasher, chart["embedding"]["kind"], word)
                counts.update(hasher["hashes"][: hasher["n_hashes"]].tolist())
        common = np.array(list(dict(counts.most_common(_INITIALIZED_FEATURES))), np.int64)
        starts = table["start"] + (common * table["buckets"] >> 32) * LANES  # As in `row_start`.
        places = np.add.outer(starts, np.arange(table["width"]))
        self.parameters.initialize(places, self.random.normal(size=places.shape) * std)

    def arrays(self) -> dict[str, Array]:
        return {"weights": self.parameters.averaged}

    def restore(self, arrays: dict[str, Array]) -> None:
        self.parameters.restore(checked(arrays, "weights", np.int8, self.parameters.size))

    def training_state(self) -> dict[str, Array]:
        return self.parameters.training_state()

    def check_input(self, sentences: Sentences) -> None:
        """Raise a LowrankError unless the words have as many dense features as in training."""
        if sentences.vectors.shape[1] != self.spec.dense_features:
            raise LowrankError(
                f"The model was trained on {self.spec.dense_features} dense features a word, but "
                f"got {sentences.vectors.shape[1]}. Use the vectors or the encoder that it was "
                "trained with."
            )


def checked(arrays: dict[str, Array], name: str, dtype: DTypeLike, *shape: int) -> Array:
    """Return a saved array if it has this type and shape, in which a last -1 is any length."""
    array = arrays[name]
    expected = (*shape[:-1], *array.shape[-1:]) if shape[-1] == -1 else shape
    if (array.dtype, array.ndim, array.shape) != (np.dtype(dtype), len(shape), expected):
        raise LowrankError(
            f"its array '{name}' is {array.dtype} of the shape {array.shape}, "
            f"not {np.dtype(dtype)} of the shape {expected}"
        )
    return array


def extra_bits(words: int) -> int:
    """Return how many times to double the hash tables for a treebank of this many words."""
    return int(words > 500_000) + int(words > 1_500_000)
