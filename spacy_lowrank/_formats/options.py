"""What a user may have to say about a file for it to be read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    # One of `conll_layouts.CONLL09_CHOICES`. None reads the gold columns, unless they are empty.
    conll09: str | None = None


DEFAULT_OPTIONS = ReadOptions()
