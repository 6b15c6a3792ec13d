"""Reading CSV and TSV as people save them, with a document in each row."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.records import TEXT, choose_columns, document, named
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, MAX_LINE_LENGTH, lines_with_ends

_SEPARATORS = "\t,;|"
_ONE_COLUMN = "\x1f"  # Stands in for a separator.
_DECLARATION = re.compile(r'(?i)"?sep=(\\t|[^"\r\n])"?[,;\t]*\s*')
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 1_000_000
_MOST_TITLES = 10


class _Dialect(NamedTuple):
    separator: str
    is_spaced: bool = False  # A space follows each separator.


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def n_filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


class _Table(NamedTuple):
    """The first rows as one separator would cut them."""

    dialect: _Dialect
    titles: list[_Row]
    header: _Row
    rows: list[_Row]

    def fit(self, wanted: str) -> tuple[bool, bool, float, int]:
        """Any text can be read as one column, so that wins only by having the wanted name."""
        width = len(self.header.cells)
        share = (1 + sum(len(row.cells) == width for row in self.rows)) / (1 + len(self.rows))
        has_name = bool(named(wanted, self.header.cells))
        return has_name, width > 1 and (has_name or share > 0.8), share, width


def recognizes(line: str, options: ReadOptions) -> bool:
    """In prose, a space would follow the separator."""
    name = re.escape(options.text_column or TEXT)
    header = rf'(?i)"?{name}"?[{_SEPARATORS}]["\w]|.*[{_SEPARATORS}]"?{name}"?([{_SEPARATORS}]\S|$)'
    return bool(_DECLARATION.fullmatch(line) or re.match(header, line))


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    lines, sample, length = enumerate(lines_with_ends(blocks, source), 1), [], 0
    for entry in lines:
        sample.append(entry)
        length += len(entry[1])
        if len(sample) >= _SAMPLE_LINES or length > _SAMPLE_CHARACTERS:
            break
    separators = _SEPARATORS + _ONE_COLUMN
    if sample and (declared := _DECLARATION.fullmatch(sample[0][1])):
        separators, sample = declared[1].replace("\\t", "\t"), sample[1:]
    table = _likeliest_table(sample, separators, options.text_column or TEXT)
    if table is None:
        return
    names, place = table.header.cells, f"{source}, line {table.header.line}"
    text, identifier = choose_columns(names, (row.cells for row in table.rows), place, options)
    if table.titles and not options.is_probe:
        logger.info("%s: this is taken for the header, and what is above it for a title.", place)
    rows = _rows(chain(sample, lines), table.dialect, source, len(names))
    n_short = first_short = 0
    for number, row in enumerate(_below(table.header, rows), 1):
        if any(map(str.strip, row.cells[len(names) :])):
            raise InputError(
                f"{source}, line {row.line}: the row has {len(row.cells)} columns, and the header "
                f"{len(names)}. Put quotes around each cell that holds {table.dialect.separator!r}."
            )
        if len(row.cells) <= text and row.n_filled:
            n_short, first_short = n_short + 1, first_short or row.line
        cells = row.cells + [""] * len(names)
        name = str(number) if identifier is None else cells[identifier]
        yield from document(cells[text], name, number, source, row.line)
    if n_short and not options.is_probe:
        logger.warning(
            "%s, line %d: the row ends before the column %r (rows like it: %d). If it goes on "
            "from the line above, put quotes around that cell.",
            *(source, first_short, names[text], n_short),
        )


def _below(header: _Row, rows: Iterable[_Row]) -> Iterator[_Row]:
    """Without the headers of other files that were joined on."""
    for row in rows:
        is_header = row.cells == header.cells and len(row.cells) > 1
        if row.line > header.line and row.cells and not is_header:
            yield row


def _rows(
    lines: Iterable[tuple[int, str]], dialect: _Dialect, source: str, width: int = 0
) -> Iterator[_Row]:
    """With tabs or one column, many tools quote nothing, and a text may start with a quote."""
    unread, again, taken = iter(lines), deque[tuple[int, str]](), list[tuple[int, str]]()
    separator = dialect.separator

    def feed() -> Iterator[str]:
        while entry := again.popleft() if again else next(unread, None):
            taken.append(entry)
            line = entry[1] if len(taken) > 1 else entry[1].lstrip(BYTE_ORDER_MARK)
            yield line

    def start() -> Iterator[list[str]]:
        return csv.reader(
            feed(), delimiter=separator, skipinitialspace=dialect.is_spaced, strict=True
        )

    reader = start()
    while True:
        taken.clear()
        try:
            if (cells := next(reader, None)) is None:
                return
            # Two stray quotes can pair up, and would swallow the rows between them.
            is_literal = separator == "\t" and len(taken) > 1 and width > 1
            is_literal = is_literal and all(t.count("\t") == width - 1 for _, t in taken)
        except csv.Error as error:
            if separator not in ("\t", _ONE_COLUMN):
                raise InputError(
                    f"{source}, line {taken[0][0]}: the quotes of this row don't pair up "
                    f'({error}). Put quotes around the whole cell, and write "" for each in it.'
                ) from None
            is_literal = True
        if is_literal:
            cells = taken[0][1].rstrip("\r\n").split(separator)
            again.extendleft(reversed(taken[1:]))
            reader = start()
        yield _Row(taken[0][0], cells or [])


def _likeliest_table(sample: list[tuple[int, str]], separators: str, wanted: str) -> _Table | None:
    tables = []
    for separator in separators:
        dialect = _Dialect(separator)
        table = _table(sample, dialect, wanted)
        if table and (names := table.header.cells[1:]) and all(n.startswith(" ") for n in names):
            table = _table(sample, dialect._replace(is_spaced=True), wanted)
        # Without its separator, a table has one column, and the others are only in the way.
        if table and (len(table.header.cells) > 1 or separator == separators[-1]):
            tables.append(table)
    return max(tables, key=lambda table: table.fit(wanted), default=None)


def _table(sample: list[tuple[int, str]], dialect: _Dialect, wanted: str) -> _Table | None:
    rows: list[_Row] = []
    with suppress(InputError):  # The sample may end inside a cell. A real fault is met again.
        for row in _rows(sample, dialect, ""):
            rows += [row] if row.n_filled else []
    if not rows:
        first = next((entry for entry in sample if '"' in entry[1]), None)
        return first and _Table(dialect, [], _Row(first[0], [first[1].strip()]), [])
    # A title fills fewer cells than the header, whose first may be empty, as pandas writes it.
    fullest, widths = max(row.n_filled for row in rows), []
    for row in islice(rows, _MOST_TITLES + 1):
        widths.append(row.n_filled + (len(row.cells) > 1 and not row.cells[0].strip()))
    by_name = (
        place
        for place, width in enumerate(widths)
        if named(wanted, rows[place].cells) and max(widths[:place], default=0) < max(width, 2)
    )
    by_width = (place for place, width in enumerate(widths) if 2 * width > fullest)
    place = next(chain(by_name, by_width), 0)
    return _Table(dialect, rows[:place], rows[place], rows[place + 1 :])
