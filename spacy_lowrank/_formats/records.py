"""What tables and JSON share: choosing the columns, and a record's passages."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.text import Passage, check_writable, passages
from spacy_lowrank._io.finding import listed
from spacy_lowrank._io.lines import lines_with_ends
from spacy_lowrank._sentences.documents import metadata_comments, newdoc_comment

ID = "id"

_MAX_LISTED = 40
# Prose has a letter, and several words or a script without spaces. A code or an address doesn't.
_PROSE = re.compile(r"(?s)(?=.*[^\W\d_])(?=.*(\S\s+\S|[^\0-\u0dff]))")
_COLUMN_NAME = re.compile(r"(?:[^\W\d](?:[\w.-]*\w)?(?: \w+){0,2})?")


class NoTextColumnError(InputError):
    """A table or JSON file has no column of text, and so may only hold metadata."""


def named(wanted: str, names: Iterable[str]) -> list[int]:
    """The indexes of the columns with this name, or else with this name in any letter case."""
    stripped = [name.strip() for name in names]
    exact = [place for place, name in enumerate(stripped) if name == wanted]
    folded = wanted.strip().casefold()
    return exact or [place for place, name in enumerate(stripped) if name.casefold() == folded]


def choose_columns(
    names: Sequence[str], sample: Iterable[Sequence[Any]], place: str, options: ReadOptions
) -> tuple[int, int | None]:
    """The indexes of the text column and of the ID column, if there is one.

    If none has the text's name, the one column that holds prose in the `sample` rows is taken.
    """
    columns = _listed(names)
    # If stray quotes hide the text column inside another name, the header is damaged.
    is_damaged = named(options.text_name, re.split(r'[\t,;|"]', ",".join(names)))
    no_text_error = InputError if is_damaged else NoTextColumnError

    def find(given: str | None, default: str, error: type[InputError]) -> int | None:
        found = named(given or default, names)
        if len(found) > 1:
            raise InputError(
                f"{place}: {len(found)} columns are called {given or default!r}, among {columns}. "
                f"Rename one, or name another with --{default}-column."
            )
        if given and not found:
            raise error(f"{place}: --{default}-column {given!r} is none of the columns, {columns}.")
        return found[0] if found else None

    text = find(options.text_column, "text", no_text_error)
    identifier = find(options.id_column, ID, no_text_error if text is None else InputError)
    if text is not None:
        return text, identifier
    # In a table without a header, a guess would take the first document for one, and lose it.
    has_header = all(_COLUMN_NAME.fullmatch(name.strip()) for name in names)
    prose = _prose_columns(sample) - {identifier} if has_header and not options.is_probe else set()
    guess = min(prose, default=0)
    if len(prose) != 1 or not names[guess].strip():
        raise no_text_error(
            f"{place}: no column is called 'text'. The columns are {columns}. Name the one to "
            "parse with --text-column." + " If that row is no header, add one." * (not has_header)
        )
    logger.info("%s: parsing the column %r. --text-column chooses another.", place, names[guess])
    return guess, identifier


def _prose_columns(sample: Iterable[Sequence[Any]]) -> set[int]:
    """The columns that hold prose. A nested value may too: it adds -1, which prevents a guess."""
    found: set[int] = set()
    for place, cell in chain.from_iterable(map(enumerate, sample)):
        if isinstance(cell, list | dict):
            found |= {place, -1}
        elif isinstance(cell, str) and _PROSE.match(cell[:1000]):
            found.add(place)
    return found


def metadata_columns(names: Sequence[str], place: str, options: ReadOptions) -> dict[str, int]:
    """The index of each column that --meta-columns names."""
    found = {wanted: named(wanted, names) for wanted in options.meta_columns}
    for wanted, places in found.items():
        if len(places) != 1:
            problem = "several" if places else "none"
            raise InputError(
                f"{place}: --meta-columns {wanted!r} is {problem} of the columns, "
                f"{_listed(names)}. Give names that occur once, with spaces between them."
            )
    return {wanted: places[0] for wanted, places in found.items()}


def _listed(names: Iterable[str]) -> str:
    return listed([repr(name[:40]) for name in names], _MAX_LISTED)


class Record(NamedTuple):
    text: str
    name: str  # Its ID, if it has one.
    number: int
    metadata: Mapping[str, str]


def document(record: Record, source: str, line: int) -> Iterator[Passage]:
    """Split a record's text into passages."""
    text, name, number, metadata = record
    check_writable("".join([text, name, *metadata, *metadata.values()]), f"{source}, line {line}")
    heading = newdoc_comment("_".join(name.split())), *metadata_comments(metadata)
    # CoNLL-U allows no SpaceAfter=No at the end of a document.
    lines = lines_with_ends([text + " " * (not text[-1:].isspace())], source)
    return passages(zip(repeat(line), lines), name.strip() or str(number), heading)
