"""What the three components share: spaCy's training and saving protocols."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakSet

import numpy as np
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.tokens import Doc
from spacy.training import Example, validate_examples, validate_get_examples
from spacy.vocab import Vocab
from thinc.api import Model as ThincModel

from spacy_lowrank._components import vectors
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.gold import Gold
from spacy_lowrank._components.streaming import predictions
from spacy_lowrank._components.weights import Weights, loading
from spacy_lowrank._corpus.atomic import atomic_file
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models.base import Model
from spacy_lowrank._models.projection import Projection

_FILE_NAME = "model"
_PICKLED = ("_declared_labels", "_upstream_tagger", "_upstream_sets", "_encoder", "error_handler")


class LowrankPipe(TrainablePipe):
    """Learning is passive-aggressive and immediate, so `drop` and the optimizer do not apply."""

    _model_kinds: ClassVar[Mapping[str, type[Model[Any]]]]
    _learned_settings: ClassVar[tuple[str, ...]] = ()  # Those that only training can change.

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        self.vocab, self.name, self.cfg = vocab, name, settings
        weights = Weights(self._model_kinds)
        self.model: ThincModel[Any, Any] = ThincModel(
            name, self._forward, attrs={"weights": weights}
        )
        self.skipped: Counter[str] = Counter()  # Words not learned from, by reason, over all data.
        self._counted: WeakSet[Doc] = WeakSet()
        self._declared_labels: list[str] = []
        self._encoder: Any = None
        self._last_learned: set[Doc] = set()

    def _start(self, gold: Gold) -> bool:
        """Make new models for this gold, and say whether it has anything to learn from."""
        raise NotImplementedError

    def _learn(self, gold: Gold) -> float:
        raise NotImplementedError

    def _predict(self, docs: list[Doc], latest: bool) -> Any:
        raise NotImplementedError

    def _add_strings(self, vocab: Vocab) -> None:
        """Add the labels to a vocab, where they outlive a `memory_zone`."""
        raise NotImplementedError

    def _follow(self, nlp: Language) -> "LowrankPipe":
        """Take note of the components that run before this one."""
        self._encoder = None
        if self.cfg["vectors"] == "contextual" and (found := vectors.find_encoder(nlp, self)):
            self._encoder = found[1]
        return self

    def _word_vectors(self, batch: Batch, is_training: bool) -> Array:
        if self.cfg["vectors"] == "none" or not len(batch.words):
            return batch.vectors[:, :0]
        if self.cfg["vectors"] == "static":
            return vectors.static_vectors(batch, self.name)
        return vectors.contextual_vectors(batch, self.name, self._encoder if is_training else None)

    def _with_vectors(self, sentences: Sentences, batch: Batch, is_training: bool) -> Sentences:
        """All of the batch's words, with their dense features."""
        projection = self._models["projection"]
        if not projection.inputs:
            return sentences
        found = self._word_vectors(batch, is_training)
        if not len(found):
            found = np.zeros((0, projection.inputs), np.float32)
        if found.shape[1] != projection.inputs:
            raise LowrankError(
                f"'{self.name}' was trained on vectors of width {projection.inputs}, but got "
                f"{found.shape[1]}. Use the vectors or the encoder that it was trained with."
            )
        return sentences._replace(vectors=projection.features(found, sentences.starts))

    @property
    def _models(self) -> dict[str, Any]:
        if models := self.model.attrs["weights"].models:
            return models
        raise LowrankError(
            f"The component '{self.name}' has no weights. Train it, as with `spacy-lowrank train`, "
            "or load a trained pipeline, as with `spacy_lowrank.load()`."
        )

    @property
    def _has_models(self) -> bool:
        return bool(self.model.attrs["weights"].models)

    @property
    def _facts(self) -> dict[str, Any]:
        return self.model.attrs["weights"].facts

    def _forward(self, _: ThincModel[Any, Any], docs: list[Doc], is_train: bool) -> Any:
        return self.predict(docs), lambda gradient: []

    def initialize(
        self, get_examples: Callable[[], Iterable[Example]], *, nlp: Language | None = None
    ) -> None:
        validate_get_examples(get_examples, f"{self.name}.initialize")
        if nlp is not None:
            self._follow(nlp)
            if self._encoder is not None:
                vectors.check_encoder(nlp, self._encoder.name, self._encoder)
        self._start_from(Gold(list(get_examples())))

    def _start_from(self, gold: Gold) -> None:
        self.model.attrs["weights"] = Weights(self._model_kinds)
        self.skipped.clear()
        self._counted.clear()
        self._facts["settings"] = {
            name: self.cfg[name] for name in (*self._learned_settings, "vectors")
        }
        try:
            self.model.attrs["weights"].models["projection"] = Projection.create(
                self._word_vectors(gold.batch, True), has_neighbours=self.cfg["vectors"] == "static"
            )
            self._facts["has_data"] = self._start(gold)
        except BaseException:  # Half of the models could be neither used nor loaded again.
            self.model.attrs["weights"] = Weights(self._model_kinds)
            raise
        self._add_strings(self.vocab)

    def update(
        self,
        examples: Iterable[Example],
        *,
        drop: float = 0.0,
        sgd: Any = None,
        losses: dict[str, float] | None = None,
    ) -> dict[str, float]:
        losses = {} if losses is None else losses
        losses.setdefault(self.name, 0.0)
        examples = list(examples)
        validate_examples(examples, f"{self.name}.update")
        if any(len(example.predicted) for example in examples):
            gold = Gold(examples)
            # A bare `nlp.initialize()` shows no data, so the first batch has to shape the models.
            if not self._facts.get("has_data"):
                self._start_from(gold)
            losses[self.name] += self._learn_counting_once(gold)
            self._last_learned = {example.predicted for example in examples}
        return losses

    def _learn_counting_once(self, gold: Gold) -> float:
        """spaCy says nothing of epochs, but passes the same reference Docs in each."""
        is_repeat = all(doc in self._counted for doc in gold.reference_docs)
        self._counted.update(gold.reference_docs)
        counted = self.skipped.copy()
        loss = self._learn(gold)
        if is_repeat:
            self.skipped = counted
        return loss

    def predict(self, docs: Iterable[Doc]) -> Any:
        docs = list(docs)
        # An annotating component predicts right after each update: too often to average for.
        latest = bool(docs) and docs[0] in self._last_learned
        if latest:
            self._last_learned.difference_update(docs)
        return self._predict(docs, latest)

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        for docs, result in predictions(self.predict, stream, batch_size, self.cfg["threads"]):
            try:
                self.set_annotations(docs, result())
            except Exception as error:
                self.get_error_handler()(self.name, self, docs, error)
            else:
                yield from docs

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        weights = Weights({}) if _FILE_NAME in exclude else self.model.attrs["weights"]
        return weights.to_bytes()

    def from_bytes(self, bytes_data: bytes, *, exclude: Iterable[str] = ()) -> "LowrankPipe":
        if _FILE_NAME not in exclude:
            self._load(bytes_data, f"the bytes given to '{self.name}'")
        return self

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        Path(path).mkdir(parents=True, exist_ok=True)
        if _FILE_NAME not in exclude:
            with atomic_file(Path(path, _FILE_NAME)) as file:
                file.write(self.to_bytes())

    def from_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> "LowrankPipe":
        if _FILE_NAME not in exclude:
            file = Path(path, _FILE_NAME)
            try:
                data = file.read_bytes()
            except OSError as error:
                remedy = "Copy or install the whole pipeline again."
                raise LowrankError(f"Cannot load {file}: {error.strerror}. {remedy}") from None
            self._load(data, str(file))
        return self

    def _load(self, data: bytes, source: str) -> None:
        weights = self.model.attrs["weights"].from_bytes(data, source)
        for name, trained in weights.facts.get("settings", {}).items():
            if trained != self.cfg.get(name):
                raise LowrankError(
                    f"Cannot load {source}: it was trained with {name} = {trained!r}, but the "
                    f"config says {self.cfg.get(name)!r}. Put the setting back, or train anew."
                )
        before, self.model.attrs["weights"] = self.model.attrs["weights"], weights
        if not weights.models:
            return
        try:
            with loading(source):
                self._add_strings(self.vocab)
        except LowrankError:
            self.model.attrs["weights"] = before
            if before.models:
                self._add_strings(self.vocab)
            raise
        if not weights.facts["has_data"]:  # The first batch will make new models for these labels.
            self._declared_labels = list(self.labels)

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {name: value for name, value in vars(self).items() if name in _PICKLED}
        return type(self), (self.vocab, self.name, self.cfg), (self.to_bytes(), kept)

    def __setstate__(self, state: tuple[bytes, dict[str, Any]]) -> None:
        self.from_bytes(state[0])
        for name, value in state[1].items():
            setattr(self, name, value)
