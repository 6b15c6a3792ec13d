"""The network's say in the tags: where it disputes one, it and the tagger choose together."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from spacy_lowrank._components.docs import arrays
from spacy_lowrank._components.docs.arrays import TAG_COLUMNS, Batch
from spacy_lowrank._features.attributes import RUNNER_UP, RUNNER_UP_BIN, TAG_CLASSES, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.network.model import Network
from spacy_lowrank._scoring.network_scores import TAGS, mark_outscored

_TEMPERATURE = 2.0  # A full tag's score adds up three opinions, which are far from independent.
_LEAST_LOG_ODDS = -10.0  # Of a tag that is worth a reading. The models overrate themselves.
_MOST_READINGS = 3


class Reading(NamedTuple):
    """A sentence in which one word has another coarse tag."""

    log_odds: float
    sentence: Sentences  # Not yet encoded.
    tags: Array  # TAG_COLUMNS for all of its words.


class NetworkTags:
    """The network's scores for a tagger's full tags."""

    def __init__(self, network: Network, tag_rows: Array, batch: Batch) -> None:
        self.network, self.tag_rows, self.keys = network, tag_rows, arrays.row_keys(tag_rows)
        classes, fine = arrays.describe_tags(tag_rows, batch.docs)
        self._classes, self._fine = classes.clip(0), network.fine_tag_numbers(fine)
        # The rare fine tags share one score.
        self._rarity = np.zeros(len(fine), np.float32)
        if (is_rare := self._fine == network.layers.sizes.fine_tags - 1).any():
            self._rarity[is_rare] = np.log(len(np.unique(fine[is_rare])))

    def _columns(self, states: Array) -> tuple[Array, Array]:
        sizes = self.network.layers.sizes
        fine = slice(sizes.fine_start, sizes.fine_start + sizes.fine_tags)
        return states[:, TAGS : TAGS + TAG_CLASSES], states[:, fine]

    def disputes(self, states: Array, tags: Array) -> Array:
        sizes, found = self.network.layers.sizes, np.zeros(len(tags), bool)
        mark_outscored(states, TAGS, TAG_CLASSES, self._classes.take(tags), found)
        mark_outscored(states, sizes.fine_start, sizes.fine_tags, self._fine.take(tags), found)
        return found

    def scores(self, states: Array) -> Array:
        classes, fine = self._columns(states)
        return classes.take(self._classes, axis=1) + fine.take(self._fine, axis=1) - self._rarity


class Overruling:
    """Only the tagger's own guesses may change. Making this puts back any that were overruled
    before, so that a Doc gets the same parse again."""

    def __init__(
        self, tagger: Any, network_tags: NetworkTags, batch: Batch, facts: Mapping[str, Any]
    ) -> None:
        self._tagger, self._network_tags = tagger, network_tags
        self._batch, self._facts, tag_rows = batch, facts, network_tags.tag_rows
        batch.guesses[abs(batch.guesses) > len(tag_rows)] = 0
        self._tags = (abs(batch.guesses) - 1).clip(0).astype(np.int32)
        if len(rows := (batch.guesses < 0).nonzero()[0]):
            self._set(rows, self._tags[rows])
        is_same = network_tags.keys.take(self._tags) == arrays.row_keys(batch.words[:, TAG_COLUMNS])
        self._is_free = is_same & (batch.guesses != 0)
        self._vectors: Array | None = None

    def _set(self, rows: Array, tags: Array) -> Array:
        batch, guessed = self._batch, self._tags[rows]
        batch.words[rows, TAG_COLUMNS] = self._network_tags.tag_rows[tags]
        batch.guesses[rows] = np.where(tags == guessed, 1, -1) * (guessed + 1)
        attributes = batch.attributes[rows]
        arrays.hash_tags(attributes, batch.words[rows], self._facts, batch.docs)
        batch.attributes[rows] = attributes
        return attributes

    def _reconsider(self, encoded: Sentences, rows: Array, starts: Array, chosen: Array) -> Array:
        """Both models' scores for all tags of some words. Each word sees the new tags before it."""
        if self._vectors is None:
            self._vectors = self._tagger._with_vectors(self._batch, starts, False).vectors
        model, own = self._tagger._tagger, encoded._replace(vectors=self._vectors[rows])
        model.look_up(own)
        scores = self._network_tags.scores(encoded.states[chosen])
        model.rescore(own, self._tags[rows], chosen, scores)
        return scores

    def apply(self, encoded: Sentences, rows: Array, starts: Array) -> None:
        """Change the tags of some sentences, and in their `rows` of the batch with these starts."""
        is_disputed = self._network_tags.disputes(encoded.states, self._tags[rows])
        if len(disputed := (is_disputed & self._is_free[rows]).nonzero()[0]):
            tags = self._reconsider(encoded, rows, starts, disputed).argmax(axis=1)
            encoded.attributes[disputed] = self._set(rows[disputed], tags)

    def readings(self, encoded: Sentences, rows: Array, starts: Array) -> Iterator[Reading]:
        """The likeliest other readings of one sentence, after `apply`."""
        free, tag_rows = self._is_free[rows].nonzero()[0], self._network_tags.tag_rows
        scores, words = self._reconsider(encoded, rows, starts, free), self._batch.words[rows]
        # XPOS stands in where a treebank has no UPOS.
        coarse = 0 if tag_rows[:, 0].any() else 1
        is_same = tag_rows[:, coarse] == words[free, TAG_COLUMNS][:, coarse, None]
        own, others = np.where(is_same, scores, -np.inf), np.where(is_same, -np.inf, scores)
        log_odds = (others.max(axis=1) - own.max(axis=1)).clip(max=-0.01) / _TEMPERATURE
        for number in np.argsort(-log_odds, kind="stable")[:_MOST_READINGS]:
            if log_odds[number] >= _LEAST_LOG_ODDS:
                tags, docs = words[:, TAG_COLUMNS].copy(), self._batch.docs
                tags[free[number]] = tag_rows[others[number].argmax()]
                attributes = arrays.with_tags(encoded.attributes, words, tags, self._facts, docs)
                attributes[free[number], RUNNER_UP : RUNNER_UP_BIN + 1] = 0
                yield Reading(
                    float(log_odds[number]), encoded._replace(attributes=attributes), tags
                )


class ParserInput(NamedTuple):
    """A batch on its way to the parser. All that parse it go this way, and so agree."""

    batch: Batch
    sentences: Sentences
    network: Network
    overruling: Overruling | None

    def encode(self, some: Sentences, rows: Array | slice) -> Sentences:
        """Give states and final tags to some of the sentences, which have these rows."""
        encoded = self.network.encode(some)
        if self.overruling:
            rows = (
                np.arange(*rows.indices(len(self.batch.words))) if isinstance(rows, slice) else rows
            )
            self.overruling.apply(encoded, rows, self.sentences.starts)
        return encoded

    def encode_all(self) -> Sentences:
        return self.encode(self.sentences, slice(None))
