"""CoNLL-U from many Docs at once, a column at a time.

Sentences with a row for each word take longer to make than to parse. This gives the same text
without them, for the usual Docs: each has trees, and nothing that CoNLL-U needs help with.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, count, pairwise
from operator import add, itemgetter
from typing import Any, NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._components.docs import arrays, token_structs, trees
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._sentences.from_doc import is_blank
from spacy_lowrank._sentences.multiword import (
    HAS_CONTRACTIONS,
    Multiword,
    multiwords_of,
    with_contractions,
)
from spacy_lowrank._sentences.remainder import EXTRA_ROOT_LABEL, tree_cells
from spacy_lowrank._sentences.rows import (
    DEPREL,
    EMPTY,
    FEATS,
    HEAD,
    LEMMA,
    NO_SPACE_AFTER,
    UPOS,
    XPOS,
    Row,
)
from spacy_lowrank._sentences.tags import to_cells
from spacy_lowrank._sentences.to_doc import ROOT

_READ = [attrs.ORTH, attrs.LEMMA, attrs.DEP, attrs.HEAD, attrs.SPACY, attrs.SENT_START]
_ORTH, _LEMMA, _DEP, _HEAD, _SPACE, _START, _POS, _TAG, _MORPH = range(len(_READ) + 3)
_READ += [attrs.POS, attrs.TAG, attrs.MORPH]
# A line's pieces. Each but the form has the tabs that it needs.
_PIECES = _ID, _FORM, _LEMMA_CELL, _TAGS, _HEAD_CELL, _LABEL, _END = range(7)
_ENDS = np.array([f"\t{EMPTY}\t{NO_SPACE_AFTER}\n", f"\t{EMPTY}\t{EMPTY}\n"], object)
_SPACES = np.array(["", " "], object)
_MOST_CHARACTERS = 4_000_000


class UnusualDocError(Exception):
    """The Docs have to be written as Sentences."""


class Written(NamedTuple):
    doc: int
    text: str
    lines: str
    n_words: int


def _tidy(cell: str) -> str:
    return " ".join(cell.split()) or EMPTY


def _form(token: str) -> str:
    """Whitespace is no word, and has none."""
    if token.isspace():
        return ""
    if is_blank(token) or token != _tidy(token):
        raise UnusualDocError
    return token


class _Strings:
    """What a function makes of each hash, as an array of strings."""

    def __init__(self) -> None:
        self._rows, self._characters = RowCache(1, object), 0

    def of(self, keys: Array, make: Callable[[int], str]) -> Array:
        """`make` gets the place of a key that is new."""

        def describe(places: Array) -> Array:
            made = list(map(make, places.tolist()))
            self._characters += sum(map(len, made))
            return np.array(made, object)[:, None]

        if self._characters > _MOST_CHARACTERS:
            self._rows, self._characters = RowCache(1, object), 0
        return self._rows.look_up(keys, describe)[:, 0]


class ColumnWriter:
    def __init__(self, vocab: Vocab, root_label: str) -> None:
        self._strings, self._root_label = vocab.strings, _tidy(root_label)
        self._forms, self._lemmas, self._tags, self._names = (_Strings() for _ in range(4))

    def sentences(self, docs: Sequence[Doc]) -> Iterable[Written]:
        tokens = token_structs.read(docs, _READ)
        doc_starts = np.array([0, *accumulate(map(len, docs))])
        forms = self._cells(self._forms, tokens[:, _ORTH], _form)
        is_word = forms.astype(bool)
        words, numbers = is_word.nonzero()[0], np.append(0, is_word.cumsum())
        tokens[doc_starts[1:][doc_starts[1:] > 0] - 1, _SPACE] = 1
        multiwords = self._multiwords(docs, doc_starts, tokens, forms)
        spaces = (tokens[:, _SPACE].astype(bool) | np.append(~is_word[1:], True))[words].view("u1")
        starts = np.unique(numbers[trees.sentence_starts(tokens[:, _START] == 1, doc_starts)])
        firsts, ends = (edges.repeat(np.diff(starts)) for edges in (starts[:-1], starts[1:]))
        ids, heads = np.arange(len(words)) - firsts + 1, words + tokens[words, _HEAD].astype(int)
        if not (is_word[heads] & (firsts <= numbers[heads]) & (numbers[heads] < ends)).all():
            raise UnusualDocError
        heads = np.where(heads == words, 0, numbers[heads] - firsts + 1)

        lines = self._lines(tokens.take(words, axis=0), ids, heads)
        lines[:, _FORM], lines[:, _END] = forms[words], _ENDS[spaces]
        texts = np.column_stack([lines[:, _FORM], _SPACES[spaces]]).ravel().tolist()
        for token, multiword in multiwords.items():
            if (end := numbers.item(token) + len(multiword.forms)) <= ends[numbers[token]]:
                _add_range(lines[numbers[token] : end], multiword.forms)
        pieces, width = lines.ravel().tolist(), len(_PIECES)
        owners = (doc_starts.searchsorted(words[starts[:-1]], "right") - 1).tolist()
        return [
            Written(
                doc,
                "".join(texts[2 * start : 2 * end]).rstrip(),
                "".join(pieces[width * start : width * end]),
                end - start,
            )
            for doc, (start, end) in zip(owners, pairwise(starts.tolist()), strict=True)
        ]

    def _cells(self, known: _Strings, keys: Array, make: Callable[[str], str]) -> Array:
        return known.of(keys, lambda place: make(self._strings[keys.item(place)]))

    def _multiwords(
        self, docs: Sequence[Doc], doc_starts: Array, tokens: Array, forms: Array
    ) -> dict[int, Multiword]:
        """By their first tokens."""
        found = {
            start + first: multiword
            for doc, start in zip(docs, doc_starts.tolist(), strict=False)
            for first, multiword in (multiwords_of(doc) if doc.user_data else ())
        }
        if any(multiword.cells for multiword in found.values()):
            raise UnusualDocError
        if HAS_CONTRACTIONS not in self._strings:
            return found
        pos = self._cells(self._names, tokens[:, _POS], _tidy).tolist()
        return with_contractions(found, forms.tolist(), tokens[:, _SPACE].tolist(), pos)

    def _lines(self, tokens: Array, ids: Array, heads: Array) -> Array:
        """With the pieces from the ID to the label, but for the form."""

        def tags(place: int) -> str:
            names = map(self._strings.__getitem__, tokens[place, _POS:].tolist())
            return "\t".join(map(_tidy, to_cells(*names))) + "\t"

        labels, is_root, strings = tokens[:, _DEP], heads == 0, self._strings
        if (labels[is_root] != strings[ROOT]).any() or (labels == strings[EXTRA_ROOT_LABEL]).any():
            raise UnusualDocError
        lines = np.empty((len(tokens), len(_PIECES)), object)
        numbers = np.array([f"{number}\t" for number in range(ids.max(initial=0) + 1)], object)
        lines[:, _ID], lines[:, _HEAD_CELL] = numbers[ids], numbers[heads]
        lemmas = tokens[:, _LEMMA]
        lines[:, _LEMMA_CELL] = self._cells(self._lemmas, lemmas, lambda s: f"\t{_tidy(s)}\t")
        lines[:, _TAGS] = self._tags.of(arrays.row_keys(tokens[:, _POS:]), tags)
        lines[:, _LABEL] = self._cells(self._names, labels, _tidy)
        lines[is_root, _LABEL] = self._root_label
        return lines


def _add_range(lines: Array, forms: Sequence[str]) -> None:
    """Put a multiword token's line before those of its words."""
    first, last, token = lines[0, _ID], lines[-1, _ID], "".join(lines[:, _FORM])
    empty = f"\t{EMPTY}" * 6
    lines[0, _ID] = f"{first[:-1]}-{last}{token}{empty}{lines[-1, _END]}{first}"
    lines[:, _FORM], lines[:, _END] = forms, _ENDS[1]


def predicted_cells(docs: Sequence[Doc], root_label: str) -> dict[int, Sequence[str]]:
    """The columns from LEMMA to DEPREL, for Docs of one sentence each. All tokens are words."""
    tokens, string_of = token_structs.read(docs, _READ), arrays.strings_of(docs)

    def each(make: Callable[..., Any], *columns: int) -> list[Any]:
        """What `make` gives for each token's strings in these columns."""
        firsts, which = arrays.distinct_rows(table := tokens[:, columns])
        made = [make(*map(string_of, row)) for row in table[firsts].tolist()]
        return list(map(made.__getitem__, which.tolist()))

    def tags(*names: str) -> tuple[str, str, str]:
        upos, xpos, feats = to_cells(*names)
        # A word of no width, which the file wants as a word.
        return ("X", EMPTY, feats) if upos == "SPACE" else (upos, xpos, feats)

    lemmas, labels = each(lambda lemma: lemma or EMPTY, _LEMMA), each(str, _DEP)
    offsets, arcs = tokens[:, _HEAD].astype(int).tolist(), list[Row]()
    for start, end in pairwise(accumulate(map(len, docs), initial=0)):
        arcs += tree_cells([*map(add, offsets[start:end], count())], labels[start:end], root_label)
    found = each(tags, _POS, _TAG, _MORPH)
    columns = {column: [*map(itemgetter(column - UPOS), found)] for column in (UPOS, XPOS, FEATS)}
    columns |= {column: [*map(itemgetter(column - HEAD), arcs)] for column in (HEAD, DEPREL)}
    return {LEMMA: lemmas, **columns}
