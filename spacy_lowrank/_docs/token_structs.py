"""Reading and writing tokens' attributes in place, in the structs of spaCy's Cython API.

`Doc.to_array` and `Doc.from_array` take one Doc a call and hold the GIL, which is a fifth of the
pipeline's time. The layout below is checked against a real Doc before it is first used. With a
spaCy that has another, those two methods do the work.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from spacy import attrs
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array, inline, kernel, record_at


def _struct(fields: str) -> np.dtype[np.void]:
    return np.dtype([tuple(field.split(":")) for field in fields.split()], align=True)


_TOKEN = _struct(
    """lexeme:i8 MORPH:u8 POS:i4 SPACY:i4 TAG:u8 IDX:i4 LEMMA:u8 NORM:u8 HEAD:i4 DEP:u8
    n_lefts:i4 n_rights:i4 left_edge:i4 right_edge:i4 SENT_START:i4 ENT_IOB:i4
    ENT_TYPE:u8 kb:u8 id:u8"""
)
_LEXEME = _struct("flags:u8 lang:u8 id:u8 LENGTH:u8 ORTH:u8 LOWER:u8")
_TOKEN_BYTES = _TOKEN.itemsize
_WIDE, _NARROW = _struct("value:i8"), _struct("value:i4")
_OFFSET, _IS_WIDE, _IN_LEXEME = range(3)
_FIELDS = {
    attrs.IDS[name]: (field[1], field[0].itemsize == 8, struct is _LEXEME)
    for struct in (_TOKEN, _LEXEME)
    for name, field in (struct.fields or {}).items()
    if name.isupper()
}


@kernel
def _copy(places: Array, fields: Array, values: Array, is_writing: bool) -> None:
    n_docs, end = len(places) // 2, 0
    for doc in range(n_docs):
        token, start, end = record_at(places[doc], _WIDE).value, end, end + places[n_docs + doc]
        for row in range(start, end):
            for column in range(len(fields)):
                place = record_at(token, _WIDE).value if fields[column, _IN_LEXEME] else token
                place += fields[column, _OFFSET]
                if is_writing and fields[column, _IS_WIDE]:
                    record_at(place, _WIDE).value = values[row, column]
                elif is_writing:
                    record_at(place, _NARROW).value = values[row, column]
                elif fields[column, _IS_WIDE]:
                    values[row, column] = record_at(place, _WIDE).value
                else:
                    values[row, column] = record_at(place, _NARROW).value
            token += _TOKEN_BYTES


@inline
def _token(first: int, number: int) -> Any:
    return record_at(first + number * _TOKEN_BYTES, _TOKEN)


@kernel
def _link(places: Array) -> bool:
    """Count each token's dependents and find its subtree's edges, in linear time for any tree.
    False if a head was outside its Doc, and so has been removed."""
    n_docs, is_sound = len(places) // 2, True
    for doc in range(n_docs):
        first, count = record_at(places[doc], _WIDE).value, places[n_docs + doc]
        for number in range(count):
            token = _token(first, number)
            token.n_lefts = token.n_rights = token.right_edge = 0
            token.left_edge = count
            if not 0 <= number + token.HEAD < count:
                token.HEAD, is_sound = 0, False
        for number in range(count):
            offset = _token(first, number).HEAD
            _token(first, number + offset).n_lefts += offset > 0
            _token(first, number + offset).n_rights += offset < 0
            above = number
            while _token(first, above).left_edge > number:
                _token(first, above).left_edge = number
                above += _token(first, above).HEAD
            above = last = count - 1 - number
            while _token(first, above).right_edge < last:
                _token(first, above).right_edge = last
                above += _token(first, above).HEAD
    return is_sound


def _bytes_as(dtype: Any, address: int, size: int) -> Array:
    return np.frombuffer(ctypes.string_at(address, size), dtype, size // np.dtype(dtype).itemsize)


@cache
def _pointer_offset() -> int | None:
    """Where in a Doc the address of its tokens is, if they are laid out as expected."""
    given: Any = {"heads": [2, 2, 2, 2], "deps": [*"abcd"], "pos": ["X", "SYM", "ADP", "DET"]}
    given |= {"tags": [*"efgh"], "lemmas": [*"ijkl"], "morphs": ["A=1", "A=2", "A=3", "A=4"]}
    given["ents"] = ["O", "B-m", "I-m", "B-n"]
    vocab = Vocab(lex_attr_getters={attrs.LOWER: str.lower})
    doc: Any = Doc(vocab, ["One", "Two", "Three", "Four"], [True, False, True, False], **given)
    for token, norm in zip(doc, "opqr", strict=True):
        token.norm_ = norm
    size = len(doc) * _TOKEN_BYTES
    blocks = getattr(doc.mem, "addresses", {}).items()
    found = [
        (8 * place, address)
        for place, address in enumerate(_bytes_as("i8", id(doc), Doc.__basicsize__).tolist())
        if any(start <= address <= start + length - size for start, length in blocks)
    ]
    if len(found) != 1:
        return None
    offset, address = found[0]

    def agree(structs: Array) -> bool:
        names = filter(str.isupper, structs.dtype.names or ())
        return all((structs[name].astype("u8") == doc.to_array(name)).all() for name in names)

    tokens = _bytes_as(_TOKEN, address, size)
    links = [(t.n_lefts, t.n_rights, t.left_edge.i, t.right_edge.i) for t in doc]
    in_structs = tokens[["n_lefts", "n_rights", "left_edge", "right_edge"]].tolist()
    if not agree(tokens) or links != in_structs:
        return None
    lexemes = [_bytes_as(_LEXEME, at, _LEXEME.itemsize) for at in tokens["lexeme"].tolist()]
    return offset if agree(np.concatenate(lexemes)) else None


@cache
def _fields(*names: Any) -> Array:
    return np.array([_FIELDS[name] for name in names], np.int64)


def _locate(docs: Sequence[Doc]) -> tuple[Array | None, int]:
    """Return the Docs' places for the kernels, if their layout is known; and their tokens' number.

    The places are where each Doc keeps the address of its tokens, and then each one's length.
    """
    lengths = [*map(len, docs)]
    if offset := _pointer_offset():
        places = [id(doc) + offset for doc in docs if type(doc) is Doc]
        if len(places) == len(lengths):
            return np.array(places + lengths, np.int64), sum(lengths)
    return None, sum(lengths)


def _by_doc(docs: Sequence[Doc], values: Array) -> list[tuple[Doc, Any]]:
    parts = np.split(values, list(accumulate(map(len, docs))))
    return [(doc, rows) for doc, rows in zip(docs, parts, strict=False) if len(doc)]


def read(docs: Sequence[Doc], names: list[Any]) -> Array:
    """Some of spaCy's attributes, with a row for each token. NORM may be 0 for the lexeme's."""
    places, n_tokens = _locate(docs)
    values = np.empty((n_tokens, len(names)), np.uint64)
    if places is None:
        for doc, rows in _by_doc(docs, values):
            rows[:] = doc.to_array(names).reshape(rows.shape)
    else:
        _copy(places, _fields(*names), values, False)
    return values


def write(docs: Sequence[Doc], names: list[Any], values: Array) -> None:
    """Set attributes; for HEAD, use `write_trees`. The vocabs must have the strings and morphs."""
    _write(docs, names, values)


def _write(docs: Sequence[Doc], names: list[Any], values: Array) -> Array | None:
    places, n_tokens = _locate(docs)
    values = np.ascontiguousarray(values, np.uint64).reshape(n_tokens, len(names))
    if places is None:
        for doc, rows in _by_doc(docs, values):
            doc.from_array(names, rows)
    else:
        _copy(places, _fields(*names), values, True)
    return places


def write_trees(docs: Sequence[Doc], values: Array) -> None:
    """Set trees from a row of HEAD, DEP and SENT_START for each token."""
    places = _write(docs, [attrs.HEAD, attrs.DEP, attrs.SENT_START], values)
    if places is None:
        # spaCy derives the starts from the trees, wrongly if they are deep or have crossing arcs.
        write(docs, [attrs.SENT_START], values[:, 2])
    elif not _link(places):
        raise LowrankError("A head lies outside its Doc. Annotate the Docs that were predicted on.")
    renew_noun_chunks(docs)


def renew_noun_chunks(docs: Sequence[Doc]) -> None:
    """A Doc copies the iterator when it is made, which may be before its vocab met a parser."""
    for doc in docs:
        doc.noun_chunks_iterator = doc.vocab.get_noun_chunks  # type: ignore[attr-defined]
