"""The column layouts of the CoNLL formats, each mapped onto the ten of CoNLL-U."""

import logging
import re
from dataclasses import dataclass, field, replace
from itertools import chain, count

from spacy_lowrank._errors import InputError
from spacy_lowrank._sentences.frames import ROLE_COLUMNS
from spacy_lowrank._sentences.rows import (
    COLUMNS,
    DEPREL,
    DEPS,
    EMPTY,
    HEAD,
    MISC,
    Row,
    set_misc_cell,
)
from spacy_lowrank._sentences.tags import UNIVERSAL_TAGS

logger = logging.getLogger("spacy_lowrank")

CONLL09_CHOICES = ("gold", "predicted-tags", "predicted")

_DECLARATION = re.compile(r"#\s*global\.columns\s*=(.*)")
_CONLL09_WIDTH = 12
_CONLL09_POS, _CONLL09_HEAD, _CONLL09_FILLPRED = 4, 8, 12


@dataclass(frozen=True)
class Layout:
    name: str
    width: int
    # For each column of CoNLL-U, where the file has it.
    positions: tuple[int | None, ...]
    # Columns that CoNLL-U lacks are kept in MISC under these names.
    misc_columns: tuple[tuple[str, int], ...] = ()
    # CoNLL-2009 ends with one column for each predicate of the sentence.
    is_open_ended: bool = False
    has_rows: bool = True  # Or else the rows were made from a phrase tree, and are sound.
    columns: tuple[str, ...] = field(default=(), compare=False)  # To write as CoNLL-U Plus.

    def to_conllu(self, cells: list[str]) -> Row:
        row = [EMPTY if at is None else cells[at] for at in self.positions]
        kept = [(name, cells[at]) for name, at in self.misc_columns]
        if self.is_open_ended:
            names = chain(["FILLPRED", "PRED"], map("APRED{}".format, count(1)))
            kept += zip(names, cells[_CONLL09_FILLPRED:], strict=False)
        if row[DEPS].isdigit():
            # CoNLL-X has a projective tree where CoNLL-U has DEPS and MISC.
            if row[DEPS:] != [row[HEAD], row[DEPREL]]:
                kept += [("PHEAD", row[DEPS]), ("PDEPREL", row[MISC])]
            row[DEPS] = row[MISC] = EMPTY
        for name, cell in kept:
            set_misc_cell(row, name, cell)
        return row


CONLLU = Layout("CoNLL-U", len(COLUMNS), tuple(range(len(COLUMNS))))


def declared_layout(comment: str, place: str) -> Layout | None:
    """The layout that a CoNLL-U Plus comment declares, or None for any other comment."""
    match = _DECLARATION.match(comment)
    if match is None:
        return None
    names = match[1].split()
    if tuple(names) == COLUMNS:
        return replace(CONLLU, columns=COLUMNS)
    if "FORM" not in names or len(set(names)) < len(names):
        raise InputError(f"{place}: global.columns must name FORM, and no column twice.")
    return Layout(
        "its global.columns line",
        len(names),
        tuple(names.index(name) if name in names else None for name in COLUMNS),
        tuple((name, at) for at, name in enumerate(names) if name not in COLUMNS),
        columns=tuple(names),
    )


def detect_layout(first_sentence: list[str], source: str, conll09: str | None) -> Layout:
    """The layout of a file that declares none, from the rows of its first sentence."""
    rows = [[cell.strip() or EMPTY for cell in line.split("\t")] for line in first_sentence]
    if short := _short_layout(rows):
        return short
    # Trailing tabs make a row of CoNLL-U as wide as one of CoNLL-2009.
    is_wide = any(line.rstrip().count("\t") >= CONLLU.width for line in first_sentence)
    if not is_wide or not all(map(_is_conll09_row, rows)):
        return CONLLU
    predicted_tags = conll09 in ("predicted-tags", "predicted")
    predicted_tree = conll09 == "predicted"
    if conll09 is None:
        predicted_tags = _has_only_predicted(rows, _CONLL09_POS)
        predicted_tree = _has_only_predicted(rows, _CONLL09_HEAD)
        logger.warning(
            "%s is CoNLL-2009: reading its %s tags and %s trees. --conll09 chooses.",
            source,
            *("predicted" if flag else "gold" for flag in (predicted_tags, predicted_tree)),
        )
    lemma, tag, feats = (at + predicted_tags for at in (2, _CONLL09_POS, 6))
    head, label = (at + predicted_tree for at in (_CONLL09_HEAD, 10))
    positions = (0, 1, lemma, *_tag_positions(rows, tag), feats, head, label, None, None)
    # A file that stops after the tree says nothing of roles.
    columns = (*COLUMNS, *ROLE_COLUMNS) if len(rows[0]) > _CONLL09_FILLPRED + 1 else ()
    return Layout("CoNLL-2009", _CONLL09_WIDTH, positions, is_open_ended=True, columns=columns)


def _short_layout(rows: list[Row]) -> Layout | None:
    """CoNLL-X without its projective tree, or without any. Or one tag and no features."""
    width = len(rows[0]) if rows else 0
    if width not in (6, 8) or {len(row) for row in rows} != {width}:
        return None
    heads = [row[-2] for row in rows]
    positions: tuple[int | None, ...]
    if width == 6 and "0" in heads and all(map(str.isdigit, heads)):
        positions = (0, 1, 2, *_tag_positions(rows, 3), None, 4, 5, None, None)
    elif width == 6 or all(head == EMPTY or head.isdigit() for head in heads):
        positions = tuple(at if at < width else None for at in range(len(COLUMNS)))
    else:
        return None
    return Layout("a file that starts like this one", width, positions)


def _tag_positions(rows: list[Row], tag: int) -> tuple[int | None, int | None]:
    """Those of UPOS and XPOS, for a file that has one tag."""
    return (tag, None) if all(row[tag] in UNIVERSAL_TAGS for row in rows) else (None, tag)


def _is_conll09_row(row: Row) -> bool:
    heads = row[_CONLL09_HEAD : _CONLL09_HEAD + 2]
    return (
        len(row) >= _CONLL09_WIDTH
        and not row[HEAD].isdigit()
        and all(cell == EMPTY or cell.isdigit() for cell in heads)
    )


def _has_only_predicted(rows: list[Row], gold: int) -> bool:
    return all(row[gold] == EMPTY for row in rows) and any(row[gold + 1] != EMPTY for row in rows)
