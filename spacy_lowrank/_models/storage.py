"""The saved form of a component's models. See docs/model-format.md. Loading runs no code."""

import hashlib
import json
import math
import struct
import zlib
from typing import Any

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._jit import Array, aligned_zeros

FORMAT_VERSION = 1
MAGIC = b"spacy-lowrank\0\0\0"
_PREFIX = struct.Struct("<16sI32s")  # Magic, version, SHA-256 of the rest.
_LENGTH = struct.Struct("<Q")
_PLAIN_TYPES = ("uint8", "uint16", "uint32", "uint64", "float16")
_MOST_VALUES = 1 << 29  # In all arrays together, so that a small file cannot fill the memory.
MOST_WEIGHT = 1 << 14  # Far above any learned weight, and too small for a score to overflow.


class NewerFormatError(LowrankError):
    """The data may be sound, but a later version of this package wrote it."""


def _encode(array: Array) -> tuple[dict[str, Any], list[bytes]]:
    if array.dtype != np.float32:
        raw = array.astype(array.dtype.newbyteorder("<")).tobytes()
        return {"type": array.dtype.name, "shape": array.shape}, [zlib.compress(raw, 1)]
    is_set = array.ravel() != 0
    values = (array.ravel()[is_set].view(np.uint32) >> 16).astype("<u2")
    mask = zlib.compress(np.packbits(is_set).tobytes(), 1)
    entry: dict[str, Any] = {"type": "weights", "shape": array.shape}
    palette = np.flatnonzero(np.bincount(values, minlength=1))
    if len(palette) > 256:
        return entry, [mask, values.tobytes()]
    numbers = palette.searchsorted(values).astype(np.uint8)
    packer = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    return {**entry, "palette": palette.tolist()}, [
        mask,
        packer.compress(numbers.tobytes()) + packer.flush(),
    ]


def _inflate(data: memoryview, size: int) -> bytes:
    raw = zlib.decompressobj().decompress(data, size + 1)
    if len(raw) != size:
        raise LowrankError("an array is not as long as its shape says")
    return raw


def _counts(numbers: list[Any]) -> list[int]:
    if not all(type(number) is int and number >= 0 for number in numbers):
        raise LowrankError(f"an array has the impossible shape or sizes {numbers}")
    return numbers


def _widen(halves: Array) -> Array:
    """Weights from their upper 16 bits."""
    weights = (halves.astype(np.uint32) << 16).view(np.float32)
    if not (np.abs(weights) <= MOST_WEIGHT).all():
        raise LowrankError("some weights are not finite, or far too large")
    return weights


def _decode(entry: dict[str, Any], chunks: list[memoryview]) -> Array:
    shape, count = entry["shape"], math.prod(entry["shape"])
    if entry["type"] in _PLAIN_TYPES:
        dtype = np.dtype(entry["type"])
        raw = _inflate(chunks[0], count * dtype.itemsize)
        return np.frombuffer(raw, dtype.newbyteorder("<")).astype(dtype).reshape(shape)
    if entry["type"] != "weights":
        raise LowrankError(f"an array has the unknown type {entry['type']!r}")
    mask = np.frombuffer(_inflate(chunks[0], (count + 7) // 8), np.uint8)
    places = np.flatnonzero(np.unpackbits(mask, count=count).view(bool))
    if "palette" in entry:
        numbers = np.frombuffer(_inflate(chunks[1], len(places)), np.uint8)
        values = _widen(np.array(entry["palette"], np.uint16)).take(numbers)
    else:
        values = _widen(np.frombuffer(chunks[1], "<u2"))
    if len(values) != len(places):
        raise LowrankError("some weights are missing")
    weights = aligned_zeros(count, np.float32)
    weights[places] = values
    return weights.reshape(shape)


def pack(description: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    entries, chunks = {}, []
    for name, array in arrays.items():
        entry, encoded = _encode(array)
        entries[name] = {**entry, "sizes": [len(chunk) for chunk in encoded]}
        chunks += encoded
    header = json.dumps({"description": description, "arrays": entries}).encode()
    body = b"".join([_LENGTH.pack(len(header)), header, *chunks])
    return _PREFIX.pack(MAGIC, FORMAT_VERSION, hashlib.sha256(body).digest()) + body


def _refuse_constant(name: str) -> None:
    raise LowrankError(f"its header holds the number {name}")


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    if len(data) < _PREFIX.size + _LENGTH.size or not data.startswith(MAGIC):
        raise LowrankError("it is cut short, or is not a spacy-lowrank model")
    _, version, digest = _PREFIX.unpack_from(data)
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"it has format {version}, and this spacy-lowrank reads up to {FORMAT_VERSION}"
        )
    body = memoryview(data)[_PREFIX.size :]
    if hashlib.sha256(body).digest() != digest or version < 1:
        raise LowrankError("its checksum is wrong, so it was cut short or altered")
    position = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    header = json.loads(bytes(body[_LENGTH.size : position]), parse_constant=_refuse_constant)
    entries, arrays = header["arrays"], {}
    if sum(math.prod(_counts(entry["shape"])) for entry in entries.values()) > _MOST_VALUES:
        raise LowrankError(f"its arrays have more than {_MOST_VALUES:,} values")
    if position + sum(sum(_counts(entry["sizes"])) for entry in entries.values()) != len(body):
        raise LowrankError("it is not as long as its header says")
    for name, entry in entries.items():
        chunks = []
        for size in entry["sizes"]:
            chunks.append(body[position : position + size])
            position += size
        arrays[name] = _decode(entry, chunks)
    return header["description"], arrays
