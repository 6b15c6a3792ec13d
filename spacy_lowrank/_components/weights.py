"""A component's models as one object, which its thinc Model holds and which can be saved."""

import zlib
from collections.abc import Mapping
from typing import Any

from thinc.model import deserialize_attr, serialize_attr

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._models import storage
from spacy_lowrank._models.base import Model


class Weights:
    """`facts` is what the component knows about its training, as plain data."""

    def __init__(self, kinds: Mapping[str, type[Model[Any]]]) -> None:
        self.kinds = kinds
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
        try:
            return self._read(data)
        except storage.NewerFormatError as error:
            remedy = "Upgrade spacy-lowrank to open it."
            raise LowrankError(f"Cannot load {source}: {error}. {remedy}") from None
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            ArithmeticError,
            zlib.error,
        ) as error:
            cause = error if isinstance(error, LowrankError) else f"it is malformed ({error!r})"
            remedy = "Copy or install the pipeline again, or train it anew."
            raise LowrankError(f"Cannot load {source}: {cause}. {remedy}") from None

    def _read(self, data: bytes) -> "Weights":
        description, arrays = storage.unpack(data)
        read = Weights(self.kinds)
        read.facts, specs = dict(description["facts"]), description["models"]
        if specs and set(specs) != set(self.kinds):
            raise LowrankError(f"it holds a {' and a '.join(specs)}, and so is another component's")
        for name, spec in specs.items():
            model = read.models[name] = self.kinds[name](spec)
            prefix = f"{name}/"
            model.restore(
                {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
            )
        return read


@serialize_attr.register(Weights)
def _serialize(_: Weights, value: Weights, name: str, model: Any) -> bytes:
    return value.to_bytes()


@deserialize_attr.register(Weights)
def _deserialize(current: Weights, value: bytes, name: str, model: Any) -> Weights:
    return current.from_bytes(value, f"the model of {model.name}")
