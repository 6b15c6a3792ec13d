"""Tables and JSON alike hold a document in each record. Which field is its text, and its ID?"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.text import Passage, check_writable, passages
from spacy_lowrank._io.finding import listed
from spacy_lowrank._io.lines import lines_with_ends

TEXT, ID = "text", "id"

_SAMPLE = 50
_MOST_LISTED = 40
# A cell that is a code, an address or one word is no prose. Some scripts need no spaces.
_PROSE = re.compile(r"(?s)(?=.*[^\W\d_])(?=.*(\S\s+\S|[^\0-\u0dff]))")
_HEADING = re.compile(r"(?:[^\W\d](?:[\w.-]*\w)?(?: \w+){0,2})?")


class NoTextColumnError(InputError):
    """A table or JSON file has no column of text, and so may only hold metadata."""


def named(wanted: str, names: Iterable[str]) -> list[int]:
    """The columns with this name, or else with this name in another letter case."""
    stripped = [name.strip() for name in names]
    exact = [place for place, name in enumerate(stripped) if name == wanted]
    folded = wanted.strip().casefold()
    return exact or [place for place, name in enumerate(stripped) if name.casefold() == folded]


def choose_columns(
    names: Sequence[str], sample: Iterable[Sequence[Any]], place: str, options: ReadOptions
) -> tuple[int, int | None]:
    """The columns of the text and of the ID. The sample of rows is read only for a guess."""
    columns = listed([repr(name[:40]) for name in names], _MOST_LISTED)
    # Stray quotes can hide the text column in a header, which is then damaged and not without one.
    fragments = re.split(r'[\t,;|"]', ",".join(names))
    is_hidden = named(options.text_column or TEXT, fragments)
    missing_text = InputError if is_hidden else NoTextColumnError

    def find(given: str | None, default: str) -> int | None:
        found, flag = named(given or default, names), f"--{default}-column"
        if len(found) > 1:
            raise InputError(
                f"{place}: {len(found)} columns are called {given or default!r}, among {columns}. "
                f"Rename one, or name another with {flag}."
            )
        if given and not found:
            error = missing_text if default == TEXT else InputError
            raise error(f"{place}: {flag} {given!r} is none of the columns, {columns}.")
        return found[0] if found else None

    text, identifier = find(options.text_column, TEXT), find(options.id_column, ID)
    if text is not None:
        return text, identifier
    # Without a header, the first document would be taken for one, and lost.
    has_header = all(_HEADING.fullmatch(name.strip()) for name in names)
    prose = _prose_columns(sample) - {identifier} if has_header and not options.is_probe else set()
    guess = min(prose, default=0)
    if len(prose) != 1 or not names[guess].strip():
        raise missing_text(
            f"{place}: no column is called {TEXT!r}. The columns are {columns}. Name the one to "
            "parse with --text-column." + " If that row is no header, add one." * (not has_header)
        )
    logger.info("%s: parsing the column %r. --text-column chooses another.", place, names[guess])
    return guess, identifier


def _prose_columns(sample: Iterable[Sequence[Any]]) -> set[int]:
    """A list or an object may hold prose too, and counts twice, so that it is never chosen."""
    found: set[int] = set()
    for place, cell in chain.from_iterable(map(enumerate, sample)):
        if isinstance(cell, list | dict):
            found |= {place, -1}
        elif isinstance(cell, str) and _PROSE.match(cell[:1000]):
            found.add(place)
    return found


def document(text: str, name: str, number: int, source: str, line: int) -> Iterator[Passage]:
    """A record's passages. One with no `name` is known by its `number` in the file."""
    check_writable(text + name, f"{source}, line {line}")
    newdoc = f"# newdoc id = {'_'.join(name.split())}" if name.strip() else "# newdoc"
    # In CoNLL-U, a space has to come before the next document.
    lines = lines_with_ends([text + " " * (not text[-1:].isspace())], source)
    return passages(zip(repeat(line), lines), name.strip() or str(number), newdoc)


def json_documents(
    records: Iterator[tuple[int, Any]], source: str, options: ReadOptions, numbers_all: bool
) -> Iterator[Passage]:
    """From strings or objects, each with its line."""
    ahead: list[tuple[int, Any]] = []

    def sample(first: dict[str, Any]) -> Iterator[list[Any]]:
        ahead.extend(islice(records, _SAMPLE))
        for record in (first, *(record for _, record in ahead if isinstance(record, dict))):
            yield [record.get(name) for name in first]

    def in_order() -> Iterator[tuple[int, Any]]:
        while entry := ahead.pop(0) if ahead else next(records, None):
            yield entry

    if options.is_probe:
        # One record with a text is enough: those without are then errors, and no metadata.
        key = options.text_column or TEXT
        if any(named(key, r) if isinstance(r, dict) else isinstance(r, str) for _, r in records):
            return
        raise NoTextColumnError(
            f"{source}: no record has the key {key!r}. Name the one to parse with --text-column."
        )
    text_key, id_key = "", options.id_column or ID
    for number, (line, record) in enumerate(in_order(), 1):
        place, text, name = f"{source}, line {line}", record, None
        if isinstance(record, dict):
            if not text_key:
                text_key = list(record)[
                    choose_columns(list(record), sample(record), place, options)[0]
                ]
            text, name = _field(record, text_key, False), _field(record, id_key, None)
        if text is not None and not isinstance(text, str):
            key = text_key or options.text_column or TEXT
            raise InputError(
                f'{place}: the record has no string called "{key}". Each must be like '
                f'{{"{key}": "..."}}, as pandas writes them with orient="records".'
            )
        name = str(number) if name is None and numbers_all else "" if name is None else str(name)
        yield from document(text or "", name, number, source, line)


def _field(record: dict[str, Any], key: str, default: Any) -> Any:
    if key in record:
        return record[key]
    return next((list(record.values())[place] for place in named(key, record)), default)
