"""The column layouts of the CoNLL formats, each mapped onto the ten of CoNLL-U."""

import logging
import re
from dataclasses import dataclass

from spacy_lowrank._errors import InputError
from spacy_lowrank._sentences.rows import COLUMNS, DEPREL, DEPS, EMPTY, HEAD, MISC, Row, set_misc
from spacy_lowrank._sentences.tags import UNIVERSAL_TAGS

logger = logging.getLogger("spacy_lowrank")

CONLL09_CHOICES = ("gold", "predicted-tags", "predicted")

_DECLARATION = re.compile(r"#\s*global\.columns\s*=(.*)")
_CONLL09_WIDTH = 12
_CONLL09_POS, _CONLL09_HEAD, _CONLL09_PRED = 4, 8, 13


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

    def to_conllu(self, cells: list[str]) -> Row:
        row = [EMPTY if at is None else cells[at] for at in self.positions]
        kept = [(name, cells[at]) for name, at in self.misc_columns]
        if self.is_open_ended:
            for number, cell in enumerate(cells[_CONLL09_PRED:]):
                kept.append((f"APRED{number}" if number else "PRED", cell))
        if row[DEPS].isdigit():
            # CoNLL-X has a projective tree where CoNLL-U has DEPS and MISC.
            if row[DEPS:] != [row[HEAD], row[DEPREL]]:
                kept += [("PHEAD", row[DEPS]), ("PDEPREL", row[MISC])]
            row[DEPS] = row[MISC] = EMPTY
        for name, cell in kept:
            if cell != EMPTY:
                set_misc(row, name, cell.replace("|", r"\p"))
        return row


CONLLU = Layout("CoNLL-U", len(COLUMNS), tuple(range(len(COLUMNS))))


def declared_layout(comment: str, place: str) -> Layout | None:
    """The layout that a CoNLL-U Plus comment declares, or None for any other comment."""
    match = _DECLARATION.match(comment)
    if match is None:
        return None
    names = match[1].split()
    if tuple(names) == COLUMNS:
        return CONLLU
    if "FORM" not in names or len(set(names)) < len(names):
        raise InputError(f"{place}: global.columns must name FORM, and no column twice.")
    return Layout(
        "its global.columns line",
        len(names),
        tuple(names.index(name) if name in names else None for name in COLUMNS),
        tuple((name, at) for at, name in enumerate(names) if name not in COLUMNS),
    )


def detect_layout(first_sentence: list[str], source: str, conll09: str | None) -> Layout:
    """The layout of a file that declares none, from the rows of its first sentence."""
    rows = [[cell.strip() or EMPTY for cell in line.split("\t")] for line in first_sentence]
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
    tags = (tag, None) if all(row[tag] in UNIVERSAL_TAGS for row in rows) else (None, tag)
    positions = (0, 1, lemma, *tags, feats, head, label, None, None)
    return Layout("CoNLL-2009", _CONLL09_WIDTH, positions, is_open_ended=True)


def _is_conll09_row(row: Row) -> bool:
    heads = row[_CONLL09_HEAD : _CONLL09_HEAD + 2]
    return (
        len(row) >= _CONLL09_WIDTH
        and not row[HEAD].isdigit()
        and all(cell == EMPTY or cell.isdigit() for cell in heads)
    )


def _has_only_predicted(rows: list[Row], gold: int) -> bool:
    return all(row[gold] == EMPTY for row in rows) and any(row[gold + 1] != EMPTY for row in rows)
