"""A vector for each word: from the vocab's table, or from an encoder that ran before."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable
from weakref import WeakKeyDictionary

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from thinc.api import to_numpy

from spacy_lowrank._components.contracts import Encoder
from spacy_lowrank._docs import arrays
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array

_MAX_CACHED = 1_000_000_000  # Values, of two bytes each.


@runtime_checkable
class _FrozenEncoder(Protocol):
    """Our own encoder, which can give vectors without annotating Docs."""

    def _encode(self, docs: list[Doc]) -> list[Array]: ...


class EncodingCache:
    """Encoded Docs by their words, so that training encodes each once."""

    def __init__(self) -> None:
        self._vectors: dict[bytes, Array] = {}
        self._values = 0

    def look_up(
        self, docs: Sequence[Doc], encode: Callable[[list[Doc]], list[Array]]
    ) -> list[Array]:
        keys = [doc.to_array(["ORTH", "SPACY", "SENT_START"]).tobytes() for doc in docs]
        missing = {
            key: doc for key, doc in zip(keys, docs, strict=True) if key not in self._vectors
        }
        found = dict(zip(missing, encode(list(missing.values())), strict=True))
        if self._values < _MAX_CACHED:
            self._values += sum(vectors.size for vectors in found.values())
            self._vectors |= found
        return [found[key] if key in found else self._vectors[key] for key in keys]


_CACHES: WeakKeyDictionary[Any, EncodingCache] = WeakKeyDictionary()


def cache_of(encoder: Any) -> EncodingCache:
    """Shared by all components that learn behind this encoder."""
    return _CACHES.setdefault(encoder, EncodingCache())


def check_encoder(nlp: Language, encoder: Encoder) -> None:
    """Cached vectors would go stale behind an encoder that is still learning."""
    training = nlp.config["training"]
    name = encoder.name
    listed = [*training["frozen_components"], *training["annotating_components"]]
    is_active = name in nlp.pipe_names and getattr(encoder, "listeners", None)
    if is_active and name not in listed:
        raise LowrankError(
            f"'{name}' gives contextual vectors, but changes while other components learn. Add it "
            "to training.frozen_components or to training.annotating_components."
        )


def static_vectors(batch: Batch, component: str) -> Array:
    """A word that the table lacks is tried in lower case, and else gets zeros."""
    table = batch.docs[0].vocab.vectors
    if not table.size:
        raise LowrankError(
            f"'{component}' has vectors = \"static\", but the vocab has none. Train with --vectors "
            "FILE, or set initialize.vectors in the config."
        )
    keys, which = np.unique(batch.words[:, arrays.ORTH], return_inverse=True)
    words = list(map(arrays.strings_of(batch.docs), keys.tolist()))
    if not words:
        return np.zeros((0, table.shape[1]), np.float32)
    if table.mode == "floret":
        return to_numpy(table.get_batch(words))[which]
    rows = to_numpy(table.find(keys=words))
    rows = np.where(rows >= 0, rows, to_numpy(table.find(keys=[word.lower() for word in words])))
    return (to_numpy(table.data[rows]) * (rows >= 0)[:, None])[which]


def contextual_vectors(batch: Batch, component: str, encoder: Encoder | None) -> Array:
    """Docs with no vectors go through `encoder`, which is given only in training."""
    docs = [doc for doc in batch.docs if len(doc)]
    found: list[Any] = list(map(_on_doc, docs))
    if missing := [number for number, vectors in enumerate(found) if vectors is None]:
        if encoder is None:
            raise LowrankError(
                f"'{component}' has vectors = \"contextual\", but the Doc "
                f"{docs[missing[0]][:8].text!r} has none. Put lowrank_encoder, a tok2vec or a "
                "transformer before it in the pipeline."
            )
        lacking = [docs[number] for number in missing]
        encode = _encoding_with(encoder)
        made = encode(lacking) if batch.is_silver else cache_of(encoder).look_up(lacking, encode)
        for number, vectors in zip(missing, made, strict=True):
            found[number] = vectors
            if batch.is_silver:  # For the next component.
                docs[number].tensor = vectors
    if len({vectors.shape[1] for vectors in found}) > 1:
        raise LowrankError(f"'{component}' got vectors of several widths. Use one encoder.")
    return batch.of_words(np.concatenate(found)) if found else np.zeros((0, 0), np.float32)


def _encoding_with(encoder: Encoder) -> Callable[[list[Doc]], list[Array]]:
    def encode(docs: list[Doc]) -> list[Array]:
        if isinstance(encoder, _FrozenEncoder):
            return encoder._encode(docs)
        encoded: Any = map(_on_doc, encoder.pipe(doc.copy() for doc in docs))
        return [vectors.astype(np.float16) for vectors in encoded]

    return encode


def _on_doc(doc: Doc) -> Array | None:
    if doc.tensor is not None and doc.tensor.size and len(doc.tensor) == len(doc):
        return to_numpy(doc.tensor)
    encoded = doc._.trf_data if Doc.has_extension("trf_data") else None
    return _from_word_pieces(encoded) if encoded is not None and encoded.tensors else None


def _from_word_pieces(encoded: Any) -> Array:
    """spacy-transformers' output: the middle layers if it kept them, else the last."""
    from spacy_lowrank._models.vectors.layers import middle_layers

    states = encoded.model_output.get("hidden_states") or encoded.tensors[:1]
    chosen = [states[n] for n in middle_layers(len(states) - 1)] if len(states) > 1 else states
    pieces = np.mean([to_numpy(state) for state in chosen], axis=0).reshape(-1, encoded.width)
    counts = to_numpy(encoded.align.lengths)
    sums = np.zeros((len(counts), encoded.width), np.float32)
    np.add.at(sums, np.arange(len(counts)).repeat(counts), pieces[encoded.align.data.ravel()])
    return sums / counts.clip(1)[:, None].astype(np.float32)
