"""Checking a component's settings when it is made."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from spacy_lowrank._errors import LowrankError

ATTRIBUTE_NAMES = ("form", "lemma", "pos", "tag", "morph")

_RANGES: dict[str, tuple[float, float]] = {
    "seed": (0, 2**32 - 1),
    "threads": (1, 1024),
    "order": (1, 3),
    "gamma": (0, 1),
    "rank": (1, 128),
    "restarts": (1, 100_000),
    "crossing_threshold": (0, 1000),
    "label_model": (0, 2),
    "reader_width": (32, 512),
    "reader_depth": (1, 6),
    "reader_weight": (0, 10),
    "prune_ratio": (0, 1),
    "prune_heads": (1, 250),
}
_CHOICES: dict[str, Collection[str]] = {
    "decoder": ("hill-climb", "mst", "eisner", "dual", "gibbs", "metropolis", "inner-to-outer"),
    "vectors": ("none", "static", "contextual"),
    "joint_tags": ("off", "climb", "dual"),
    "start": ("projective", "mst", "uniform"),
}


def checked(nlp: object, name: str, **settings: Any) -> dict[str, Any]:
    """The settings among a factory's arguments."""
    for setting, value in settings.items():
        if wanted := _unmet_need(setting, value):
            raise LowrankError(f"The setting '{setting}' of {name} is {value!r}. Use {wanted}.")
    return settings


def warn_of_idle(name: str, settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """Name each of the parser's settings that was changed, but that the others leave unused."""
    decoder, may_cross = settings["decoder"], not settings["projective"]
    is_used = {
        "restarts": decoder in ("hill-climb", "gibbs", "metropolis"),
        "start": decoder == "hill-climb" and may_cross,
        "crossing_threshold": decoder in ("eisner", "inner-to-outer") and may_cross,
        "label_model": decoder == "inner-to-outer",
        "rank": settings["gamma"] < 1,
    }
    for setting in is_used:
        if not is_used[setting] and settings[setting] != defaults[setting]:
            warnings.warn(
                f"The setting '{setting}' of {name} has no effect with decoder = {decoder!r}, "
                f"projective = {not may_cross} and gamma = {settings['gamma']}.",
                stacklevel=2,
            )


def _unmet_need(name: str, value: Any) -> str | None:
    if name == "reader_width" and value % 32:
        return "a multiple of 32"
    if name in _RANGES:
        least, most = _RANGES[name]
        return None if least <= value <= most else f"a number from {least} to {most}"
    if name == "layers" and min(value, default=0) < 0:
        return "a list of layers from 0 up, or an empty one for the middle layers"
    if name in _CHOICES:
        return None if value in _CHOICES[name] else f"one of {', '.join(_CHOICES[name])}"
    if name == "attributes" and not (value and set(value) <= set(ATTRIBUTE_NAMES)):
        return f"a list of one or more of {', '.join(ATTRIBUTE_NAMES)}"
    return None
