"""The `lowrank_entities` component."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy.scorer import get_ner_prf
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._components.base import TagReader
from spacy_lowrank._docs import entities, token_structs
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._engine.entities import (
    MAX_TYPES,
    add_types,
    classes_of,
    find_entities,
    introduce_type,
    learn_entities,
)
from spacy_lowrank._engine.facts import EntityFacts
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.entities.viterbi import n_classes
from spacy_lowrank._models.heads import sentence_starts
from spacy_lowrank._models.network.classifier import Classifier


class Recognized(NamedTuple):
    batch: Batch
    given: Array  # spaCy's ENT_IOB and ENT_TYPE for each token.
    types: Array  # For each word, with -1 for none.
    is_first: Array


class LowrankEntities(TagReader[EntityFacts]):
    """Adds to `doc.ents`, and keeps existing entities. It reads tags if the Doc has them."""

    _factory = "lowrank_entities"
    _model_classes: ClassVar = {"classifier": Classifier}
    _facts_class = EntityFacts
    _reads_guesses = False

    @property
    def _network(self) -> Classifier:
        return self._models["classifier"]

    def _model_labels(self) -> Iterable[str]:
        return self._facts.types

    def _add_labels(self, labels: list[str]) -> None:
        types = list(dict.fromkeys([*self._facts.types, *labels]))
        if len(types) > MAX_TYPES:
            raise LowrankError(
                f"'{self.name}' can learn {MAX_TYPES} types of entities, and got {len(types)}. "
                "Check that the tags hold types, or merge some."
            )
        if add_types(self._network, len(types)):
            self._facts.unseen_types += types[len(self._facts.types) :]
        self._facts.types = types
        self._add_strings(self.vocab)

    def _add_strings(self, vocab: Vocab) -> None:
        if self._network.spec.labels != n_classes(len(self._facts.types)):
            raise LowrankError("its network has other classes than its types of entities need")
        hashes = [vocab.strings.add(name, allow_transient=False) for name in self._facts.types]
        self._type_hashes = np.array([*hashes, 0], np.uint64)

    def _predict(self, docs: list[Doc]) -> Recognized:
        batch, given = Batch(docs), token_structs.read(docs, entities.COLUMNS)
        batch.hash_tags(self._facts)
        starts = sentence_starts(batch.given_starts() == 1, batch.doc_starts)
        is_taken = batch.of_words(entities.is_in_entity(given))
        found = find_entities(self._network, self._with_vectors(batch, starts), is_taken)
        return Recognized(batch, given, *found)

    def _annotate(self, docs: list[Doc], predictions: Recognized) -> None:
        batch, given, types, is_first = predictions
        self._bind(batch, docs)
        entities.write_entities(batch, given, self._type_hashes[types], is_first)

    def _start(self, gold: Gold) -> bool:
        assigned, batch = self._neighbours(gold.batch.docs).assigned, gold.batch
        self._facts.sources = [
            name
            for name in self.cfg["attributes"]
            if name == "form" or name in assigned or batch.has(name).any()
        ]
        words = len(batch.words)
        sentences = self._training_sentences(gold)
        network = Classifier.untrained(self._facts.sources, sentences, self.cfg["seed"], words)
        passes = self._plan.epochs * self._plan.gold_passes
        network.schedule_learning_rate(passes * words or np.inf)
        self._models["classifier"] = network
        tags = entities.gold_tags(gold)
        self._add_labels([*self._declared_labels, *_types_in(tags)])
        return bool(_types_in(tags))

    def _learn(self, gold: Gold) -> float:
        tags = entities.gold_tags(gold)
        if not gold.batch.is_silver:
            self.skipped += Counter({"no entity tag, or tokenized differently": tags.count(None)})
        if not any(tags):
            return 0.0
        if set(_types_in(tags)) - set(self._facts.types):
            self._add_labels(_types_in(tags))
        classes, sentences = classes_of(tags, self._facts.types), self._training_sentences(gold)
        for name in sorted(set(self._facts.unseen_types).intersection(_types_in(tags))):
            introduce_type(self._network, sentences, classes, self._facts.types.index(name))
            self._facts.unseen_types.remove(name)
        return learn_entities(self._network, sentences, classes)

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score the predicted entities as spaCy's `ner` does.

        examples (Iterable[Example]): Predictions with their references.
        RETURNS (dict[str, Any]): `ents_p`, `ents_r`, `ents_f` and `ents_per_type`.
        """
        return get_ner_prf(examples, **kwargs)


def _types_in(tags: Iterable[str | None]) -> list[str]:
    return sorted({tag[len("B-") :] for tag in set(tags) if tag and tag != "O"})
