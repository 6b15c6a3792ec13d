"""What components ask of each other, and how each finds its neighbours in a pipeline.

The methods of these protocols start with an underscore, since they are not for users.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, wraps
from types import NoneType
from typing import Any, NamedTuple, Protocol, runtime_checkable
from weakref import ref

from spacy.language import Language
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._components.conventions import has_clear_scheme
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._engine.joint_tags import TaggedWords
from spacy_lowrank._engine.parser import Parse, ParserEngine, ParserInput
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.tagger.model import Tagger

_ENCODED = frozenset({"doc.tensor", "doc._.trf_data"})  # What an encoder assigns.


class TrainedTagger(NamedTuple):
    model: Tagger
    tag_rows: Array  # spaCy's POS, TAG and MORPH for each of the model's tags.
    sentences: Callable[[Batch, Array], Sentences]  # Its input, from a batch and the starts.


@runtime_checkable
class TagSource(Protocol):
    """A tagger whose scores later components may use."""

    def _trained_tagger(self, batch: Batch) -> TrainedTagger | None:
        """Return None if it has no tags yet. Its tags are added to the vocabs of the batch."""

    def _tag_held_out(self, batch: Batch, starts: Array) -> None:
        """Give a training batch the tags that it would get if the tagger had not seen it."""


class ReadDocs(NamedTuple):
    """Docs as the parser has read them."""

    batch: Batch
    given: ParserInput
    tagged: TaggedWords | None
    tag_rows: Array | None  # For the tags of `tagged`.


class Parsed(NamedTuple):
    read: ReadDocs
    parse: Parse


@runtime_checkable
class ArcSource(Protocol):
    """A parser whose scores later components may use to choose other arcs."""

    def _trained_engine(self) -> ParserEngine | None: ...

    def _read_docs(self, docs: Sequence[Doc], starts: Array | None = None) -> ReadDocs: ...

    def _training_sentences(self, gold: Gold) -> Sentences: ...

    def _has_labels(self, hashes: Array) -> bool: ...

    def set_annotations(self, docs: Iterable[Doc], parsed: Parsed) -> None: ...


class Encoder(Protocol):
    """Any component that sets contextual vectors, such as a tok2vec."""

    name: str

    def pipe(self, stream: Iterable[Doc]) -> Iterator[Doc]: ...


@runtime_checkable
class Linked(Protocol):
    """A component that is told whenever a pipeline that holds it changes."""

    _reads_guesses: bool

    def _link(self, nlp: Language) -> None: ...


@dataclass(frozen=True)
class Neighbours:
    """What a component needs to know of the others in one pipeline."""

    tagger: TagSource | None = None  # Each of these is the last of its kind before the component.
    parser: ArcSource | None = None  # Only if nothing sets heads after it.
    encoder: Encoder | None = None
    assigned: frozenset[str] = frozenset()  # The token attributes that are set before it.
    later_readers: frozenset[str] = frozenset()  # Those after it that read the tagger's guesses.
    later_converters: frozenset[str] = frozenset()  # Those after it with the scheme "clear".
    vocab: Vocab | None = None  # The pipeline's, which its Docs have too.
    pipeline: Callable[[], Language | None] = NoneType  # Weak, so that weights are freed at once.

    @classmethod
    def of(cls, component: object, nlp: Language) -> "Neighbours":
        found = cls(vocab=nlp.vocab, pipeline=ref(nlp))
        entries = iter(nlp.components)
        for name, other in entries:
            if other is component:
                break
            assigns = nlp.get_pipe_meta(name).assigns
            changes: dict[str, Any] = {"tagger": other} if isinstance(other, TagSource) else {}
            if "token.head" in assigns:
                changes["parser"] = other if isinstance(other, ArcSource) else None
            if _ENCODED.intersection(assigns):
                changes["encoder"] = other
            assigned = found.assigned | {attribute.removeprefix("token.") for attribute in assigns}
            found = replace(found, assigned=assigned, **changes)
        later: dict[str, Any] = {name: pipe for name, pipe in entries if isinstance(pipe, Linked)}
        return replace(
            found,
            later_readers=frozenset(name for name in later if later[name]._reads_guesses),
            later_converters=frozenset(name for name in later if has_clear_scheme(later[name])),
        )

    def any_runs(self, names: Collection[str]) -> bool:
        """Return whether any of these components is enabled."""
        nlp = self.pipeline() if names else None
        return not set(names).issubset(nlp.disabled if nlp else ())


@cache
def watch_pipelines() -> None:
    """Link our components anew whenever spaCy links its own listeners.

    It does so after a component is added, sourced, removed or renamed, and tells no component.
    """
    link_listeners = Language._link_components

    @wraps(link_listeners)
    def link_components(nlp: Language) -> None:
        link_listeners(nlp)
        for _, component in nlp.components:
            if isinstance(component, Linked):
                component._link(nlp)

    Language._link_components = link_components  # type: ignore[method-assign,assignment]
