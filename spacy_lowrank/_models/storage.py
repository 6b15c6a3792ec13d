"""The file format of a component's models; see docs/model-format.md. Loading runs no code."""

import hashlib
import json
import math
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array, aligned_zeros
from spacy_lowrank._models.migration import migrate

FORMAT_VERSION = 3
MAGIC = b"spacy-lowrank\0\0\0"
_PREFIX = struct.Struct("<16sI32s")  # Magic, version, SHA-256 of the rest.
_LENGTH = struct.Struct("<Q")
_TYPES = ("int8", "uint8", "uint16", "uint32", "uint64", "float16", "float32")
_DECODING_THREADS, _PIECE_BYTES = 4, 1 << 15
_MAX_VALUES = 1 << 29  # In all arrays together, so that a small file cannot fill the memory.


class NewerFormatError(LowrankError):
    """A later version of this package wrote the data, which may well be intact."""


def _encode(array: Array) -> bytes:
    if array.dtype.name not in _TYPES:
        raise TypeError(f"an array of {array.dtype} could not be loaded again. Use one of {_TYPES}")
    # Hashed weights compress only through runs of zeros. A full search takes ten times as long.
    strategy = zlib.Z_RLE if array.dtype == np.int8 else zlib.Z_DEFAULT_STRATEGY
    packer = zlib.compressobj(1, strategy=strategy)
    return packer.compress(array.astype(array.dtype.newbyteorder("<")).tobytes()) + packer.flush()


def _counts(numbers: list[Any]) -> list[int]:
    if not all(type(number) is int and number >= 0 for number in numbers):
        raise LowrankError(f"an array has the impossible shape or size {numbers}")
    return numbers


def _decode(entry: dict[str, Any], chunk: memoryview) -> Array:
    if entry["type"] not in _TYPES:
        raise LowrankError(f"an array has the unknown type {entry['type']!r}")
    dtype = np.dtype(entry["type"])
    array = aligned_zeros(math.prod(entry["shape"]), dtype.newbyteorder("<"))
    rest, unpacker = array.view(np.uint8).data, zlib.decompressobj()
    # In pieces, since the allocator would keep a large buffer's memory after it is freed.
    for start in range(0, len(chunk), _PIECE_BYTES):
        piece = unpacker.decompress(chunk[start : start + _PIECE_BYTES], len(rest) + 1)
        if len(piece) > len(rest):
            raise LowrankError("an array is longer than its shape says")
        rest[: len(piece)], rest = piece, rest[len(piece) :]
    if rest:
        raise LowrankError("an array is not as long as its shape says")
    array = array.astype(dtype, copy=False).reshape(entry["shape"])
    if dtype.kind == "f" and not np.isfinite(array).all():
        raise LowrankError("an array holds numbers that are not finite")
    return array


def pack(description: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    """Return the bytes of a file with a description, which must suit JSON, and named arrays."""
    chunks = {name: _encode(array) for name, array in arrays.items()}
    entries = {
        name: {"type": array.dtype.name, "shape": array.shape, "size": len(chunks[name])}
        for name, array in arrays.items()
    }
    header = json.dumps({"description": description, "arrays": entries}).encode()
    body = b"".join([_LENGTH.pack(len(header)), header, *chunks.values()])
    return _PREFIX.pack(MAGIC, FORMAT_VERSION, hashlib.sha256(body).digest()) + body


def _refuse_constant(name: str) -> None:
    raise LowrankError(f"its header holds the number {name}")


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return a file's description, migrated to the present format, and its arrays.

    RAISES (LowrankError): If the file is damaged, or has a newer format.
    """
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
    entries = header["arrays"]
    if sum(math.prod(_counts(entry["shape"])) for entry in entries.values()) > _MAX_VALUES:
        raise LowrankError(f"its arrays have more than {_MAX_VALUES:,} values")
    if position + sum(_counts([entry["size"] for entry in entries.values()])) != len(body):
        raise LowrankError("it is not as long as its header says")
    ends = pairwise(accumulate((entry["size"] for entry in entries.values()), initial=position))
    chunks = [body[start:end] for start, end in ends]
    # Decompressing takes most of the time to load.
    with ThreadPoolExecutor(_DECODING_THREADS) as pool:
        arrays = dict(zip(entries, pool.map(_decode, entries.values(), chunks), strict=True))
    return migrate(header["description"], version), arrays
