"""The one way from Docs to the cells of CoNLL-U: a table with a row for each word.

It is filled a column at a time, for a whole batch. Its DEPS and MISC reach the output whole only
for text: CoNLL-U input keeps its own, and gets the extras. CONTRIBUTING.md says how to add a value.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import accumulate, groupby, pairwise
from operator import itemgetter

import numpy as np
from spacy import attrs
from spacy.strings import get_string_id
from spacy.tokens import Doc

from spacy_lowrank._docs import arrays, entities, token_structs
from spacy_lowrank._docs.trees import past_whitespace
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._features.typesetting import is_blank
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.heads import sentence_starts
from spacy_lowrank._models.pieces import first_rows, in_runs_with
from spacy_lowrank._sentences import rows
from spacy_lowrank._sentences.doc_graphs import read_arcs
from spacy_lowrank._sentences.entities import NER, OUTSIDE
from spacy_lowrank._sentences.extras import ENHANCED, EXTRAS
from spacy_lowrank._sentences.remainder import EXTRA_ROOT_LABEL
from spacy_lowrank._sentences.rows import EMPTY, NO_SPACE_AFTER, Row
from spacy_lowrank._sentences.tags import to_cells
from spacy_lowrank._sentences.to_doc import ROOT

_READ = [attrs.ORTH, attrs.LEMMA, attrs.DEP, attrs.HEAD, attrs.SPACY, attrs.SENT_START]
_READ += [attrs.POS, attrs.TAG, attrs.MORPH]
_ORTH, _LEMMA, _DEP, _HEAD, _SPACE, _START, _POS = range(7)
_ROOT, _EXTRA_ROOT = (np.uint64(get_string_id(name)) for name in (ROOT, EXTRA_ROOT_LABEL))
_MISC = np.array([NO_SPACE_AFTER, EMPTY], object)
_SPACES = np.array(["", " "], object)
_IOB_PREFIXES = np.array(["", "I-", "", "B-"], object)
_MAX_CHARACTERS = 4_000_000


def clean(text: str, is_verbatim: bool = False) -> str:
    """Return text as a cell: never empty, on one line, and with single spaces only inside.

    Verbatim text keeps its spaces, unless it has a tab or a line break.
    """
    if is_verbatim and not any(character in text for character in "\t\r\n"):
        return text or EMPTY
    return " ".join(text.split()) or EMPTY


def _cell(is_verbatim: bool, text: str) -> tuple[str]:
    return (clean(text, is_verbatim),)


def _form(is_verbatim: bool, text: str) -> tuple[str]:
    """A whitespace token gets the form "", and so no row."""
    return ("" if is_blank(text) and not is_verbatim else clean(text, is_verbatim),)


def _tags(is_verbatim: bool, pos: str, tag: str, morph: str) -> tuple[str, ...]:
    if pos == "SPACE":  # A word of no width, which the input wants as a word.
        pos, tag = "X", ""
    return tuple(clean(cell, is_verbatim) for cell in to_cells(pos, tag, morph))


class _CellCache:
    """The cells that a function makes of a token's strings, by their hashes."""

    def __init__(self, make: Callable[..., tuple[str, ...]], is_verbatim: bool) -> None:
        self._make = partial(make, is_verbatim)
        self._rows: RowCache | None = None
        self._characters = 0

    def look_up(self, hashes: Array, docs: Sequence[Doc]) -> Array:
        def make_rows(places: Array) -> Array:
            string_of = arrays.strings_of(docs)
            strings = (map(string_of, column) for column in hashes[places].T.tolist())
            made = list(map(self._make, *strings))
            self._characters += sum(len(cells[0]) for cells in made)
            return np.array(made, object)

        if self._rows is None or self._characters > _MAX_CHARACTERS:
            self._rows, self._characters = RowCache(hashes.shape[1], object), 0
        return self._rows.look_up(arrays.row_keys(hashes), make_rows)


_cells = cache(_CellCache)


class WordTable:
    """The words of some Docs. Whitespace is left out, and a word that it heads is moved up.

    cells: The ten columns of CoNLL-U, as an array of strings. MISC has `SpaceAfter=No` and extras.
    starts: The first row of each sentence, and then the number of rows.
    owners: For each sentence, the number of its Doc.
    tokens: For each row, its token's index in the Docs laid end to end, as `doc_starts` has them.
    """

    def __init__(
        self, docs: Sequence[Doc], root_label: str, lengths: Sequence[int] | None = None
    ) -> None:
        """With the sentences' `lengths`, as from a file of words, all tokens are kept verbatim."""
        self.docs = docs
        self.doc_starts = np.array([0, *accumulate(map(len, docs))])
        is_verbatim = lengths is not None
        tokens = token_structs.read(docs, _READ)
        forms = _cells(_form, is_verbatim).look_up(tokens[:, _ORTH, None], docs)[:, 0]
        is_word = forms.astype(bool)
        self.tokens = words = is_word.nonzero()[0]
        if lengths is None:
            token_starts = sentence_starts(tokens[:, _START] == 1, self.doc_starts)
            self.starts = np.unique(words.searchsorted(token_starts))
        else:
            self.starts = np.array([0, *accumulate(lengths)])
        self.owners = self.doc_starts.searchsorted(words[self.starts[:-1]], "right") - 1
        has_space = np.append(~is_word, True)  # Whitespace follows, or the end of a Doc.
        has_space[self.doc_starts] = True
        self.has_space = (has_space[1:] | (tokens[:, _SPACE] != 0))[words]
        heads, labels = self._arcs(tokens, is_word)

        tokens = tokens[words]
        self.cells = cells = np.empty((len(words), len(rows.COLUMNS)), object)
        cell_cache = _cells(_cell, is_verbatim)
        firsts = first_rows(self.starts)
        ids = np.arange(len(words)) - firsts + 1
        numbers = np.array(list(map(str, range(ids.max(initial=0) + 1))), object)
        cells[:, rows.ID] = numbers[ids]
        cells[:, rows.FORM] = forms[words]
        cells[:, rows.LEMMA] = cell_cache.look_up(tokens[:, _LEMMA, None], docs)[:, 0]
        cells[:, rows.UPOS : rows.HEAD] = _cells(_tags, is_verbatim).look_up(tokens[:, _POS:], docs)
        cells[:, rows.DEPREL] = cell_cache.look_up(labels[:, None], docs)[:, 0]
        cells[:, rows.DEPS] = EMPTY
        cells[:, rows.MISC] = _MISC[self.has_space.view(np.uint8)]
        # The rules of `to_doc`, undone.
        is_top = heads == np.arange(len(words))
        is_extra_root = (labels == _EXTRA_ROOT) & (labels[heads] == _ROOT)
        cells[:, rows.HEAD] = numbers[np.where(is_top | is_extra_root, 0, heads - firsts + 1)]
        cells[is_top & (labels == 0), rows.HEAD] = EMPTY
        cells[is_top & (labels == _ROOT) | is_extra_root, rows.DEPREL] = clean(root_label)
        for name, read in FROM_DOCS.items():
            if (values := read(self)) is not None:
                self._add_extra(name, values)

    def _add_extra(self, name: str, values: Array) -> None:
        """Write the values that are not empty. An item of MISC is put first."""
        rows_with = np.flatnonzero(values)
        if (column := EXTRAS[name].column) != rows.MISC:
            self.cells[rows_with, column] = values[rows_with]
            return
        misc, items = self.cells[rows_with, rows.MISC], f"{name}=" + values[rows_with]
        self.cells[rows_with, rows.MISC] = np.where(misc == EMPTY, items, items + "|" + misc)

    def _arcs(self, tokens: Array, is_word: Array) -> tuple[Array, Array]:
        """Return the row of each word's head, and the hash of its label."""
        words = self.tokens
        labels = tokens[self.tokens, _DEP]
        head_tokens = np.arange(len(tokens)) + tokens[:, _HEAD].astype(np.int64)
        if not is_word[head_tokens[words]].all():
            head_tokens = past_whitespace(head_tokens, ~is_word)
        heads = words.searchsorted(head_tokens[words])
        firsts = first_rows(self.starts)
        # Of the words that have only whitespace above them, each sentence's first becomes its root.
        loose = np.flatnonzero(~is_word[head_tokens[words]])
        heads[loose] = loose[loose.searchsorted(firsts[loose])]
        labels[heads[loose]] = _ROOT
        for row in np.flatnonzero(firsts[heads] != firsts)[:1].tolist():
            owner = self.doc_starts.searchsorted(words[row], "right") - 1
            token = self.docs[owner][words[row] - self.doc_starts[owner]]
            raise LowrankError(
                f"Token {token.i} ({token.text!r}) has its head in another sentence, "
                "which CoNLL-U cannot hold. Correct the head or the sentence starts."
            )
        return heads, labels

    def sentence_rows(self) -> Iterator[list[Row]]:
        cells = self.cells.tolist()
        return (cells[start:end] for start, end in pairwise(self.starts.tolist()))

    def texts(self) -> Iterator[str]:
        """Yield each sentence's text, as its rows spell it."""
        spaces = _SPACES[self.has_space.view(np.uint8)]
        pieces = np.column_stack([self.cells[:, rows.FORM], spaces]).ravel().tolist()
        for start, end in pairwise(self.starts.tolist()):
            yield "".join(pieces[2 * start : 2 * end - 1])

    def token_indexes(self, sentence: int) -> list[int]:
        """Return the index in its Doc of each word of a sentence."""
        tokens = self.tokens[self.starts[sentence] : self.starts[sentence + 1]]
        return (tokens - self.doc_starts[self.owners[sentence]]).tolist()


def _entity_type(_: bool, name: str) -> tuple[str]:
    return (re.sub(r"[\s|]", "_", name),)


def _entity_tags(table: WordTable) -> Array | None:
    tokens = token_structs.read(table.docs, entities.COLUMNS)
    if not np.count_nonzero(tokens[:, 0]):
        return None
    # An entity begins at its first word, and again in each sentence that it reaches into.
    numbers = (tokens[:, 0] != entities.INSIDE).cumsum()[table.tokens]
    is_first = np.diff(numbers, prepend=-1) != 0
    is_first[table.starts[:-1]] = True
    iob, types = tokens[table.tokens].T
    names = _cells(_entity_type, False).look_up(types[:, None], table.docs)[:, 0]
    tags = _IOB_PREFIXES[np.where(is_first, entities.BEGIN, entities.INSIDE)] + names
    return np.where(iob == entities.MISSING, "", np.where(types == 0, OUTSIDE, tags))


def _enhanced_arcs(table: WordTable) -> Array | None:
    if (arcs := read_arcs(table.docs)) is None:
        return None
    row_of = np.full(table.doc_starts[-1], -1)
    row_of[table.tokens] = np.arange(len(table.tokens))
    dependents, heads = row_of[arcs.dependents], row_of[arcs.heads]
    firsts = np.append(first_rows(table.starts), -1)
    is_kept = (dependents >= 0) & (firsts[dependents] == firsts[heads])
    if not is_kept.any():
        return None
    ids = np.where(heads == dependents, 0, heads - firsts[heads] + 1)[is_kept]
    dependents, labels = dependents[is_kept], arcs.labels[is_kept]
    cells = np.full(len(table.tokens), "", object)
    cells[dependents] = np.array([f"{n}:" for n in range(ids.max() + 1)], object)[ids] + labels
    # Few words have several arcs.
    is_shared = np.bincount(dependents)[dependents] > 1
    columns = (column[is_shared].tolist() for column in (dependents, ids, labels))
    for row, own in groupby(sorted(set(zip(*columns, strict=True))), itemgetter(0)):
        cells[row] = "|".join([f"{head}:{label}" for _, head, label in own])
    # A word whose arcs were lost, as by splitting a token, keeps the graph connected.
    has_arcs = np.bincount(dependents, minlength=len(cells)) > 0
    is_lost = (
        ~has_arcs & in_runs_with(has_arcs, table.starts) & (table.cells[:, rows.HEAD] != EMPTY)
    )
    cells[is_lost] = table.cells[is_lost, rows.HEAD] + ":" + table.cells[is_lost, rows.DEPREL]
    return cells


# For each item of `extras.EXTRAS`: its value for each word, or None if no Doc has any.
FROM_DOCS: dict[str, Callable[[WordTable], Array | None]] = {
    NER: _entity_tags,
    ENHANCED: _enhanced_arcs,
}
