"""Running a transformer's linear layers in int8, with the network's kernels.

On AVX2 that is more than twice as fast as torch in float32. The vectors change by about a tenth,
which costs little if the models behind them are trained on these same vectors.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from spacy_lowrank._kernels.byte_products import ByteRows, multiply_bytes, quantize_rows, to_bytes
from spacy_lowrank._kernels.products import TILE_ROWS, whole_tiles

_STD_FLOOR = 0.3  # Of the median. It keeps an input that the sample barely moves from growing.


class _ByteLinear(torch.nn.Module):
    """Standardizes its inputs first, since a few of them are far larger than the rest."""

    def __init__(self, layer: torch.nn.Linear, sample: torch.Tensor) -> None:
        super().__init__()
        sample = sample.flatten(end_dim=-2)
        mean, std = sample.mean(0), sample.std(0)
        std += _STD_FLOOR * std.median() + 1e-6
        if layer.in_features > layer.out_features:  # These inputs are sparse, so a sample misleads.
            mean, std = torch.zeros_like(mean), torch.ones_like(std)
        self._scale, self._shift = 1 / std, -mean / std
        self._matrix = to_bytes((layer.weight * std).numpy().T, layer(mean).numpy())
        self._n_outputs = layer.out_features

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        values = torch.addcmul(self._shift, inputs.flatten(end_dim=-2), self._scale).numpy()
        n_rows = len(values) + -len(values) % TILE_ROWS
        rows = ByteRows.zeros(n_rows, values.shape[1])
        quantize_rows(np.ascontiguousarray(values), len(values), rows)
        outputs = torch.empty(n_rows, self._n_outputs)
        multiply_bytes(rows, self._matrix, outputs.numpy())
        return outputs[: len(values)].unflatten(0, inputs.shape[:-1])


def quantize(network: Any, run_sample: Callable[[], object]) -> None:
    """Replace the linear layers of a float32 network that `run_sample` passes through."""
    samples: dict[torch.nn.Module, torch.Tensor] = {}
    layers = {
        name: layer
        for name, layer in network.named_modules()
        if type(layer) is torch.nn.Linear
        and "pooler" not in name
        and all(size == whole_tiles(size) for size in layer.weight.shape)
    }
    hooks = [
        layer.register_forward_pre_hook(lambda own, given: samples.update({own: given[0].clone()}))
        for layer in layers.values()
    ]
    run_sample()
    for hook in hooks:
        hook.remove()
    with torch.inference_mode():
        for name, layer in layers.items():
            if layer in samples:
                network.set_submodule(name, _ByteLinear(layer, samples[layer]))
