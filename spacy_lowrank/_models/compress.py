"""Making a saved model smaller, by dropping small weights and rounding the rest to a palette."""

import numpy as np

from spacy_lowrank._jit import Array
from spacy_lowrank._models import storage

_LEVELS = 127  # On each side of zero, so that the palette's numbers fit a byte.
_DEAD_ZONE = (
    0.75  # In steps. Wider than rounding alone gives, since zeros are the cheapest to save.
)


def _levels(step: float, largest: float) -> Array:
    """Magnitudes that are `step` apart, or among large weights so many percent as to reach all."""
    growth = 0.01
    while True:
        levels = [step]
        while len(levels) < _LEVELS:
            levels.append(levels[-1] + max(step, growth * levels[-1]))
        if levels[-1] >= largest:
            bits = np.array(levels, np.float32).view(np.uint32)
            return ((bits + 0x8000) & 0xFFFF0000).view(np.float32)
        growth *= 1.1


def quantize(weights: Array, coarseness: float) -> Array:
    """Round to multiples of `coarseness` times the root mean square of the weights in use.

    A score is a sum of weights, so an error costs the same in a small weight as in a large one.
    """
    sizes = np.abs(weights)
    if not sizes.any():
        return weights
    step = coarseness * float(np.sqrt(np.square(sizes[sizes > 0], dtype=np.float64).mean()))
    levels = _levels(step, float(sizes.max()))
    borders = np.append(_DEAD_ZONE * step, (levels[1:] + levels[:-1]) / 2).astype(np.float32)
    return np.copysign(np.append(np.float32(0), levels)[borders.searchsorted(sizes)], weights)


def compress(saved: bytes, coarseness: float) -> bytes:
    """A component's saved form with each of its weight arrays quantized."""
    description, arrays = storage.unpack(saved)
    for name, array in arrays.items():
        if array.dtype == np.float32:
            arrays[name] = quantize(array, coarseness)
    return storage.pack(description, arrays)
