"""A component's models as one object that can be saved, and the errors of loading it."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from weakref import ref

import thinc.model

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._models import storage
from spacy_lowrank._models.base import Model
from spacy_lowrank._models.loading import load_model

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


class Learned:
    """`facts` is what the component knows about its training, as plain data."""

    def __init__(self, classes: Mapping[str, type[Model]]) -> None:
        self.classes: dict[str, Any] = dict(classes)
        self.models: dict[str, Any] = {}
        self.facts: dict[str, Any] = {}

    def to_bytes(self) -> bytes:
        specs = {name: model.spec.model_dump() for name, model in self.models.items()}
        arrays = {
            f"{name}/{key}": array
            for name, model in self.models.items()
            for key, array in model.arrays().items()
        }
        return storage.pack({"facts": self.facts, "models": specs}, arrays)

    def from_bytes(self, data: bytes, source: str) -> "Learned":
        """A new object of the same classes; `source` names the data in errors."""
        with loading(source):
            return self._read(data)

    def _read(self, data: bytes) -> "Learned":
        description, arrays = storage.unpack(data)
        read = Learned(self.classes)
        specs = description["models"]
        read.facts = dict(description["facts"]) if specs else {}
        if specs and set(specs) != set(self.classes):
            held = " and a ".join(sorted(set(specs) - {"projection"}))
            raise LowrankError(f"it holds a {held}, and so is another component's")
        for name, spec in specs.items():
            read.models[name] = load_model(name, self.classes[name], spec, arrays)
        if specs and (type(read.facts["has_data"]), type(read.facts["settings"])) != (bool, dict):
            raise LowrankError("its record of training is malformed")
        return read


class _Owner(ref[Any]):
    """Weak, since a thinc Model is in a cycle, where a dropped component's weights would linger."""

    def __deepcopy__(self, _: Any) -> "_Owner":
        return self


def thinc_model(pipe: Any) -> thinc.model.Model[Any, Any]:
    """spaCy needs one, and it passes all calls on. It cannot own the weights as parameters: they
    are bytes that our own learner steps, and kernels may read them only once they are checked."""
    return thinc.model.Model(pipe.name, _forward, attrs={"weights": _Owner(pipe)})


def _forward(model: thinc.model.Model[Any, Any], docs: Any, is_train: bool) -> Any:
    return model.attrs["weights"]().predict(docs), lambda gradient: []


@thinc.model.serialize_attr.register(_Owner)
def _serialize(_: _Owner, owner: Any, name: str, model: Any) -> bytes:
    return owner().to_bytes()


@thinc.model.deserialize_attr.register(_Owner)
def _deserialize(owner: Any, data: bytes, name: str, model: Any) -> _Owner:
    owner().from_bytes(data)
    return owner
