"""The column layouts of the CoNLL formats, each mapped onto the ten columns of CoNLL-U."""

import re
from itertools import chain, count
from typing import NamedTuple

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._sentences.frames import COLUMNS_WITH_ROLES, PREDICATE
from spacy_lowrank._sentences.rows import COLUMNS, DEPS, EMPTY, HEAD, MISC, Row, set_misc_cell
from spacy_lowrank._sentences.tags import UNIVERSAL_TAGS

CONLL09_CHOICES = ("gold", "predicted-tags", "predicted")
DECLARATION = re.compile(r"#\s*global\.columns\s*=(.*)")

# In CoNLL-2009, each of these gold columns is followed by a predicted one.
_GOLD_LEMMA, _GOLD_POS, _GOLD_FEATS, _GOLD_HEAD, _GOLD_DEPREL = range(2, 12, 2)
_CONLL09_WIDTH = 12


class Layout(NamedTuple):
    name: str  # For messages.
    width: int
    # For each column of CoNLL-U, its index in the file's rows.
    positions: tuple[int | None, ...]
    # Columns that CoNLL-U lacks, by name and index. They are kept in MISC.
    misc_columns: tuple[tuple[str, int], ...] = ()
    # If these follow the first `width` columns, then comes a column of roles for each predicate.
    predicate_columns: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()  # To declare when the sentence is written as CoNLL-U Plus.

    def to_conllu(self, cells: list[str]) -> Row:
        row = [EMPTY if at is None else cells[at] for at in self.positions]
        extra = [(name, cells[at]) for name, at in self.misc_columns if cells[at] != EMPTY]
        if self.predicate_columns and set(cells[self.width :]) != {EMPTY}:
            names = chain(self.predicate_columns, map("APRED{}".format, count(1)))
            extra += zip(names, cells[self.width :], strict=False)
        if self.predicate_columns == ("PRED",) and extra and extra[0] != ("PRED", EMPTY):
            # V only marks the predicate in its own column, and is no argument.
            extra = [(name, cell) for name, cell in extra if cell != "V"]
        if row[DEPS].isdigit():
            # CoNLL-X has a projective head and label where CoNLL-U has DEPS and MISC.
            if row[DEPS:] != row[HEAD:DEPS]:
                extra += [("PHEAD", row[DEPS]), ("PDEPREL", row[MISC])]
            row[DEPS] = row[MISC] = EMPTY
        for name, cell in extra:
            set_misc_cell(row, name, cell)
        return row


def _first_columns(name: str, width: int) -> Layout:
    """A layout that has the first `width` columns of CoNLL-U."""
    return Layout(name, width, tuple(at if at < width else None for at in range(len(COLUMNS))))


CONLLU = _first_columns("CoNLL-U", len(COLUMNS))
FROM_PHRASE_TREE = CONLLU._replace(name="a phrase tree")  # Such rows need no checks.
# The two layouts of Universal Propositions 1.0: that of English, and that of German and others.
UP_ENGLISH = CONLLU._replace(predicate_columns=("PRED",), columns=COLUMNS_WITH_ROLES)
UP_GERMAN = _first_columns("Universal Propositions", DEPS)._replace(
    predicate_columns=("FILLPRED", "PRED"), columns=COLUMNS_WITH_ROLES
)


def declared_layout(comment: str, place: str) -> Layout | None:
    """The layout that a `# global.columns` comment declares, or None for any other comment."""
    if not (match := DECLARATION.match(comment)):
        return None
    names = tuple(match[1].split())
    if "FORM" not in names and PREDICATE in names:
        raise InputError(
            f"{place}: this file has roles but no words, as Universal Propositions 2.0 is shipped. "
            "Merge it with its UD treebank first: github.com/UniversalPropositions/tools does that."
        )
    if "FORM" not in names or len(set(names)) < len(names):
        raise InputError(f"{place}: global.columns must name FORM, and no column twice.")
    positions = tuple(names.index(name) if name in names else None for name in COLUMNS)
    extra = tuple((name, at) for at, name in enumerate(names) if name not in COLUMNS)
    return Layout("its global.columns line", len(names), positions, extra, columns=names)


def detect_layout(first_sentence: list[str], source: str, conll09: str | None) -> Layout:
    """The layout of a file that declares none, from the lines of its first sentence."""
    rows = _word_cells(first_sentence)
    widths = {len(row) for row in rows}
    if widths in ({6}, {8}):
        return _short_layout(rows)
    # Trailing tabs can make a row of CoNLL-U as wide as one of CoNLL-2009.
    is_wide = any(line.rstrip().count("\t") >= CONLLU.width for line in first_sentence)
    if rows and is_wide and all(map(_is_conll09_row, rows)):
        return _conll09_layout(rows, source, conll09)
    return CONLLU


def propositions_layout(lines: list[str], previous: Layout) -> Layout:
    """The layout of a sentence in what seems to be CoNLL-U, given that of the sentence before.

    Universal Propositions 1.0 has no header, and may look like CoNLL-U until a predicate comes.
    """
    if max(lines[0].count("\t"), lines[-1].count("\t")) < CONLLU.width:
        goes_on = previous is UP_GERMAN and all(line.endswith("\t_\t_") for line in lines)
        return UP_GERMAN if goes_on else CONLLU
    words = [row for row in _word_cells(lines) if row[0].isdigit() and len(row) > HEAD]
    if not words or not all(row[HEAD].isdigit() for row in words):
        return CONLLU
    if any(row[DEPS : DEPS + 1] == ["Y"] for row in words):
        return UP_GERMAN
    rolesets = ["".join(row[CONLLU.width :][:1]) for row in words]
    has_roleset = any(re.fullmatch(r".+\.([0-9]+|[A-Za-z]{2})", cell) for cell in rolesets)
    # A sentence with empty cells was not annotated, and one with _ has no predicate.
    has_no_predicate = set(rolesets) == {EMPTY} and lines[-1].rstrip().count("\t") >= CONLLU.width
    return UP_ENGLISH if has_roleset or has_no_predicate else CONLLU


def _word_cells(lines: list[str]) -> list[Row]:
    return [[c.strip() or EMPTY for c in line.split("\t")] for line in lines if line[0] != "#"]


def _short_layout(rows: list[Row]) -> Layout:
    """The first six or eight columns of CoNLL-X, or ID, FORM, LEMMA, a tag, HEAD and DEPREL."""
    heads = [row[-2] for row in rows]
    layout = _first_columns("a file that starts like this one", len(rows[0]))
    if layout.width == 6 and "0" in heads and all(map(str.isdigit, heads)):
        upos, xpos = _tag_positions(rows, 3)
        return layout._replace(positions=(0, 1, 2, upos, xpos, None, 4, 5, None, None))
    return layout if layout.width == 6 or all(map(_is_head, heads)) else CONLLU


def _conll09_layout(rows: list[Row], source: str, choice: str | None) -> Layout:
    predicted_tags = choice in ("predicted-tags", "predicted")
    predicted_tree = choice == "predicted"
    if choice is None:
        predicted_tags = _has_only_predicted(rows, _GOLD_POS)
        predicted_tree = _has_only_predicted(rows, _GOLD_HEAD)
        tags, trees = ("predicted" if flag else "gold" for flag in (predicted_tags, predicted_tree))
        action = f"reading its {tags} tags and {trees} trees"
        logger.warning("%s is CoNLL-2009: %s. --conll09 chooses others.", source, action)
    lemma, tag, feats = (at + predicted_tags for at in (_GOLD_LEMMA, _GOLD_POS, _GOLD_FEATS))
    head, label = (at + predicted_tree for at in (_GOLD_HEAD, _GOLD_DEPREL))
    positions = (0, 1, lemma, *_tag_positions(rows, tag), feats, head, label, None, None)
    # A file that stops before PRED says nothing of roles.
    columns = COLUMNS_WITH_ROLES if len(rows[0]) > _CONLL09_WIDTH + 1 else ()
    return Layout("CoNLL-2009", _CONLL09_WIDTH, positions, (), ("FILLPRED", "PRED"), columns)


def _tag_positions(rows: list[Row], tag: int) -> tuple[int | None, int | None]:
    """The positions of UPOS and XPOS in a file with one tag column, which may hold either."""
    return (tag, None) if all(row[tag] in UNIVERSAL_TAGS for row in rows) else (None, tag)


def _is_head(cell: str) -> bool:
    return cell == EMPTY or cell.isdigit()


def _is_conll09_row(row: Row) -> bool:
    heads = row[_GOLD_HEAD : _GOLD_HEAD + 2]
    return len(row) >= _CONLL09_WIDTH and not row[HEAD].isdigit() and all(map(_is_head, heads))


def _has_only_predicted(rows: list[Row], gold: int) -> bool:
    return all(row[gold] == EMPTY for row in rows) and any(row[gold + 1] != EMPTY for row in rows)
