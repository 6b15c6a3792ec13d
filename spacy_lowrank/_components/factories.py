"""A factory for each row of the table of components. spaCy finds them through entry points.

Every spaCy program imports this, so it must change nothing else, and import no numba.
"""

import inspect
from collections.abc import Callable
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from spacy.language import Language

from spacy_lowrank._components.table import COMPONENTS, Component, as_written
from spacy_lowrank._errors import LowrankError


def _register(factory: str, component: Component) -> Callable[..., Any]:
    def make(nlp: Language, name: str, **settings: Any) -> Any:
        settings = {key: as_written(value) for key, value in settings.items()}
        for key, value in settings.items():
            if not (setting := component.settings[key]).allows(value):
                raise LowrankError(
                    f"The setting '{key}' of {name} is {value!r}. Use {setting.wanted}."
                )
        # Imported only now, since the component's module imports numba.
        module = import_module(f"spacy_lowrank._components.{component.module}")
        return getattr(module, component.class_name)._create(nlp, name, settings)

    # spaCy checks a config against its factory's signature.
    types = {"nlp": Language, "name": str} | {k: s.type for k, s in component.settings.items()}
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [inspect.Parameter(key, kind, annotation=types[key]) for key in types]
    make.__annotations__, make.__signature__ = types, inspect.Signature(parameters)  # type: ignore[attr-defined]
    return Language.factory(
        factory,
        default_config={key: setting.default for key, setting in component.settings.items()},
        assigns=component.assigns,
        requires=component.requires,
        default_score_weights=dict(component.score_weights),
    )(make)


FACTORIES = SimpleNamespace(**{name: _register(name, row) for name, row in COMPONENTS.items()})
