"""Reading any CoNLL format, and writing CoNLL-U. Cells are checked here, and trees later."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from spacy_lowrank._errors import InputError
from spacy_lowrank._formats import conll09, iob, mrg, vrt_input
from spacy_lowrank._formats.conll_blocks import Block, read_blocks
from spacy_lowrank._formats.conll_layouts import CONLLU, FROM_PHRASE_TREE, Layout
from spacy_lowrank._formats.identifiers import SentenceIds
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._io.declarations import read_declared_text
from spacy_lowrank._io.finding import find_local_files, find_sources
from spacy_lowrank._io.lines import PathLike, Source, format_suffix
from spacy_lowrank._io.names import local_sources
from spacy_lowrank._sentences.frames import check_roles
from spacy_lowrank._sentences.rows import (
    DEPS,
    EMPTY,
    FORM,
    ID,
    MISC,
    XPOS,
    Row,
    Sentence,
    end_with_space,
    set_misc,
)

CONLL_SUFFIXES = (".conllu", ".conllup", ".conll", ".conllx", ".conll06", ".conll09", ".conll2009")

DOCBIN_SUFFIXES = (".spacy",)

Reader = Callable[[Iterator[str], str, ReadOptions], Iterator[Block]]

_CONLL_COMMENT = re.compile(r'"?#\s*(sent_id|text|global\.columns)\s*=')
_FIRST_ROW = re.compile(r'"?(1|1-\d+|0\.1)"?[\t ]')
_RANGE_ID = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")
_EMPTY_NODE_ID = re.compile(r"([0-9]{1,9})\.[1-9][0-9]{0,8}")
_QUOTED_CELL = re.compile(r'"(?:[^"]|"")+"')
_QUOTES_REMEDY = "Export the file again as tab-separated text, with quoting turned off."


def read_sentences(path: PathLike, options: ReadOptions = DEFAULT_OPTIONS) -> Iterator[Sentence]:
    """Yield the sentences of a file, of a folder's treebank files, or of standard input for `-`."""
    suffixes = treebank_suffixes(path)
    if suffixes == DOCBIN_SUFFIXES:
        from spacy_lowrank._formats import docbin

        yield from docbin.read_sentences(path)
        return
    for source in find_sources(path, suffixes):
        read, text = _open(source, options)
        sentences = map(parse_block, read(text, source.name, options))
        with closing(SentenceIds([source])) as ids:
            yield from ids.assign(sentences, source, read is vrt_input.read)


def read_joined(path: PathLike, options: ReadOptions) -> Iterator[Sentence]:
    """As `read_sentences`, for one output: the documents and sentences of several files get IDs."""
    suffixes = treebank_suffixes(path)
    sources = local_sources(find_local_files(path, suffixes))
    with closing(SentenceIds(sources)) as ids:
        for source in sources:
            if suffixes == DOCBIN_SUFFIXES:
                yield from ids.assign(read_sentences(source.name), source)
                continue
            read, text = _open(source, options)
            sentences = map(parse_block, read(text, source.name, options))
            yield from ids.assign(sentences, source, read is vrt_input.read)


def _open(source: Source, options: ReadOptions) -> tuple[Reader, Iterator[str]]:
    """Return the reader for a treebank's file, and its text."""
    text = read_declared_text(source, options.encoding)
    start = next(text, "")
    read: Reader = read_columns
    if source.suffix in iob.IOB_SUFFIXES:
        read = iob.read
    elif source.suffix in vrt_input.VRT_SUFFIXES:
        read = vrt_input.read
    elif source.suffix in mrg.MRG_SUFFIXES or mrg.recognizes(start):
        read = mrg.read
    elif vrt_input.recognizes(start):
        read = vrt_input.read
    return read, chain([start], text)


def read_columns(text: Iterator[str], source: str, options: ReadOptions) -> Iterator[Block]:
    """Read any CoNLL format. CoNLL-2003's entity tags have the same endings as the others."""
    start = next(text, "")
    read = iob.read if iob.recognizes(start) else read_blocks
    return read(chain([start], text), source, options)


def treebank_suffixes(path: PathLike, wants_phrases: bool = False) -> tuple[str, ...]:
    """The extensions to read in a folder: of one kind only, as several may hold the same text."""
    if Path(path).suffix.lower() in DOCBIN_SUFFIXES and not Path(path).is_dir():
        return DOCBIN_SUFFIXES
    kinds = [CONLL_SUFFIXES, mrg.MRG_SUFFIXES]
    preferred, other = reversed(kinds) if wants_phrases else kinds
    present = {format_suffix(file.name) for file in Path(path).rglob("*")} if path else set()
    ranked = preferred, other, DOCBIN_SUFFIXES, iob.IOB_SUFFIXES, vrt_input.VRT_SUFFIXES
    return next((suffixes for suffixes in ranked if present & set(suffixes)), preferred)


class _RowError(Exception):
    """What is wrong with a row. `parse_block` adds the file and the line."""


def parse_block(block: Block) -> Sentence:
    """Split a block's lines into the ten cells of CoNLL-U, and check them."""
    sentence = Sentence(block.comments, [], [], block.source, block.number, block.first_row_line)
    sentence.lines = block.lines
    words = sentence.words
    layout = block.layout
    if layout == FROM_PHRASE_TREE:
        words += (line.split("\t") for line in block.rows)
        sentence.has_rows = False
        return sentence
    width = layout.width
    is_conllu = width == CONLLU.width and layout.positions == CONLLU.positions
    has_misc = layout.positions[MISC] is not None
    multiword_end = multiword_line = 0
    for line_number, line in enumerate(block.rows, block.first_row_line):
        row = line.split("\t")
        next_id = str(len(words) + 1)
        if (  # The fast path, for a clean row of CoNLL-U.
            is_conllu
            and len(row) == width
            and row[ID] == next_id
            and all(row)
            and " " not in line
            and '"' not in line
            and not row[DEPS].isdigit()
        ):
            words.append(row)
            continue
        if line[0] == "#" and not (layout.positions[ID] != 0 and len(row) == width):
            sentence.other_rows.append((len(words), [line.rstrip("\t")]))
            continue
        if is_conllu and "".join(row[DEPS:MISC]).strip().isdigit():  # A row of CoNLL-X.
            has_misc = False
        try:
            row = _clean_row(row, layout, block.comments)
            if row[ID] == next_id or layout.positions[ID] is None:
                words.append([next_id, *row[FORM:]])
                continue
            if end := _check_other_id(row[ID], len(words), multiword_end):
                multiword_end, multiword_line = end, line_number
            sentence.other_rows.append((len(words), row))
        except _RowError as error:
            raise InputError(f"{block.source}, line {line_number}: {error}") from None
    if multiword_end > len(words):
        raise InputError(
            f"{block.source}, line {multiword_line}: the multiword token ends at word "
            f"{multiword_end}, but the sentence has {len(words)}. Correct its range."
        )
    if not words:
        raise InputError(
            f"{block.source}, line {block.first_row_line}: the sentence has no words. Remove it."
        )
    sentence.columns = layout.columns
    if layout.predicate_columns:
        conll09.check_role_columns(sentence, block)
    elif layout.misc_columns:
        check_roles(sentence)
    if not has_misc:
        _take_spacing_from_text(sentence)
    if block.ends_document:
        end_with_space(sentence)
    return sentence


def _take_spacing_from_text(sentence: Sentence) -> None:
    """Set SpaceAfter=No as `# text` shows it, up to the first token that the text lacks."""
    text = sentence.comment("text") or ""
    previous, end = None, 0
    for row, _, _ in sentence.tokens():
        start = text.find(row[FORM], end)
        if start < 0 or text[end:start].strip():
            return
        if previous and start == end:
            set_misc(previous, "SpaceAfter", "No")
        previous, end = row, start + len(row[FORM])


def _clean_row(cells: list[str], layout: Layout, comments: list[str]) -> Row:
    if cells[0].startswith('"') and layout.positions[ID] == 0:
        raise _RowError(f"the line is in quotes, as a spreadsheet writes it. {_QUOTES_REMEDY}")
    while len(cells) > layout.width and not cells[-1].strip():
        cells.pop()
    if len(cells) < layout.width or (len(cells) > layout.width and not layout.predicate_columns):
        raise _RowError(_describe_width(cells, layout))
    row = layout.to_conllu([cell.strip(" ") or EMPTY for cell in cells])
    for column, cell in enumerate(row):
        if cell[0] == '"' and _has_spreadsheet_quotes(cell, column, comments):
            raise _RowError(f"the cell {_show(cell)} has a spreadsheet's quotes. {_QUOTES_REMEDY}")
    return row


def _has_spreadsheet_quotes(cell: str, column: int, comments: list[str]) -> bool:
    if not _QUOTED_CELL.fullmatch(cell):
        return False
    if not FORM <= column <= XPOS:
        return True
    # A word may have quotes of its own. A spreadsheet adds them only around these characters.
    return any(mark in cell[1:-1] for mark in '",; ') and not any(cell in c for c in comments)


def _describe_width(cells: list[str], layout: Layout) -> str:
    """The message for a row with the wrong number of columns, with the likeliest remedy."""
    line = "\t".join(cells)
    count = f"{len(cells)} column{'s' * (len(cells) > 1)}"
    problem = f"the row has {count}, but {layout.name} needs {layout.width}."
    if len(cells) > layout.width:
        return f"{problem} Remove the extra tabs, or name the columns in `# global.columns =`."
    if line[0].isdigit() and len(line.split()) >= layout.width:
        return f"{problem} It has spaces in place of tabs: put one tab between columns."
    for separator, name in ((",", "commas"), (";", "semicolons")):
        if line.count(separator) >= layout.width - 1 and len(cells) == 1:
            return f"{problem} It has {name} in place of tabs: save it as tab-separated text."
    if len(cells) == 1:
        remedy = f"If {_show(line)} is a comment, start it with #. Plain text is only for `parse`."
        return f"{problem} {remedy}"
    return f"{problem} Put a tab between columns, and _ in empty ones."


def _check_other_id(row_id: str, n_words: int, multiword_end: int) -> int:
    """Check an ID that is not the next word's. Return a multiword token's last ID, or else 0."""
    if span := _RANGE_ID.fullmatch(row_id):
        start, end = int(span[1]), int(span[2])
        if multiword_end < start == n_words + 1 <= end:
            return end
    elif (node := _EMPTY_NODE_ID.fullmatch(row_id)) and int(node[1]) == n_words:
        return 0
    problem = f"expected ID {n_words + 1}, found {_show(row_id)}."
    if n_words and row_id.partition("-")[0] == "1":
        raise _RowError(f"{problem} Two sentences run together: put a blank line between them.")
    if span:
        raise _RowError(f"{problem} A range starts at the next word, and overlaps no other.")
    if not row_id.replace(".", "").isdigit():
        raise _RowError(
            f"{problem} Start a heading with #, and check that no spreadsheet made a range a date."
        )
    raise _RowError(f"{problem} Number the words 1, 2, 3 and so on, with no blank line among them.")


def _show(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def recognizes(line: str, options: ReadOptions) -> bool:
    """Whether a file's first line is CoNLL. A damaged row counts, so that it gets an error."""
    if not _FIRST_ROW.match(line):
        return bool(_CONLL_COMMENT.match(line))
    cells = line.split("\t") if "\t" in line else line.split()
    has_gap = "_" in cells or "" in cells
    has_word = any(character.isalpha() for character in line)
    has_arc = len(cells) in (6, 8) and cells[-2].isdigit() and cells[-1][:1].isalpha()
    return (
        (len(cells) >= 6 and "_" in cells)
        or (len(cells) == 10 and "\t" in line and (has_gap or has_word))
        or (has_arc and " " not in line)
    )


def format_sentence(sentence: Sentence) -> str:
    """The sentence's lines of CoNLL-U, with the blank line after them."""
    rows = sentence.words
    if sentence.other_rows:
        rows = rows.copy()
        for at, row in reversed(sentence.other_rows):
            rows.insert(at, row)
    return "\n".join([*sentence.comments, *map("\t".join, rows), "\n"])
