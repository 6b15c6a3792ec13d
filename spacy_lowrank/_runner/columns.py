"""CoNLL-U from many Docs at once, a column at a time.

Sentences with a row for each word take longer to make than to parse. This gives the same text
without them, for the usual Docs: each has trees, and nothing that CoNLL-U needs help with.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate, compress, pairwise, repeat
from operator import add
from typing import NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._components.docs import arrays, token_structs, trees
from spacy_lowrank._features.bounded_cache import BoundedCache
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._sentences.from_doc import is_blank
from spacy_lowrank._sentences.multiword import (
    HAS_CONTRACTIONS,
    Multiword,
    multiwords_of,
    with_contractions,
)
from spacy_lowrank._sentences.remainder import EXTRA_ROOT_LABEL
from spacy_lowrank._sentences.rows import EMPTY, NO_SPACE_AFTER
from spacy_lowrank._sentences.tags import to_cells
from spacy_lowrank._sentences.to_doc import ROOT

_READ = [attrs.ORTH, attrs.LEMMA, attrs.DEP, attrs.HEAD, attrs.SPACY, attrs.SENT_START]
_ORTH, _LEMMA, _DEP, _HEAD, _SPACE, _START, _POS, _TAG, _MORPH = range(len(_READ) + 3)
_READ += [attrs.POS, attrs.TAG, attrs.MORPH]
_ENDS = np.array([f"{EMPTY}\t{NO_SPACE_AFTER}\n", f"{EMPTY}\t{EMPTY}\n"], object)  # DEPS, MISC.
_SPACES = np.array(["", " "], object)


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


class ColumnWriter:
    def __init__(self, vocab: Vocab, root_label: str) -> None:
        self._strings, self._root_label = vocab.strings, _tidy(root_label)
        self._forms = BoundedCache(lambda key: _form(vocab.strings[key]))
        self._cells, self._numbers = (
            BoundedCache(lambda key: _tidy(vocab.strings[key])),
            BoundedCache(str),
        )

    def sentences(self, docs: Sequence[Doc]) -> Iterable[Written]:
        tokens, doc_starts = (
            token_structs.read(docs, _READ),
            np.array([0, *accumulate(map(len, docs))]),
        )
        forms = self._forms.of(tokens[:, _ORTH])
        is_word = np.fromiter(map(bool, forms), bool, len(forms))
        words, numbers = is_word.nonzero()[0], np.append(0, is_word.cumsum())
        tokens[doc_starts[1:][doc_starts[1:] > 0] - 1, _SPACE] = 1
        multiwords = self._multiwords(docs, doc_starts, tokens, forms)
        spaces = (tokens[:, _SPACE].astype(bool) | np.append(~is_word[1:], True))[words].view("u1")
        starts = np.unique(numbers[trees.sentence_starts(tokens[:, _START] == 1, doc_starts)])
        firsts, ends = (edges.repeat(np.diff(starts)) for edges in (starts[:-1], starts[1:]))
        ids = np.arange(len(words)) - firsts + 1

        forms = list(compress(forms, is_word.tolist()))
        texts = list(map(add, forms, _SPACES[spaces].tolist()))
        id_cells, line_ends = self._numbers.of(ids), _ENDS[spaces].tolist()
        for token, multiword in multiwords.items():
            first, last = numbers.item(token), numbers.item(token) + len(multiword.forms) - 1
            if last < ends[first]:
                cells = f"{ids[first]}-{ids[last]}", "".join(forms[first : last + 1]), *[EMPTY] * 6
                id_cells[first] = "\t".join((*cells, line_ends[last])) + id_cells[first]
                forms[first : last + 1] = multiword.forms
                line_ends[first : last + 1] = repeat(_ENDS[1], len(multiword.forms))
        heads = words + tokens[words, _HEAD].astype(np.int64)
        if not (is_word[heads] & (firsts <= numbers[heads]) & (numbers[heads] < ends)).all():
            raise UnusualDocError
        tokens = tokens[words]
        arcs = self._arcs(tokens, np.where(heads == words, 0, numbers[heads] - firsts + 1))
        columns = id_cells, forms, self._cells.of(tokens[:, _LEMMA]), self._tags(tokens), *arcs
        lines = list(map("\t".join, zip(*columns, line_ends, strict=True)))
        owners = (doc_starts.searchsorted(words[starts[:-1]], "right") - 1).tolist()
        return [
            Written(doc, "".join(texts[start:end]).rstrip(), "".join(lines[start:end]), end - start)
            for doc, (start, end) in zip(owners, pairwise(starts.tolist()), strict=True)
        ]

    def _multiwords(
        self, docs: Sequence[Doc], doc_starts: Array, tokens: Array, forms: list[str]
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
        pos = self._cells.of(tokens[:, _POS])
        return with_contractions(found, forms, tokens[:, _SPACE].tolist(), pos)

    def _tags(self, tokens: Array) -> list[str]:
        """UPOS, XPOS and FEATS as one."""
        keys = arrays.row_keys(tokens[:, _POS:])
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        names = (map(self._strings.__getitem__, row) for row in tokens[firsts, _POS:].tolist())
        cells = ["\t".join(map(_tidy, to_cells(*tags))) for tags in names]
        return np.array(cells, object)[which].tolist()

    def _arcs(self, tokens: Array, heads: Array) -> tuple[list[str], list[str]]:
        labels, roots = tokens[:, _DEP], (heads == 0).nonzero()[0]
        if (labels[roots] != self._strings[ROOT]).any() or (
            labels == self._strings[EXTRA_ROOT_LABEL]
        ).any():
            raise UnusualDocError
        cells = self._cells.of(labels)
        for root in roots.tolist():
            cells[root] = self._root_label
        return self._numbers.of(heads), cells
