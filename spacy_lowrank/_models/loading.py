"""Making a model from its saved spec and arrays, after `migration` has updated the spec."""

from typing import Any, get_type_hints

from pydantic import ValidationError

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.base import Model, Origin
from spacy_lowrank._models.network.format_1 import Format1Network
from spacy_lowrank._models.network.model import Network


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
    try:
        model = cls(get_type_hints(cls)["spec"].model_validate(spec))
    except ValidationError as errors:
        error = errors.errors()[0]
        field = ".".join(map(str, (name, *error["loc"])))
        raise LowrankError(f"its field '{field}' is invalid ({error['msg']})") from None
    # Defaults are for new models. A saved one must not change when they do.
    if missing := type(model.spec).model_fields.keys() - spec.keys():
        raise LowrankError(f"its field '{name}.{min(missing)}' is missing")
    prefix = f"{name}/"
    model.restore({k.removeprefix(prefix): arrays[k] for k in arrays if k.startswith(prefix)})
    model.origin = Origin.LOADED
    return model
