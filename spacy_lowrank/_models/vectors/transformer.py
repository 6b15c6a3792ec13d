"""A frozen Hugging Face encoder: a vector for each word, from the mean of some of its layers.

Only this module imports torch, and only a pipeline with an encoder imports this module.
"""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
import transformers
from safetensors.torch import load, save
from tokenizers import Tokenizer

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.vectors import quantized
from spacy_lowrank._models.vectors.layers import middle_layers

_MAX_WINDOW, _MIN_WINDOW = 192, 6  # In word pieces.
_COPY_TOLERANCE = 0.05  # Relative to the largest value. Position tables may be rounded to bfloat16.
_BATCH_PIECES = 1024
# Quantizing measures each layer's inputs on random pieces. The first ones are the commonest.
_SAMPLE_WINDOWS, _SAMPLE_VOCABULARY = 8, 3000
_MAX_LETTERS = 64  # In characters; the middle of a longer one is left out.


class Words(NamedTuple):
    """A sentence, or any other run of words."""

    forms: Sequence[str]
    spaces: Sequence[bool]


_PROBE = Words(["a", "few", "plain", "words", "."], [True, True, True, False, False])


class _Window(NamedTuple):
    ids: list[int]  # With the special tokens, such as [CLS], at both ends.
    kept: slice  # The pieces that have more context here than in any other window.
    target: Array  # Where their vectors go.


def _has_fast_bfloat16() -> bool:
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


def _truncated(config: Any, layers: Sequence[int]) -> Any:
    """Cut a model's config down to the last of `layers`, which by default are the middle ones."""
    if config.is_encoder_decoder or not hasattr(config, "num_hidden_layers"):
        raise LowrankError(f"it is a {config.model_type}, not a text encoder such as BERT.")
    depth = config.num_hidden_layers
    if max(layers, default=0) > depth:
        raise LowrankError(f"it has layers 0 to {depth}, and `layers` asks for {max(layers)}.")
    chosen = list(layers) or getattr(config, "lowrank_layers", None) or middle_layers(depth)
    config.num_hidden_layers = kept = max(*chosen, 1)
    for key, value in list(vars(config).items()):
        is_by_layer = re.search("layer|attention|window", key) and "attention_types" not in key
        if is_by_layer and isinstance(value, list) and len(value) == depth:
            setattr(config, key, value[:kept])
    config.lowrank_layers = chosen
    return config


class Transformer:
    def __init__(self, network: Any, tokenizer: Tokenizer) -> None:
        self.network = network.eval().requires_grad_(False)
        self.tokenizer = tokenizer
        network.to(torch.bfloat16 if _has_fast_bfloat16() else torch.float32)
        tokenizer.no_padding()
        tokenizer.no_truncation()
        tokenizer.encode_special_tokens = True  # "<s>" in a text is text.
        self.layers: list[int] = network.config.lowrank_layers
        self.width: int = network.config.hidden_size
        sample = tokenizer.encode("a")
        own = [place for place, number in enumerate(sample.sequence_ids) if number is not None]
        self._before, self._after = sample.ids[: own[0]], sample.ids[own[-1] + 1 :]
        # A model with relative positions has no limit, or -1.
        positions = max(getattr(network.config, "max_position_embeddings", None) or 0, 0) or 512
        self._window = min(_MAX_WINDOW, positions - 2 - len(self._before) - len(self._after))
        if self._window < _MIN_WINDOW:
            raise LowrankError(f"it reads only {positions} word pieces at a time.")
        self._process = os.getpid()
        self._n_threads = 1

    @classmethod
    def from_pretrained(cls, name: str, layers: Sequence[int]) -> "Transformer":
        """Load from a folder or from the hub, without the layers above the last of `layers`."""
        config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
        config = _truncated(config, layers)
        verbosity = transformers.logging.get_verbosity()
        transformers.logging.set_verbosity_error()  # It would list the weights that are left out.
        try:
            network, report = transformers.AutoModel.from_pretrained(
                name,
                config=config,
                trust_remote_code=False,
                output_loading_info=True,
                ignore_mismatched_sizes=True,
            )
        finally:
            transformers.logging.set_verbosity(verbosity)
        mismatched = (key if isinstance(key, str) else key[0] for key in report["mismatched_keys"])
        # No word's vector passes through the pooler, which many checkpoints lack.
        if unset := sorted(k for k in (*report["missing_keys"], *mismatched) if "pooler" not in k):
            raise LowrankError(
                f"its weights don't match its config, so {len(unset)} would be random, "
                f"such as {unset[0]}."
            )
        for weights in network.parameters():  # Round them now, as saving will.
            weights.data.copy_(weights.data.bfloat16())
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        if not getattr(tokenizer, "is_fast", False):
            raise LowrankError("it has no fast tokenizer.")
        return cls(network, tokenizer.backend_tokenizer)

    def quantize(self) -> None:
        """Run in int8 from now on, on as many threads as torch may use. It can't be saved then."""
        self.network.float()
        n_pieces = min(self.tokenizer.get_vocab_size(), _SAMPLE_VOCABULARY)
        ids = np.random.default_rng(0).integers(
            n_pieces // 10, n_pieces, (_SAMPLE_WINDOWS, min(self._window, 32))
        )
        target = np.zeros((ids.shape[1], self.width), np.float16)
        sample = [window for row in ids.tolist() for window in self._windows(row, target)]
        quantized.quantize(self.network, lambda: self._run(sample))
        self._n_threads = torch.get_num_threads()

    def check_copy(self, copy: "Transformer") -> None:
        """Raise a LowrankError unless a copy from `to_files` gives the same, usable vectors."""
        own, other = (transformer.encode([_PROBE])[0].astype(float) for transformer in (self, copy))
        if not np.isfinite(own).all() or not own.any():
            raise LowrankError("it gives no usable vectors.")
        if abs(own - other).max() > _COPY_TOLERANCE * abs(own).max():
            raise LowrankError("it would give other vectors once it was saved and loaded.")

    def to_files(self) -> tuple[bytes, bytes, bytes]:
        """Return the contents of the files for the config, the tokenizer and the weights."""
        weights = {
            name: (value.bfloat16() if value.is_floating_point() else value).contiguous().clone()
            for name, value in self.network.state_dict().items()
        }
        config = self.network.config.to_json_string()
        return config.encode(), self.tokenizer.to_str().encode(), save(weights)

    @classmethod
    def from_files(cls, settings: bytes, tokenizer: bytes, weights: bytes) -> "Transformer":
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "config.json").write_bytes(settings)
            config = transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False)
        network = transformers.AutoModel.from_config(config, trust_remote_code=False)
        network.load_state_dict(load(weights))
        return cls(network, Tokenizer.from_str(tokenizer.decode()))

    def encode(self, sentences: Sequence[Words]) -> list[Array]:
        """Return float16 (words, width) for each sentence: the mean of each word's pieces."""
        windows: list[_Window] = []
        pieces, bounds = [], []
        for sentence in sentences:
            text, spans = _as_text(sentence)
            encoding = self.tokenizer.encode(text, add_special_tokens=False)
            pieces.append(np.zeros((len(encoding), self.width), np.float16))
            bounds.append(piece_bounds(np.array(encoding.offsets).reshape(-1, 2), spans))
            windows += self._windows(encoding.ids, pieces[-1])
        windows.sort(key=lambda window: -len(window.ids))
        batches, first = [], 0
        while first < len(windows):
            count = max(_BATCH_PIECES // len(windows[first].ids), 1)
            batches.append(windows[first : (first := first + count)])
        self._run_all(batches)
        return [_pool(*pair) for pair in zip(pieces, bounds, strict=True)]

    def _windows(self, ids: list[int], target: Array) -> Iterator[_Window]:
        """Cut a sentence's word pieces into overlapping windows that the model can read."""
        margin = self._window // 6
        done = 0
        while done < len(ids):
            start = max(min(done - margin, len(ids) - self._window), 0)
            end = min(start + self._window, len(ids))
            last, shift = end - margin * (end < len(ids)), len(self._before) - start
            framed = self._before + ids[start:end] + self._after
            yield _Window(framed, slice(done + shift, last + shift), target[done:last])
            done = last

    def _run_all(self, batches: list[list[_Window]]) -> None:
        if self._n_threads == 1 or len(batches) < 2:
            for batch in batches:
                self._run(batch)
            return
        # Torch can't spread our kernels over its threads, so each thread takes whole batches.
        torch.set_num_threads(1)
        try:
            with ThreadPoolExecutor(self._n_threads) as pool:
                list(pool.map(self._run, batches))
        finally:
            torch.set_num_threads(self._n_threads)

    def _run(self, windows: list[_Window]) -> None:
        if self._process != os.getpid():
            # A fork copies torch's pool of threads but not the threads, and would wait for them.
            torch.set_num_threads(1)
        shape = len(windows), len(windows[0].ids)
        ids = np.full(shape, getattr(self.network.config, "pad_token_id", None) or 0, np.int64)
        mask = np.zeros(shape, np.int64)
        for row, window in enumerate(windows):
            ids[row, : len(window.ids)], mask[row, : len(window.ids)] = window.ids, 1
        with torch.inference_mode():
            states = self.network(
                input_ids=torch.from_numpy(ids),
                attention_mask=torch.from_numpy(mask),
                output_hidden_states=True,
            ).hidden_states
            mean = torch.stack([states[n] for n in self.layers]).float().mean(0).half().numpy()
        for row, window in enumerate(windows):
            window.target[:] = mean[row, window.kept]


def _as_text(sentence: Words) -> tuple[str, Array]:
    """Return the text to encode, and each word's span of characters in it.

    Adjacent words get a space between letters, so that no word piece spans "can" and "not".
    """
    parts: list[str] = []
    spans, position = [], 0
    for form, is_spaced in zip(sentence.forms, [False, *sentence.spaces], strict=False):
        if len(form) > _MAX_LETTERS:
            form = form[: _MAX_LETTERS // 2] + form[-_MAX_LETTERS // 2 :]
        if is_spaced or (parts and parts[-1][-1:].isalnum() and form[:1].isalnum()):
            parts.append(" ")
            position += 1
        parts.append(form)
        spans.append((position, position + len(form)))
        position += len(form)
    return "".join(parts).encode(errors="replace").decode(), np.array(spans).reshape(-1, 2)


def piece_bounds(pieces: Array, words: Array) -> tuple[Array, Array]:
    """Return each word's range of overlapping word pieces, given the character spans of both."""
    starts, ends = np.maximum.accumulate(pieces, axis=0).T
    return ends.searchsorted(words[:, 0], "right"), starts.searchsorted(words[:, 1])


def _pool(pieces: Array, bounds: tuple[Array, Array]) -> Array:
    """Average each word's pieces. A word with none, such as a control character, gets zeros."""
    first, counts = bounds[0], bounds[1] - bounds[0]
    sums = np.zeros((len(first), pieces.shape[1]), np.float32)
    for place in range(counts.max(initial=0)):
        words = np.flatnonzero(counts > place)
        sums[words] += pieces[first[words] + place]
    return (sums / counts.clip(1).astype(np.float32)[:, None]).astype(np.float16)
