"""Making a model from its saved spec and arrays, after `migration` has updated the spec."""

from typing import Any, TypeVar, get_type_hints

from pydantic import BaseModel, ValidationError

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.base import Model, Origin
from spacy_lowrank._models.network.format_1 import Format1Network
from spacy_lowrank._models.network.model import Network

RecordT = TypeVar("RecordT", bound=BaseModel)


def validated(cls: type[RecordT], name: str, fields: Any) -> RecordT:
    """Return a typed record of saved fields, or raise a LowrankError that names the bad one."""
    try:
        return cls.model_validate(fields)
    except ValidationError as errors:
        error = errors.errors()[0]
        field = ".".join(map(str, (name, *error["loc"])))
        raise LowrankError(f"its field '{field}' is invalid ({error['msg']})") from None


def load_model(name: str, cls: type[Model], spec: Any, arrays: dict[str, Array]) -> Model:
    """Validate a saved model, and return it.

    name (str): The name that the model was saved under.
    cls (type): Its class.
    spec (dict): Its spec, as read from JSON.
    arrays (dict): The component's arrays. This model's are named `name/...`.
    RAISES (LowrankError): If a field of the spec or an array is invalid.
    """
    if cls is Network and spec["has_byte_products"] is False:
        cls = Format1Network
    model = cls(validated(get_type_hints(cls)["spec"], name, spec))
    # Defaults are for new models. A saved one must not change when they do.
    if missing := type(model.spec).model_fields.keys() - spec.keys():
        raise LowrankError(f"its field '{name}.{min(missing)}' is missing")
    prefix = f"{name}/"
    model.restore({k.removeprefix(prefix): arrays[k] for k in arrays if k.startswith(prefix)})
    model.origin = Origin.LOADED
    return model
