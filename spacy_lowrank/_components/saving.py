"""A component's models as one object that can be saved, and the errors of loading it."""

import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar
from weakref import ref

import thinc.model

from spacy_lowrank._engine.facts import Facts
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._models import storage
from spacy_lowrank._models.base import Model
from spacy_lowrank._models.loading import load_model, validated

FactsT = TypeVar("FactsT", bound=Facts)

# For messages: a file is from the first of these components whose model it holds.
_OWNERS = {
    "parser": "lowrank_parser",
    "labeler": "tree_relabeler",
    "tagger": "lowrank_tagger",
    "rewriter": "lowrank_lemmatizer",
    "arguments": "lowrank_roles",
    "phrases": "lowrank_phrases",
    "classifier": "lowrank_entities",
}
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


def _owner(models: Collection[str]) -> str:
    return next((name for model, name in _OWNERS.items() if model in models), "another component")


class Learned(Generic[FactsT]):
    """A component's models by name, and what it records about their training."""

    def __init__(self, classes: Mapping[str, type[Model]], facts: FactsT) -> None:
        self.classes = classes
        self.facts = facts
        self.models: dict[str, Any] = {}

    def to_bytes(self) -> bytes:
        specs = {name: model.spec.model_dump() for name, model in self.models.items()}
        arrays = {
            f"{name}/{key}": array
            for name, model in self.models.items()
            for key, array in model.arrays().items()
        }
        return storage.pack({"facts": self.facts.model_dump(), "models": specs}, arrays)

    def from_bytes(self, data: bytes, source: str) -> "Learned[FactsT]":
        """Return a new object of the same classes. `source` names the data in errors."""
        with loading(source):
            description, arrays = storage.unpack(data)
            specs = description["models"]
            if specs and set(specs) != set(self.classes):
                raise LowrankError(
                    f"it was saved by {_owner(specs)}, not by {_owner(self.classes)}"
                )
            facts = validated(type(self.facts), "facts", description["facts"] if specs else {})
            loaded = Learned(self.classes, facts)
            for name, spec in specs.items():
                loaded.models[name] = load_model(name, self.classes[name], spec, arrays)
            return loaded


class _WeakPipe(ref[Any]):
    """Weak, since a thinc Model is in a cycle, where a dropped component's weights would linger."""

    def __deepcopy__(self, _: Any) -> "_WeakPipe":
        return self


def thinc_model(pipe: Any) -> thinc.model.Model[Any, Any]:
    """Return the thinc Model that spaCy requires, which passes all calls on to the component.

    It has no parameters: our weights are int8, and have to be checked before kernels read them.
    """
    return thinc.model.Model(pipe.name, _forward, attrs={"weights": _WeakPipe(pipe)})


def _forward(model: thinc.model.Model[Any, Any], docs: Any, is_train: bool) -> Any:
    return model.attrs["weights"]().predict(docs), lambda gradient: []


@thinc.model.serialize_attr.register(_WeakPipe)
def _serialize(_: _WeakPipe, owner: Any, name: str, model: Any) -> bytes:
    return owner().to_bytes()


@thinc.model.deserialize_attr.register(_WeakPipe)
def _deserialize(owner: Any, data: bytes, name: str, model: Any) -> _WeakPipe:
    owner().from_bytes(data)
    return owner
