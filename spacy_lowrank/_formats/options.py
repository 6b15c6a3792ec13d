"""What a user may have to say about a file for it to be read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    # One of `conll_layouts.CONLL09_CHOICES`. None reads the gold columns, unless they are empty.
    conll09: str | None = None
    input_format: str | None = None  # Without it, each file's name or start tells it.
    text_column: str | None = None
    id_column: str | None = None
    offsets: bool = False
    is_typed: bool = False  # A paragraph is wanted at once, before the next one starts.
    is_probe: bool = False  # Only to see whether a table names its text: no guess, no message.


DEFAULT_OPTIONS = ReadOptions()
