"""What all trainable components share: spaCy's protocols for predicting, training and saving."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar
from weakref import WeakSet

import numpy as np
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.tokens import Doc
from spacy.training import Example, validate_examples, validate_get_examples
from spacy.vocab import Vocab

from spacy_lowrank._components import vectors
from spacy_lowrank._components.contracts import Neighbours, watch_pipelines
from spacy_lowrank._components.conventions import convert_tags, has_clear_scheme
from spacy_lowrank._components.examples import initial_examples
from spacy_lowrank._components.labels import extend_glossary
from spacy_lowrank._components.saving import FactsT, Learned, loading, thinc_model
from spacy_lowrank._components.streaming import annotated
from spacy_lowrank._components.table import COMPONENTS, as_written
from spacy_lowrank._docs import guesses, tags
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._engine.facts import TagFacts
from spacy_lowrank._engine.plan import TrainingPlan
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.base import Model
from spacy_lowrank._models.vectors.projection import Projection

_FILE_NAME = "model"

TagFactsT = TypeVar("TagFactsT", bound=TagFacts)


# Generic comes first, because in spaCy 3.8.2 a Pipe hides its subclasses from later bases.
class LowrankPipe(Generic[FactsT], TrainablePipe):
    """The base of the trainable components.

    A subclass sets `_factory`, `_model_classes` and `_facts_class`, and implements `_predict`,
    `_annotate`, `_start`, `_learn` and `score`. If it has labels, it also implements
    `_model_labels`, `_add_labels` and `_add_strings`. Its settings are in `self.cfg`, and must
    include `threads`.

    `Batch(docs)` reads Docs as arrays, and `TagReader._read` does so with their tags. In training,
    `gold.batch` is that of the predicted Docs, and `gold.words` has the right answers for its rows,
    in the columns of `arrays.READ`.
    """

    _factory: ClassVar[str]  # Its row in `table.COMPONENTS`.
    _model_classes: ClassVar[Mapping[str, type[Model]]]  # By the names that they are saved as.
    _facts_class: type[FactsT]
    _reads_guesses = False

    def _predict(self, docs: list[Doc]) -> Any:
        """Return anything that `_annotate` takes. It may run on any thread, and changes no Doc."""
        raise NotImplementedError

    def _annotate(self, docs: list[Doc], predictions: Any) -> None:
        raise NotImplementedError

    def _start(self, gold: Gold) -> bool:
        """Put new models in `self._models`, and return whether the gold has anything to learn.

        Each name in `_model_classes` needs a model. After False, `update` calls this again.
        """
        raise NotImplementedError

    def _learn(self, gold: Gold) -> float:
        """Update the models on a batch, and return the loss."""
        raise NotImplementedError

    def _model_labels(self) -> Iterable[str]:
        return ()

    def _add_labels(self, labels: list[str]) -> None:
        """Add labels to the models, and then to the vocab."""
        raise NotImplementedError

    def _add_strings(self, vocab: Vocab) -> None:
        """Add the labels to a vocab, where they outlive a `memory_zone`."""

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        self.vocab = vocab
        self.name = name
        self.cfg = settings
        self.model = thinc_model(self)
        self.skipped: Counter[str] = Counter()  # Words not learned from, by reason, over all data.
        self._counted: WeakSet[Doc] = WeakSet()
        self._learned = self._untrained()
        self._declared_labels: list[str] = []
        self._plan = TrainingPlan()
        self._links = [Neighbours()]  # One for each pipeline that holds it, the latest last.
        watch_pipelines()
        extend_glossary()

    @classmethod
    def _create(cls, nlp: Language, name: str, settings: dict[str, Any]) -> "LowrankPipe[FactsT]":
        pipe = cls(nlp.vocab, name, settings)
        if has_clear_scheme(pipe) and nlp.lang not in ("en", "xx"):
            raise LowrankError(
                f"The scheme of '{name}' is for English, not for '{nlp.lang}'. Use \"ud\"."
            )
        pipe._link(nlp)
        return pipe

    def _link(self, nlp: Language) -> None:
        others = [link for link in self._links if link.pipeline() not in (None, nlp)]
        self._links = [*others, Neighbours.of(self, nlp)]
        if nlp.vocab is not self.vocab and self._has_models:  # It was sourced.
            self._add_strings(nlp.vocab)

    def _neighbours(self, docs: Sequence[Doc]) -> Neighbours:
        """Return those in the pipeline that made these Docs. A sourced component is in several."""
        for link in reversed(self._links):
            if docs and link.vocab is docs[0].vocab:
                return link
        return self._links[-1]

    def _untrained(self) -> Learned[FactsT]:
        return Learned({"projection": Projection, **self._model_classes}, self._facts_class())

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
    def _facts(self) -> FactsT:
        return self._learned.facts

    # Predicting.

    def predict(self, docs: Iterable[Doc]) -> Any:
        """Apply the models to a batch of Docs, without changing them.

        docs (Iterable[Doc]): The Docs to predict.
        RETURNS (Any): The predictions, to pass to `set_annotations`.
        RAISES (LowrankError): If the component is untrained, or a Doc lacks what it reads.
        """
        _ = self._models
        return self._predict(list(docs))

    def set_annotations(self, docs: Iterable[Doc], predictions: Any) -> None:
        """Write predictions to the Docs that they were made for.

        docs (Iterable[Doc]): The Docs to annotate, in the order in which `predict` got them.
        predictions (Any): The result of `predict`.
        """
        docs = list(docs)
        self._annotate(docs, predictions)
        neighbours = self._neighbours(docs)
        if not neighbours.any_runs(neighbours.later_readers):
            guesses.finish(docs)
        if has_clear_scheme(self) and not neighbours.any_runs(neighbours.later_converters):
            convert_tags(docs)

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        """Annotate a stream of Docs, on as many threads as the setting `threads` says.

        stream (Iterable[Doc]): The Docs to annotate.
        batch_size (int): The most Docs in a batch. Long Docs make smaller batches.
        YIELDS (Doc): The same Docs, in order.
        """
        return annotated(self, stream, batch_size, self.cfg.get("threads", 1))

    def _bind(self, batch: Batch, docs: Sequence[Doc]) -> None:
        """Bind a batch to the Docs to annotate, and add the labels to their vocab."""
        batch.docs = docs
        for vocab in batch.other_vocabs(self.vocab):
            self._add_strings(vocab)

    def _with_vectors(self, batch: Batch, starts: Array, is_training: bool = False) -> Sentences:
        """Return the batch's words as sentences, with their dense features."""
        sentences = batch.sentences(starts)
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
        return sentences._replace(vectors=projection.features(found, starts))

    def _word_vectors(self, batch: Batch, is_training: bool) -> Array:
        kind = self.cfg.get("vectors", "none")
        if kind == "none" or not len(batch.words):
            return batch.no_columns
        if kind == "static":
            return vectors.static_vectors(batch, self.name)
        encoder = self._neighbours(batch.docs).encoder if is_training else None
        return vectors.contextual_vectors(batch, self.name, encoder)

    # Training.

    @property
    def labels(self) -> tuple[str, ...]:
        """RETURNS (tuple[str, ...]): The labels that the component can predict, sorted."""
        return tuple(sorted(self._model_labels() if self._has_models else self._declared_labels))

    def add_label(self, label: str) -> int:
        """Add a label. Training adds those of its examples by itself.

        label (str): The label to add.
        RETURNS (int): 1 if the label is new, and else 0.
        RAISES (LowrankError): If the label is no string, or is empty.
        """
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
        """Replace the models with untrained ones, sized for the examples and with their labels.

        get_examples (Callable[[], Iterable[Example]]): Gives the training set.
        nlp (Language | None): The pipeline that the component is in.
        RAISES (LowrankError): If the settings or the pipeline don't suit the examples.
        """
        validate_get_examples(get_examples, f"{self.name}.initialize")
        epochs: Any = nlp.config["training"].get("max_epochs") if nlp else None
        self._plan = self._plan._replace(epochs=max(epochs, 0) if isinstance(epochs, int) else 0)
        if nlp is not None:
            self._link(nlp)
            if self.cfg.get("vectors") == "contextual" and (encoder := self._links[-1].encoder):
                vectors.check_encoder(nlp, encoder)
        self._start_from(Gold(initial_examples(get_examples, nlp)))

    def _start_from(self, gold: Gold) -> None:
        self._learned = learned = self._untrained()
        self.skipped.clear()
        self._counted.clear()
        settings = COMPONENTS[self._factory].settings
        learned.facts.settings = {n: self.cfg[n] for n in settings if settings[n].is_learned}
        learned.facts.punctuation = gold.batch.punctuation()
        try:
            learned.models["projection"] = Projection.create(
                self._word_vectors(gold.batch, True), self.cfg.get("vectors") == "static"
            )
            learned.facts.has_data = self._start(gold)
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
        """Learn from a batch. Words that can't be learned from are counted in `self.skipped`.

        examples (Iterable[Example]): The batch. Annotation may be partial or misaligned.
        drop (float): Unused, since each model has its own dropout.
        sgd (Optimizer | None): Unused, since the updates are passive-aggressive and immediate.
        losses (dict[str, float] | None): The loss is added to it, under the component's name.
        RETURNS (dict[str, float]): The updated losses.
        """
        losses = {} if losses is None else losses
        losses.setdefault(self.name, 0.0)
        examples = list(examples)
        validate_examples(examples, f"{self.name}.update")
        if not any(len(example.predicted) for example in examples):
            return losses
        gold = Gold(examples)
        # A bare `nlp.initialize()` shows no data, so the first batch has to shape the models.
        if not self._facts.has_data:
            self._start_from(gold)
        if self._facts.punctuation and not gold.batch.is_silver:  # A resumed model may meet more.
            seen = [*self._facts.punctuation, *gold.batch.punctuation()]
            self._facts.punctuation = list(dict.fromkeys(seen))
        gold.batch.replace_unseen(tuple(self._facts.punctuation))
        counted = self.skipped.copy()
        losses[self.name] += self._learn(gold)
        # spaCy says nothing of epochs, but passes the same reference Docs in each.
        if all(doc in self._counted for doc in gold.reference_docs):
            self.skipped = counted
        self._counted.update(gold.reference_docs)
        return losses

    def _training_state(self) -> dict[str, Array]:
        """Return the arrays that training changes. Writing to them restores a checkpoint."""
        return {
            f"{name}/{key}": array
            for name, model in self._models.items()
            for key, array in model.training_state().items()
        }

    def _with_training_tags(self, gold: Gold, sources: Sequence[str]) -> Batch:
        """Return the batch with a tagger's held-out tags, or else its own, or else the gold's."""
        batch = tags.fill_from_gold(gold, sources)
        if tagger := self._neighbours(batch.docs).tagger:
            tagger._tag_held_out(batch, gold.trees.starts)
        return batch

    @property
    def _rehearsal_model(self) -> None:
        """Setting this is all that `nlp.resume_training` does to a component."""

    @_rehearsal_model.setter
    def _rehearsal_model(self, _: Any) -> None:
        """Go on as if saved and loaded, or a few corrections would be lost in the old average."""
        if self._facts.has_data:
            self.from_bytes(self.to_bytes())

    # Saving and loading.

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """Serialize the models, with their averaged weights. Training can go on afterwards.

        exclude (Iterable[str]): With "model", the result is that of an untrained component.
        RETURNS (bytes): The data, as docs/model-format.md describes it.
        """
        return (self._untrained() if _FILE_NAME in exclude else self._learned).to_bytes()

    def from_bytes(
        self, bytes_data: bytes, *, exclude: Iterable[str] = ()
    ) -> "LowrankPipe[FactsT]":
        """Load the models from the result of `to_bytes`. No code in the data is run.

        bytes_data (bytes): The data to load.
        exclude (Iterable[str]): With "model", nothing is loaded.
        RETURNS (LowrankPipe): The component.
        RAISES (LowrankError): If the data is damaged, or doesn't fit the component's settings.
        """
        if _FILE_NAME not in exclude:
            self._load(bytes_data, f"the bytes given to '{self.name}'")
        return self

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        """Save the models in a folder.

        path (str | Path): The folder, which is created if it is missing.
        exclude (Iterable[str]): With "model", no file is written.
        """
        Path(path).mkdir(parents=True, exist_ok=True)
        if _FILE_NAME not in exclude:
            with atomic_file(Path(path, _FILE_NAME)) as file:
                file.write(self.to_bytes())

    def from_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> "LowrankPipe[FactsT]":
        """Load the models from a folder that `to_disk` wrote.

        path (str | Path): The folder.
        exclude (Iterable[str]): With "model", nothing is loaded.
        RETURNS (LowrankPipe): The component.
        RAISES (LowrankError): If the file is missing or damaged, or doesn't fit the settings.
        """
        if _FILE_NAME not in exclude:
            file = Path(path, _FILE_NAME)
            with loading(str(file), "Copy or install the whole pipeline again."):
                data = file.read_bytes()
            self._load(data, str(file))
        return self

    def _load(self, data: bytes, source: str) -> None:
        loaded = self._learned.from_bytes(data, source)
        for name, trained in loaded.facts.settings.items():
            if self.cfg.get(name) not in (as_written(trained), None):
                raise LowrankError(
                    f"Cannot load {source}: it was trained with {name} = {trained!r}, but the "
                    f"config says {self.cfg.get(name)!r}. Put the setting back, or train anew."
                )
        before, self._learned = self._learned, loaded
        if not loaded.models:
            return
        try:
            with loading(source):
                self._add_strings(self.vocab)
        except LowrankError:
            self._learned = before
            if before.models:
                self._add_strings(self.vocab)
            raise
        if not loaded.facts.has_data:  # The first batch will make new models for these labels.
            self._declared_labels = list(self.labels)

    def __reduce__(self) -> tuple[Any, ...]:
        links = [link for link in self._links if link.pipeline()] or self._links[-1:]
        kept = {
            "_declared_labels": self._declared_labels,
            "_links": [replace(link, pipeline=Neighbours.pipeline) for link in links],
            **{name: value for name, value in vars(self).items() if name == "error_handler"},
        }
        return type(self), (self.vocab, self.name, self.cfg), (self.to_bytes(), kept)

    def __setstate__(self, state: tuple[bytes, dict[str, Any]]) -> None:
        self.from_bytes(state[0])
        self.__dict__.update(state[1])


class TagReader(LowrankPipe[TagFactsT]):
    """The base of the components that read tags, as their setting `attributes` says."""

    _reads_guesses = True

    def _choose_sources(self, gold: Gold) -> list[str]:
        """Decide at the start of training which attributes to read, and return their names."""
        assigned = self._neighbours(gold.batch.docs).assigned
        tags.choose_sources(self.name, self._facts, self.cfg["attributes"], assigned, gold)
        return list(self._facts.sources)

    def _read(self, docs: Sequence[Doc]) -> Batch:
        return tags.read_tagged(self.name, self._facts, docs)

    def _training_sentences(self, gold: Gold) -> Sentences:
        batch = self._with_training_tags(gold, self._facts.sources)
        batch.hash_tags(self._facts, [*gold.reference_docs, *batch.docs])
        return self._with_vectors(batch, gold.trees.starts, is_training=True)
