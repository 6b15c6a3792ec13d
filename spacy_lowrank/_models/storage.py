"""The saved form of a component's models. See docs/model-format.md. Loading runs no code from it."""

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
_MOST_VALUES = 1 << 28
_MOST_HEADER_BYTES = 1 << 26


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


def _decode(entry: dict[str, Any], chunks: list[memoryview]) -> Array:
    shape = tuple(entry["shape"])
    count = math.prod(shape)
    if not all(type(length) is int and length >= 0 for length in shape) or count > _MOST_VALUES:
        raise LowrankError(f"an array has the shape {shape}")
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
        values = np.array(entry["palette"], np.uint16).take(numbers)
    else:
        values = np.frombuffer(chunks[1], "<u2")
    if len(values) != len(places) or ((values & 0x7F80) == 0x7F80).any():
        raise LowrankError("some weights are missing or not finite")
    weights = aligned_zeros(count, np.float32)
    weights.view(np.uint32)[places] = values.astype(np.uint32) << 16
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


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    if len(data) < _PREFIX.size + _LENGTH.size or not data.startswith(MAGIC):
        raise LowrankError("it is cut short, or is not a spacy-lowrank model")
    _, version, digest = _PREFIX.unpack_from(data)
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"it has format {version}, and this version of spacy-lowrank reads up to {FORMAT_VERSION}"
        )
    body = memoryview(data)[_PREFIX.size :]
    if hashlib.sha256(body).digest() != digest or version < 1:
        raise LowrankError("its checksum is wrong, so it was cut short or altered")
    position = _LENGTH.size + min(_LENGTH.unpack_from(body)[0], _MOST_HEADER_BYTES)
    header = json.loads(bytes(body[_LENGTH.size : position]))
    arrays = {}
    for name, entry in header["arrays"].items():
        chunks = []
        for size in entry["sizes"]:
            chunks.append(body[position : position + size])
            position += size
        arrays[name] = _decode(entry, chunks)
    return header["description"], arrays


class NewerFormatError(LowrankError):
    pass
