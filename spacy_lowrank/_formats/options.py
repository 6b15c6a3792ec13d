"""The options that control how files are read. Most are the command-line flags of these names."""

from collections.abc import Sequence
from dataclasses import dataclass, field


# `parse-corpus` stores the repr of these. If that changes, it parses finished files again.
@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    # One of `conll_layouts.CONLL09_CHOICES`. None reads the gold columns, unless they are empty.
    conll09: str | None = None
    input_format: str | None = None  # None detects it from each file's name or first line.
    text_column: str | None = None
    id_column: str | None = None
    meta_columns: Sequence[str] = ()
    offsets: bool = False
    is_typed: bool = False  # Input from a terminal: yield each paragraph as soon as it ends.
    is_probe: bool = False  # Only check that a table has a text column. Guess and log nothing.
    entities: bool = field(default=False, repr=False)  # Entity tags will do in place of trees.
    skip_invalid: bool = field(default=False, repr=False)

    @property
    def text_name(self) -> str:
        """The name of the column or key to parse."""
        return self.text_column or "text"


DEFAULT_OPTIONS = ReadOptions()
