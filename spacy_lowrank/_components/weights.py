"""A component's models as one object, which its thinc Model holds and which can be saved."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from thinc.model import deserialize_attr, serialize_attr

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import SOURCES
from spacy_lowrank._models import storage
from spacy_lowrank._models.base import Model
from spacy_lowrank._models.projection import Projection

# What plain data of the wrong type, size or depth raises in the code that reads it.
_MALFORMED = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    zlib.error,
)


@contextmanager
def loading(
    source: str, remedy: str = "Copy or install the pipeline again, or train it anew."
) -> Iterator[None]:
    """Turn whatever is wrong with saved data into one error that names it."""
    try:
        yield
    except storage.NewerFormatError as error:
        remedy = "Upgrade spacy-lowrank to open it."
        raise LowrankError(f"Cannot load {source}: {error}. {remedy}") from None
    except OSError as error:
        raise LowrankError(f"Cannot load {source}: {error.strerror}. {remedy}") from None
    except _MALFORMED as error:
        cause = str(error) if isinstance(error, LowrankError) else f"it is malformed ({error!r})"
        raise LowrankError(f"Cannot load {source}: {cause.rstrip('.')}. {remedy}") from None


def _check_facts(facts: dict[str, Any], models: dict[str, Any]) -> None:
    if type(facts["has_data"]) is not bool or type(facts["settings"]) is not dict:
        raise LowrankError("its record of training is malformed")
    if "labeler" in models:
        sources, required = facts["sources"], facts["required"]
        if not set(required) <= set(sources) - {"form"} <= set(SOURCES):
            raise LowrankError(f"it reads the unknown attributes {sources} or {required}")
        if not all(type(label) is str and label for label in models["labeler"].labels):
            raise LowrankError("a label is empty, or is not a string")
    if "reader" in models and models["reader"].spec["labels"] != len(models["labeler"].labels):
        raise LowrankError("its reader and its labeler have different labels")


class Weights:
    """`facts` is what the component knows about its training, as plain data."""

    def __init__(self, kinds: Mapping[str, type[Model[Any]]]) -> None:
        self.kinds: dict[str, Any] = {"projection": Projection, **kinds}
        self.models: dict[str, Any] = {}
        self.facts: dict[str, Any] = {}

    def to_bytes(self) -> bytes:
        specs = {name: model.spec for name, model in self.models.items()}
        arrays = {
            f"{name}/{key}": array
            for name, model in self.models.items()
            for key, array in model.arrays().items()
        }
        return storage.pack({"facts": self.facts, "models": specs}, arrays)

    def from_bytes(self, data: bytes, source: str) -> "Weights":
        """A new object of the same kinds; `source` names the data in errors."""
        with loading(source):
            return self._read(data)

    def _read(self, data: bytes) -> "Weights":
        description, arrays = storage.unpack(data)
        read = Weights(self.kinds)
        specs = description["models"]
        read.facts = dict(description["facts"]) if specs else {}
        if specs and set(specs) != set(self.kinds):
            held = " and a ".join(sorted(set(specs) - {"projection"}))
            raise LowrankError(f"it holds a {held}, and so is another component's")
        for name, spec in specs.items():
            model = read.models[name] = self.kinds[name](spec)
            prefix = f"{name}/"
            model.restore(
                {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
            )
        if specs:
            _check_facts(read.facts, read.models)
        return read


@serialize_attr.register(Weights)
def _serialize(_: Weights, value: Weights, name: str, model: Any) -> bytes:
    return value.to_bytes()


@deserialize_attr.register(Weights)
def _deserialize(current: Weights, value: bytes, name: str, model: Any) -> Weights:
    return current.from_bytes(value, f"the model of {model.name}")
