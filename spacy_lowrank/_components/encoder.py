"""The `lowrank_encoder` component: a frozen transformer that sets `doc.tensor`."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import srsly
from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.tokens import Doc
from spacy.training import Example
from spacy.util import minibatch

from spacy_lowrank._components import vectors
from spacy_lowrank._components.saving import loading
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.user_data import SILVER_KEY
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.heads import sentence_starts

_FILES = ("config.json", "tokenizer.json", "model.safetensors")
_CHECKSUMS = "checksums.json"


def _transformer_module() -> Any:
    if not all(map(find_spec, ("torch", "transformers"))):
        raise LowrankError(
            "An encoder needs torch. Install it: pip install 'spacy-lowrank[transformers]'"
        )
    from spacy_lowrank._models.vectors import transformer

    return transformer


def _checksums(files: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(files[name]).hexdigest() for name in _FILES}


def _with_checksums(parts: Iterable[bytes]) -> dict[str, bytes]:
    files = dict(zip(_FILES, parts, strict=True))
    return {**files, _CHECKSUMS: json.dumps(_checksums(files)).encode()}


class LowrankEncoder(Pipe):
    """Sets `doc.tensor` with a frozen Hugging Face encoder, which is saved with the pipeline."""

    def __init__(self, name: str, settings: dict[str, Any]) -> None:
        self.name = name
        self.cfg = settings
        self._transformer: Any = None
        self._saved: dict[str, bytes] = {}
        self._is_training = False

    @classmethod
    def _create(cls, nlp: Language, name: str, settings: dict[str, Any]) -> "LowrankEncoder":
        return cls(name, settings)

    def initialize(
        self, get_examples: Callable[[], Iterable[Example]], *, nlp: Language | None = None
    ) -> None:
        """Load the encoder that the setting `pretrained` names, from a folder or from the hub.

        get_examples (Callable[[], Iterable[Example]]): Unused, since the encoder does not learn.
        nlp (Language | None): Unused.
        RAISES (LowrankError): If torch is missing, or the model is no usable text encoder.
        """
        module, model = _transformer_module(), self.cfg["pretrained"]
        try:
            original = module.Transformer.from_pretrained(model, self.cfg["layers"])
            parts = original.to_files()
            original.check_copy(copy := module.Transformer.from_files(*parts))
        except MemoryError:
            raise
        except Exception as error:  # Each family of models has its own.
            cause = (str(error).strip() or type(error).__name__).splitlines()[0]
            raise LowrankError(
                f"Cannot use the encoder '{model}': {cause} Give the name of a Hugging Face "
                "encoder, such as FacebookAI/xlm-roberta-base, or a folder."
            ) from error
        self._transformer, self._saved, self._is_training = copy, _with_checksums(parts), True
        if self.cfg.get("quantize"):
            copy.quantize()

    def __call__(self, doc: Doc) -> Doc:
        """Encode one Doc.

        doc (Doc): The Doc to encode.
        RETURNS (Doc): The same Doc, with a row of `doc.tensor` for each token.
        RAISES (LowrankError): If the component has no weights.
        """
        return next(self.pipe([doc]))

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        """Encode a stream of Docs.

        stream (Iterable[Doc]): The Docs to encode.
        batch_size (int): The number of Docs in a batch.
        YIELDS (Doc): The same Docs, in order.
        """
        for docs in minibatch(stream, batch_size):
            # The dev set comes again after each epoch.
            if self._is_training and SILVER_KEY not in docs[0].user_data:
                encoded = vectors.cache_of(self).look_up(docs, self._encode)
            else:
                encoded = self._encode(docs)
            for doc, tensor in zip(docs, encoded, strict=True):
                doc.tensor = tensor.astype(np.float32)
            yield from docs

    def _encode(self, docs: list[Doc]) -> list[Array]:
        """Encode the text between known sentence boundaries. Whitespace gets zeros."""
        if self._transformer is None:
            raise LowrankError(f"'{self.name}' has no weights. Call nlp.initialize() first.")
        module, batch = _transformer_module(), Batch(docs)
        words = batch.forms(slice(None))
        gaps, starts = batch.gaps.tolist(), batch.given_starts() == 1
        spans = pairwise(sentence_starts(starts, batch.doc_starts).tolist())
        runs = [module.Words(words[start:end], gaps[start:end]) for start, end in spans]
        by_token = np.zeros((len(batch.tokens), self._transformer.width), np.float16)
        if runs:
            by_token[batch.word_tokens] = np.concatenate(self._transformer.encode(runs))
        return [by_token[start:end] for start, end in pairwise(batch.token_starts.tolist())]

    def _files(self) -> dict[str, bytes]:
        if self._saved or self._transformer is None:
            return self._saved
        return _with_checksums(self._transformer.to_files())

    def _load(self, files: dict[str, bytes], source: str) -> "LowrankEncoder":
        module = _transformer_module()
        with loading(source):
            if files and json.loads(files[_CHECKSUMS]) != _checksums(files):
                raise LowrankError("a checksum is wrong, so a file was cut short or altered")
            parts = [files[name] for name in _FILES] if files else []
            self._transformer = module.Transformer.from_files(*parts) if parts else None
        self._saved, self._is_training = {}, False
        if files and self.cfg.get("quantize"):
            self._transformer.quantize()
            self._saved = files
        return self

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """RETURNS (bytes): The encoder's config, tokenizer and weights. `exclude` is unused."""
        return srsly.msgpack_dumps(self._files())

    def from_bytes(self, data: bytes, *, exclude: Iterable[str] = ()) -> "LowrankEncoder":
        """Load the encoder from the result of `to_bytes`. No code in the data is run.

        data (bytes): The data to load.
        RETURNS (LowrankEncoder): The component.
        RAISES (LowrankError): If the data is damaged, or torch is missing.
        """
        with loading(source := f"the bytes given to '{self.name}'"):
            files: Any = srsly.msgpack_loads(data)
        return self._load(files, source)

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        """Save the encoder's config, tokenizer and weights.

        path (str | Path): The folder, which is created if it is missing.
        """
        Path(path).mkdir(parents=True, exist_ok=True)
        for name, content in self._files().items():
            with atomic_file(Path(path, name)) as file:
                file.write(content)

    def from_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> "LowrankEncoder":
        """Load the encoder from a folder that `to_disk` wrote.

        path (str | Path): The folder.
        RETURNS (LowrankEncoder): The component.
        RAISES (LowrankError): If a file is damaged, or torch is missing.
        """
        paths = [Path(path, name) for name in (*_FILES, _CHECKSUMS)]
        return self._load({p.name: p.read_bytes() for p in paths if p.is_file()}, str(path))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.cfg), self.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self.from_bytes(state)
