"""What all trainable components share: spaCy's training and saving protocols."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from weakref import WeakSet

import numpy as np
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.tokens import Doc
from spacy.training import Example, validate_examples, validate_get_examples
from spacy.vocab import Vocab

from spacy_lowrank._components.docs import tag_input, vectors
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._components.docs.gold import Gold, initial_examples
from spacy_lowrank._components.saving import Learned, loading, thinc_model
from spacy_lowrank._components.streaming import annotated
from spacy_lowrank._components.table import COMPONENTS, as_written
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.base import Model
from spacy_lowrank._models.vectors.projection import Projection

_FILE_NAME = "model"
_MOST_SILVER = 1_000_000


class SilverPlan(NamedTuple):
    """What each epoch will bring, beyond what `initialize` shows."""

    words: int = 0
    gold_passes: int = 1

    def sizing_words(self, gold_words: int) -> int:
        """How many words to make models for. Silver counts up to a limit, to keep them small."""
        return max(gold_words, min(gold_words + self.words, _MOST_SILVER))


class LowrankPipe(TrainablePipe):
    """Learning is passive-aggressive and immediate, so `drop` and the optimizer do not apply.

    A component adds `predict`, `set_annotations`, `labels`, `score`, and the four methods below.
    """

    _factory: ClassVar[str]  # Its row in the table.
    _model_classes: ClassVar[Mapping[str, type[Model]]]  # By the names that they are saved as.
    _pickled: ClassVar[tuple[str, ...]] = (
        *("_declared_labels", "_upstream_tagger", "_upstream_sets", "_encoder", "error_handler"),
    )

    def _start(self, gold: Gold) -> bool:
        """Make new models for this gold, and say whether it has anything to learn from."""
        raise NotImplementedError

    def _learn(self, gold: Gold) -> float:
        raise NotImplementedError

    def _add_labels(self, labels: list[str]) -> None:
        """Add labels to the models, and then to the vocab."""
        raise NotImplementedError

    def _add_strings(self, vocab: Vocab) -> None:
        """Add the labels to a vocab, where they outlive a `memory_zone`."""
        raise NotImplementedError

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        self.vocab, self.name, self.cfg = vocab, name, settings
        self._learned, self.model = self._untrained(), thinc_model(self)
        self.skipped: Counter[str] = Counter()  # Words not learned from, by reason, over all data.
        self._counted: WeakSet[Doc] = WeakSet()
        self._declared_labels: list[str] = []
        self._silver = SilverPlan()
        # What runs before this component: an encoder, a source of held-out tags, and the token
        # attributes that are set.
        self._encoder: Any = None
        self._upstream_tagger: Any = None
        self._upstream_sets: frozenset[str] = frozenset()

    @classmethod
    def _create(cls, nlp: Language, name: str, settings: dict[str, Any]) -> "LowrankPipe":
        pipe = cls(nlp.vocab, name, settings)
        pipe._follow(nlp)
        return pipe

    def _untrained(self) -> Learned:
        return Learned({"projection": Projection, **self._model_classes})

    @property
    def _vectors(self) -> str:
        return self.cfg.get("vectors", "none")

    def _follow(self, nlp: Language) -> None:
        self._encoder = self._upstream_tagger = None
        self._upstream_sets = frozenset()
        for name, component in takewhile(lambda entry: entry[1] is not self, nlp.components):
            assigns = nlp.get_pipe_meta(name).assigns
            self._upstream_sets |= {attribute.removeprefix("token.") for attribute in assigns}
            if hasattr(component, "_tag_held_out"):
                self._upstream_tagger = component
            if self._vectors == "contextual" and vectors.ENCODED.intersection(assigns):
                self._encoder = component

    def _choose_tags(self, gold: Gold) -> list[str]:
        """For a component that reads tags, this and the next two say which, and fetch them."""
        wanted = self.cfg["attributes"]
        self._facts.update(tag_input.choose_sources(self.name, wanted, self._upstream_sets, gold))
        return self._facts["sources"]

    def _read(self, docs: list[Doc]) -> Batch:
        _ = self._models  # An untrained component says so first.
        return tag_input.read_tagged(self.name, self._facts, docs)

    def _training_sentences(self, gold: Gold) -> Sentences:
        batch = tag_input.fill_tags(gold, self._facts["sources"], self._upstream_tagger)
        batch.hash_tags(self._facts, [*gold.reference_docs, *batch.docs])
        return self._with_vectors(batch, gold.trees.starts, True)

    def _with_vectors(self, batch: Batch, starts: Array, is_training: bool) -> Sentences:
        """The batch's words as sentences, with their dense features."""
        sentences, projection = batch.sentences(starts), self._models["projection"]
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
        return sentences._replace(vectors=projection.features(found, starts))

    def _word_vectors(self, batch: Batch, is_training: bool) -> Array:
        if self._vectors == "none" or not len(batch.words):
            return batch.no_columns
        if self._vectors == "static":
            return vectors.static_vectors(batch, self.name)
        return vectors.contextual_vectors(batch, self.name, self._encoder if is_training else None)

    def _write_to(self, batch: Batch, docs: Iterable[Doc]) -> None:
        """Aim a batch at the Docs to annotate, which have other vocabs if this one was sourced."""
        batch.docs = list(docs)
        for vocab in batch.other_vocabs(self.vocab):
            self._add_strings(vocab)

    @property
    def _models(self) -> dict[str, Any]:
        if models := self._learned.models:
            return models
        raise LowrankError(
            f"The component '{self.name}' has no weights: by its name alone, spaCy makes an "
            "untrained one. Take a trained one, as with `nlp.add_pipe('lowrank_parser', "
            "source=spacy_lowrank.load())` after `lowrank_tagger` likewise, or use all of "
            "`spacy_lowrank.load()`. Or train it, as with `spacy-lowrank train`."
        )

    @property
    def _has_models(self) -> bool:
        return bool(self._learned.models)

    @property
    def _facts(self) -> dict[str, Any]:
        return self._learned.facts

    def add_label(self, label: str) -> int:
        if not isinstance(label, str) or not label:
            raise LowrankError(f"A label of '{self.name}' must be a string, not {label!r}.")
        if label in self.labels:
            return 0
        self._declared_labels.append(label)
        if self._has_models:
            self._add_labels([label])
        return 1

    def initialize(
        self, get_examples: Callable[[], Iterable[Example]], *, nlp: Language | None = None
    ) -> None:
        validate_get_examples(get_examples, f"{self.name}.initialize")
        if nlp is not None:
            self._follow(nlp)
            if self._encoder is not None:
                vectors.check_encoder(nlp, self._encoder.name, self._encoder)
        self._start_from(Gold(initial_examples(get_examples, nlp)))

    def _start_from(self, gold: Gold) -> None:
        self._learned = learned = self._untrained()
        self.skipped.clear()
        self._counted.clear()
        settings = COMPONENTS[self._factory].settings
        learned.facts["settings"] = {n: self.cfg[n] for n in settings if settings[n].is_learned}
        try:
            learned.models["projection"] = Projection.create(
                self._word_vectors(gold.batch, True), has_neighbours=self._vectors == "static"
            )
            learned.facts["has_data"] = self._start(gold)
        except BaseException:  # Half of the models could be neither used nor loaded again.
            self._learned = self._untrained()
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
        if not any(len(example.predicted) for example in examples):
            return losses
        gold = Gold(examples)
        # A bare `nlp.initialize()` shows no data, so the first batch has to shape the models.
        if not self._facts.get("has_data"):
            self._start_from(gold)
        counted = self.skipped.copy()
        losses[self.name] += self._learn(gold)
        # spaCy says nothing of epochs, but passes the same reference Docs in each.
        if all(doc in self._counted for doc in gold.reference_docs):
            self.skipped = counted
        self._counted.update(gold.reference_docs)
        return losses

    @property
    def _rehearsal_model(self) -> None:
        """Setting this is all that `nlp.resume_training` does to a component."""

    @_rehearsal_model.setter
    def _rehearsal_model(self, _: Any) -> None:
        """Go on as if saved and loaded, or a few corrections would be lost in the old average."""
        if self._facts.get("has_data"):
            self.from_bytes(self.to_bytes())

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        return annotated(self, stream, batch_size, self.cfg["threads"])

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        weights = Learned({}) if _FILE_NAME in exclude else self._learned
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

    def _check_loaded(self) -> None:
        """Raise an error if the models, each of which is sound, don't fit together."""
        if "attributes" in self.cfg:
            tag_input.check_sources(self._facts)

    def _load(self, data: bytes, source: str) -> None:
        weights = self._learned.from_bytes(data, source)
        for name, trained in weights.facts.get("settings", {}).items():
            if self.cfg.get(name) not in (as_written(trained), None):
                raise LowrankError(
                    f"Cannot load {source}: it was trained with {name} = {trained!r}, but the "
                    f"config says {self.cfg.get(name)!r}. Put the setting back, or train anew."
                )
        before, self._learned = self._learned, weights
        if not weights.models:
            return
        try:
            with loading(source):
                self._check_loaded()
                self._add_strings(self.vocab)
        except LowrankError:
            self._learned = before
            if before.models:
                self._add_strings(self.vocab)
            raise
        if not weights.facts["has_data"]:  # The first batch will make new models for these labels.
            self._declared_labels = list(self.labels)

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {name: value for name, value in vars(self).items() if name in self._pickled}
        return type(self), (self.vocab, self.name, self.cfg), (self.to_bytes(), kept)

    def __setstate__(self, state: tuple[bytes, dict[str, Any]]) -> None:
        self.from_bytes(state[0])
        for name, value in state[1].items():
            setattr(self, name, value)
