"""Enhanced dependencies on a Doc.

token._.enhanced (list[tuple[str, Token]]): The token's arcs in the enhanced graph, each as its
    label and its head, in the order of the heads. The root has `("root", token)`. A Doc from
    `read_conllu` has those of DEPS, without empty nodes, and any other has none until
    `lowrank_enhancer` has run. Setting it raises a LowrankError unless each arc is a label and a
    Token of the same Doc.

A sentence's arcs are one value of its first token, since a value for each token would take too
long to write. They count characters from there, and so are still found after tokens are merged.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc, Token

from spacy_lowrank._docs import token_structs, user_data
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._sentences.deps import arcs_of
from spacy_lowrank._sentences.remainder import remainders_of

_NAME = "lowrank_enhanced"
_LABEL = re.compile(r"[^\s|]+")

# For each arc, in the order of the dependents: the offsets of its dependent and head; its label.
_Graph = tuple[bytes, Sequence[str]]
_OFFSET = np.dtype("<i4")
_ARC_BYTES = 2 * _OFFSET.itemsize


class Arcs(NamedTuple):
    """Arcs between the tokens of some Docs, which are counted through all of them."""

    dependents: Array
    heads: Array
    labels: Array


def register() -> None:
    user_data.define(Token, "enhanced", _arcs, _set_arcs)


def write_arcs(docs: Sequence[Doc], arcs: Arcs) -> None:
    """Replace the Docs' graphs. The arcs are in the order of their dependents."""
    user_data.remove(docs, [_NAME])
    offsets, flags = token_structs.read(docs, [attrs.IDX, attrs.SENT_START]).view(np.int64).T
    is_start = (flags == 1) | (offsets == 0)
    starts = is_start.nonzero()[0]
    origins = offsets[starts]
    shifts = origins[is_start.cumsum()[arcs.dependents] - 1]
    places = np.empty((len(shifts), 2), _OFFSET)
    places[:, 0] = offsets[arcs.dependents] - shifts
    places[:, 1] = offsets[arcs.heads] - shifts
    packed = places.tobytes()
    labels = tuple(arcs.labels.tolist())
    firsts = arcs.dependents.searchsorted(starts).tolist()
    following = filter(len, docs)
    for origin, first, end in zip(
        origins.tolist(), firsts, [*firsts[1:], len(labels)], strict=False
    ):
        if not origin:
            doc = next(following)
        graph = packed[first * _ARC_BYTES : end * _ARC_BYTES], labels[first:end]
        user_data.store(doc, _NAME, origin, graph)


def _unpacked(packed: bytes) -> Array:
    """Return a row of the dependents' offsets, and one of the heads'."""
    return np.frombuffer(packed, _OFFSET).reshape(-1, 2).T


def _length(doc: Doc) -> int:
    """In characters, up to the end of its last token."""
    return (last := doc[-1]).idx + len(last) if len(doc) else 0


def read_arcs(docs: Sequence[Doc]) -> Arcs | None:
    """Return the stored arcs, but not those within a merged token or out of a Doc."""
    found = [
        (number, *entry)
        for number, doc in enumerate(docs)
        if doc.user_data and len(doc)
        for entry in user_data.stored(doc, _NAME)
    ]
    if not found:
        return None
    numbers, origins, graphs = zip(*found, strict=True)
    packed, labels = zip(*graphs, strict=True)
    sizes = list(map(len, labels))
    places = _unpacked(b"".join(packed)).astype(np.int64, order="C") + np.repeat(origins, sizes)
    owners = np.repeat(numbers, sizes)
    lengths = np.array(list(map(_length, docs)))
    bases = lengths.cumsum() - lengths
    offsets = token_structs.read(docs, [attrs.IDX]).view(np.int64)[:, 0]
    offsets += bases.repeat(list(map(len, docs)))
    token_of_character = np.arange(len(offsets)).repeat(np.diff(offsets, append=lengths.sum()))
    tokens = token_of_character.take(places + bases[owners], mode="clip")
    is_kept = ((places >= 0) & (places < lengths[owners])).all(axis=0)
    is_kept &= (tokens[0] != tokens[1]) | (places[0] == places[1])
    names = np.fromiter(chain.from_iterable(labels), object, len(owners))
    return Arcs(tokens[0, is_kept], tokens[1, is_kept], names[is_kept])


def _sentence_of(token: Token) -> Any:
    return token.sent if token.doc.has_annotation("SENT_START") else token.doc[:]


def _graph_of(token: Token) -> tuple[int, _Graph] | None:
    """Return the graph that holds a token, with the character that it counts from."""
    origin = _sentence_of(token).start_char
    graph = user_data.get(token.doc, _NAME, origin)
    if graph and graph[0] and origin + _unpacked(graph[0])[0, -1] >= token.idx:
        return origin, graph
    # The sentences have changed, or the Doc was made from a part of one.
    earlier = [entry for entry in user_data.stored(token.doc, _NAME) if entry[0] <= token.idx]
    return earlier[-1] if earlier else None


def _arcs(token: Token) -> list[tuple[str, Token]]:
    if not (found := _graph_of(token)):
        return _arcs_in_file(token)
    doc = token.doc
    origin, (packed, labels) = found
    dependents, heads = _unpacked(packed) + origin
    arcs = set()
    for row in range(*dependents.searchsorted([token.idx, token.idx + len(token)])):
        if 0 <= heads[row] < _length(doc):
            head = user_data.token_at(doc, heads[row]).i
            if head != token.i or heads[row] == dependents[row]:
                arcs.add((head != token.i, head, labels[row]))
    return [(label, doc[head]) for _, head, label in sorted(arcs)] or _arcs_in_file(token)


def _arcs_in_file(token: Token) -> list[tuple[str, Token]]:
    cells = [remainder.deps for remainder in remainders_of(token.doc)]
    start = 0
    for own in cells if sum(map(len, cells)) == len(token.doc) else ():
        if token.i < start + len(own):
            if user_data.get(token.doc, _NAME, token.doc[start].idx):
                break
            arcs = (arc for arc in arcs_of(own[token.i - start]) if arc[0] <= len(own))
            return [(label, token.doc[start + head - 1] if head else token) for head, label in arcs]
        start += len(own)
    return []


def _set_arcs(token: Token, arcs: Iterable[tuple[str, Token]]) -> None:
    own = []
    for label, head in arcs:
        is_label = isinstance(label, str) and _LABEL.fullmatch(label)
        if not is_label or getattr(head, "doc", None) is not token.doc:
            raise LowrankError(
                f"An enhanced arc of {token.text!r} must be a label without spaces and a Token of "
                f"its Doc, not {label!r} and {head!r}."
            )
        own.append((token.idx, head.idx, label))
    sentence = _sentence_of(token)
    others = [(t.idx, head.idx, label) for t in sentence if t != token for label, head in _arcs(t)]
    origin = sentence.start_char
    rows = sorted((start - origin, head - origin, label) for start, head, label in own + others)
    packed = np.array([row[:2] for row in rows], _OFFSET).tobytes()
    user_data.store(token.doc, _NAME, origin, (packed, tuple(row[2] for row in rows)))
