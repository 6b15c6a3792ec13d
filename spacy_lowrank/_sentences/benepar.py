"""Sharing the names of the phrase extensions with benepar, whichever is imported first."""

import sys
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from spacy.tokens import Doc

from spacy_lowrank._docs import user_data

Getter = Callable[[Any], Any]


class SharedExtensions:
    """Registers getters by class and name. Docs without our phrases get benepar's getters."""

    def __init__(
        self, getters: Mapping[tuple[Any, str], Getter], is_ours: Callable[[Doc], bool]
    ) -> None:
        self._getters = dict(getters)
        self._is_ours = is_ours

    def register(self) -> None:
        for (owner, name), ours in self._getters.items():
            theirs = owner.get_extension(name)[2] if owner.has_extension(name) else None
            if getattr(theirs, "__module__", "").partition(".")[0] == "benepar":
                owner.remove_extension(name)
                ours = self._getters[owner, name] = self._either(ours, theirs)
            user_data.define(owner, name, ours)
        if "benepar" not in sys.modules and self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def _either(self, ours: Getter, theirs: Any) -> Getter:
        return lambda span: (ours if self._is_ours(span.doc) else theirs)(span)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """An import hook: benepar registers the names on import, and fails if they exist."""
        spec: Any = PathFinder.find_spec(name, path) if name == "benepar" else None
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_without_ours(module: ModuleType) -> None:
                for (owner, key), ours in self._getters.items():
                    if owner.has_extension(key) and owner.get_extension(key)[2] is ours:
                        owner.remove_extension(key)
                try:
                    execute(module)
                finally:
                    self.register()

            spec.loader.exec_module = execute_without_ours
        return spec
