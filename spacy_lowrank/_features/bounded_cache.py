"""As `functools.cache`, but bounded, and a hit runs no Python."""

from collections.abc import Callable
from typing import Any

_MOST_CACHED, _LONGEST_CACHED = 100_000, 60


class BoundedCache(dict[Any, Any]):
    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute

    def __missing__(self, key: Any) -> Any:
        if len(self) > _MOST_CACHED:
            self.clear()
        value = self._compute(key)
        is_long = any(type(text) is str and len(text) > _LONGEST_CACHED for text in (key, value))
        return value if is_long else self.setdefault(key, value)
