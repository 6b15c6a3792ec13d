"""Reading CSV and TSV files, whose separator and header are detected. Each row is a document."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import NamedTuple

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.records import Record, choose_columns, document, metadata_columns, named
from spacy_lowrank._formats.text import Passage
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, MAX_LINE_LENGTH, lines_with_ends

_SEPARATORS = "\t,;|"
_ONE_COLUMN = "\x1f"  # The separator of a file with one column: one that no text has.
# A first line such as sep=; by which Excel is told the separator.
_SEP_LINE = re.compile(r'(?i)"?sep=(\\t|[^"\r\n])"?[,;\t]*\s*')
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 1_000_000
_MAX_TITLE_ROWS = 10


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def n_filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


class _Table(NamedTuple):
    """The first rows of a file, as split by one candidate separator."""

    separator: str  # With a space at its end, if a space follows each separator in the header.
    has_title: bool
    header: _Row
    rows: list[_Row]

    def fit(self, wanted: str) -> tuple[bool, bool, float, int]:
        """A sort key for candidates. One column fits any text, so that wins only by its name."""
        width = len(self.header.cells)
        share = (1 + sum(len(row.cells) == width for row in self.rows)) / (1 + len(self.rows))
        has_name = bool(named(wanted, self.header.cells))
        return has_name, width > 1 and (has_name or share > 0.8), share, width


def recognizes(line: str, options: ReadOptions) -> bool:
    """Whether a line is a header with the text column. In prose, a space would follow a comma."""
    name = re.escape(options.text_name)
    header = rf'(?i)"?{name}"?[{_SEPARATORS}]["\w]|.*[{_SEPARATORS}]"?{name}"?([{_SEPARATORS}]\S|$)'
    return bool(_SEP_LINE.fullmatch(line) or re.match(header, line))


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Passage]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    lines = enumerate(lines_with_ends(blocks, source), 1)
    sample = []
    length = 0
    for entry in lines:
        sample.append(entry)
        length += len(entry[1])
        if len(sample) >= _SAMPLE_LINES or length > _SAMPLE_CHARACTERS:
            break
    separators = _SEPARATORS + _ONE_COLUMN
    if sample and (declared := _SEP_LINE.fullmatch(sample[0][1])):
        separators = declared[1].replace("\\t", "\t")
        del sample[0]
    table = _likeliest_table(sample, separators, options.text_name)
    if table is None:
        return
    names = table.header.cells
    place = f"{source}, line {table.header.line}"
    text, identifier = choose_columns(names, (row.cells for row in table.rows), place, options)
    if options.is_probe:
        return
    carried = metadata_columns(names, place, options)
    if table.has_title:
        logger.info("%s: this is read as the header, and the lines above it are skipped.", place)
    rows = _rows(chain(sample, lines), table.separator, source, len(names))
    n_short = first_short = 0  # Of the rows that end before the text column.
    for number, row in enumerate(_below(table.header, rows), 1):
        if any(map(str.strip, row.cells[len(names) :])):
            raise InputError(
                f"{source}, line {row.line}: the row has {len(row.cells)} columns, and the header "
                f"{len(names)}. Put quotes around each cell that holds {table.separator[0]!r}."
            )
        if len(row.cells) <= text and row.n_filled:
            n_short += 1
            first_short = first_short or row.line
        cells = row.cells + [""] * len(names)
        name = "" if identifier is None else cells[identifier]
        metadata = {wanted: cells[column] for wanted, column in carried.items()}
        yield from document(Record(cells[text], name, number, metadata), source, row.line)
    if n_short:
        logger.warning(
            f"{source}, line {first_short}: the row ends before the column {names[text]!r} (rows "
            f"like it: {n_short}). If it continues the line above, put quotes around that cell."
        )


def _below(header: _Row, rows: Iterable[_Row]) -> Iterator[_Row]:
    """The rows below the header, without the repeated headers of concatenated files."""
    for row in rows:
        is_header = row.cells == header.cells and len(row.cells) > 1
        if row.line > header.line and row.cells and not is_header:
            yield row


def _rows(
    lines: Iterable[tuple[int, str]], dialect: str, source: str, width: int = 0
) -> Iterator[_Row]:
    """Split numbered lines into rows. `dialect` is a `_Table.separator`.

    Many tools quote nothing in TSV or in a single column, where a text may yet start with a quote.
    So if quotes make no sense there, the row's first line is taken literally.
    """
    separator, has_space = dialect[0], dialect[1:] == " "
    unread = iter(lines)
    again = deque[tuple[int, str]]()  # Lines that a stray quote swallowed, to be read once more.
    taken: list[tuple[int, str]] = []  # The lines of the current row.

    def feed() -> Iterator[str]:
        while entry := again.popleft() if again else next(unread, None):
            taken.append(entry)
            yield entry[1] if len(taken) > 1 else entry[1].lstrip(BYTE_ORDER_MARK)

    new_reader = partial(csv.reader, delimiter=separator, skipinitialspace=has_space, strict=True)
    reader = new_reader(feed())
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
            reader = new_reader(feed())
        yield _Row(taken[0][0], cells or [])


def _likeliest_table(sample: list[tuple[int, str]], separators: str, wanted: str) -> _Table | None:
    tables = []
    for separator in separators:
        table = _table(sample, separator, wanted)
        if table and (names := table.header.cells[1:]) and all(n.startswith(" ") for n in names):
            table = _table(sample, separator + " ", wanted)
        # Any wrong separator gives one column, so only the last candidate may do that.
        if table and (len(table.header.cells) > 1 or separator == separators[-1]):
            tables.append(table)
    return max(tables, key=lambda table: table.fit(wanted), default=None)


def _table(sample: list[tuple[int, str]], dialect: str, wanted: str) -> _Table | None:
    """Split the sample by one separator, and find its header."""
    rows: list[_Row] = []
    with suppress(InputError):  # The sample may end in a cell. A real error is raised later.
        for row in _rows(sample, dialect, ""):
            rows += [row] if row.n_filled else []
    if not rows:
        first = next((entry for entry in sample if '"' in entry[1]), None)
        return first and _Table(dialect, False, _Row(first[0], [first[1].strip()]), [])
    # A title fills fewer cells than the header, whose first may be empty, as pandas writes it.
    fullest = max(row.n_filled for row in rows)
    top = rows[: _MAX_TITLE_ROWS + 1]
    widths = [row.n_filled + (len(row.cells) > 1 and not row.cells[0].strip()) for row in top]
    by_name = (
        place
        for place, width in enumerate(widths)
        if named(wanted, rows[place].cells) and max(widths[:place], default=0) < max(width, 2)
    )
    by_width = (place for place, width in enumerate(widths) if 2 * width > fullest)
    place = next(chain(by_name, by_width), 0)
    return _Table(dialect, place > 0, rows[place], rows[place + 1 :])
