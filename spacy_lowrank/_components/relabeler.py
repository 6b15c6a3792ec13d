"""The `tree_relabeler` component."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from spacy import attrs
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_lowrank._analysis.unique_labels import make_unique
from spacy_lowrank._components import arc_labels
from spacy_lowrank._components.base import TagReader
from spacy_lowrank._docs import confidences, token_structs, user_data
from spacy_lowrank._docs.arrays import Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._docs.trees import GivenTrees, given_labels, given_trees
from spacy_lowrank._engine.facts import RelabelerFacts
from spacy_lowrank._engine.labels import UniqueLabels
from spacy_lowrank._features.attributes import UNKNOWN
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.labeler.model import Labeler

# What the label that a parser chose adds to the score, in margins. It is fixed, since on its own
# training set a parser is so often right that the labeler would learn to copy it.
PARSER_BONUS = 1.0


class Labeled(NamedTuple):
    batch: Batch
    labels: Array  # spaCy's hash of each token's label.


class TreeRelabeler(TagReader[RelabelerFacts]):
    """Sets `token.dep_` on trees from any parser, or from the user, and changes nothing else."""

    _factory = "tree_relabeler"
    _model_classes: ClassVar = {"labeler": Labeler}
    _facts_class = RelabelerFacts

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        super().__init__(vocab, name, settings)
        self._unique = UniqueLabels(name)

    @property
    def _labeler(self) -> Labeler:
        return self._models["labeler"]

    def _model_labels(self) -> Iterable[str]:
        return self._labeler.labels

    def _add_labels(self, labels: list[str]) -> None:
        self._labeler.add_labels(labels)
        self._add_strings(self.vocab)

    def _add_strings(self, vocab: Vocab) -> None:
        self._label_hashes = arc_labels.add_to_vocab(self._labeler, vocab)

    def _start(self, gold: Gold) -> bool:
        sources = self._choose_sources(gold)
        sentences = self._training_sentences(gold)
        words = self._plan.sizing_words(len(gold.words))
        self._models["labeler"] = Labeler.create(sources, sentences, self.cfg["seed"], words)
        self._facts.follows_parser = "head" in self._neighbours(gold.batch.docs).assigned
        self._add_labels(self._declared_labels)
        labels = arc_labels.of_gold(gold, self._labeler, self._add_labels)
        self._labeler.observe(sentences, gold.trees.heads.clip(0), labels)
        return bool(gold.trees.labels.any())

    def _learn(self, gold: Gold) -> float:
        labels = arc_labels.of_gold(gold, self._labeler, self._add_labels)
        self.skipped += arc_labels.skipped(gold, labels)
        sentences, heads = self._training_sentences(gold), gold.trees.heads.clip(0)
        if (parsed := self._parsers_trees(gold)) is not None:
            self._facts.follows_parser = True
            is_right = pieces.head_rows(heads, sentences.starts) == parsed.head_rows
            sentences, heads = sentences._replace(starts=parsed.starts), parsed.heads
            labels = np.where(is_right, labels, UNKNOWN)
        if not gold.batch.is_silver:
            self._labeler.observe(sentences, heads, labels)
        return self._labeler.learn(sentences, heads, labels)

    def _parsers_trees(self, gold: Gold) -> GivenTrees | None:
        """Return the predicted Docs' trees, if they have labels and differ from the gold."""
        labels = given_labels(gold.batch)
        if not labels.all() or (labels == self._label_hashes[-1]).all():
            return None
        parsed = given_trees(self.name, gold.batch)
        is_different = (labels != gold.trees.labels) & (parsed.heads > 0)
        return parsed if (is_different | (parsed.heads != gold.trees.heads)).any() else None

    def _predict(self, docs: list[Doc]) -> Labeled:
        labeler = self._labeler
        batch = self._read(docs)
        starts, heads, _, is_unattached, given, arcs = given_trees(self.name, batch)
        labels = arcs[:, 1].copy()
        sentences = self._with_vectors(batch, starts)
        if self._facts.follows_parser:
            is_given = given[:, None] == self._label_hashes[:-1]
            sentences = labeler.with_votes(sentences, PARSER_BONUS * is_given)
        numbers = labeler.label(sentences, heads)
        groups = self._unique.groups(self.cfg["unique_labels"], labeler)
        make_unique(labeler, sentences, heads, numbers, groups)
        found = self._label_hashes[numbers]
        labels[batch.word_tokens[~is_unattached]] = found[~is_unattached]
        labels[(labels == 0) & (arcs[:, 0] != 0)] = self._label_hashes[-1]
        return Labeled(batch, labels)

    def _annotate(self, docs: list[Doc], predictions: Labeled) -> None:
        batch, labels = predictions
        self._bind(batch, docs)
        token_structs.write(batch.docs, [attrs.DEP], labels)
        token_structs.renew_noun_chunks(batch.docs)
        user_data.remove(docs, [confidences.LABEL_CONFIDENCE])

    def score(self, examples: Iterable[Example], **kwargs: Any) -> dict[str, Any]:
        """Score the trees as spaCy's parser does, without punctuation.

        examples (Iterable[Example]): Predictions with their references.
        RETURNS (dict[str, Any]): `dep_uas`, `dep_las` and `dep_las_per_type`.
        """
        return arc_labels.score(examples, **kwargs)
