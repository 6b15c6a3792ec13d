"""The setting `joint_tags`: the parser may change tags that the tagger predicted.

`NetworkRetagging` does so before the search, and `TreeRetagging` together with the tree. Tags that
a user set never change. Here a tag is its number in the tagger's list of full tags.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spacy_lowrank._analysis.joint_tags import RunnersUp, choose_tags
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._engine.facts import TagFacts
from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import RUNNER_UP, RUNNER_UP_BIN, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array, kernel
from spacy_lowrank._models.network.model import Network
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.tagger.model import Tagger
from spacy_lowrank._models.tagger.trigrams import score_trigrams
from spacy_lowrank._scoring.network_scores import TAGS, fetch_state, is_outscored

_TAG_ATTRIBUTES = [*range(columns.MORPH, columns.LEMMA), columns.POS, columns.TAG]
_TEMPERATURE = 2.0  # A full tag's score adds up three scores, which are far from independent.
_MIN_LOG_ODDS = -10.0  # Of a tag that is worth a reading. The models are overconfident.
_MAX_READINGS = 3


def derive_attributes(attributes: Array, facts: TagFacts) -> None:
    """Fill the attributes that follow from a word's tags. Call it once after setting those."""
    columns.derive_attributes(attributes, "form" in facts.sources, *facts.other_tag_classes)


def runner_up_codes(groups: Array) -> Array:
    """Return the RUNNER_UP attribute for these coarse tags of the tagger. 0 stands for none."""
    return groups % 255 + 1


@kernel
def _list_disputed(
    states: Array, tags: Array, coarse: Array, fine: Array, first: int, n_fine: int, found: Array
) -> int:
    count = 0
    for row in range(len(tags)):
        fetch_state(states, row, TAGS, columns.TAG_CLASSES)
        fetch_state(states, row, first, n_fine)
        found[count] = row
        if tags[row] != UNKNOWN:
            is_coarse = is_outscored(states, row, TAGS, columns.TAG_CLASSES, coarse[tags[row]])
            count += is_coarse | is_outscored(states, row, first, n_fine, fine[tags[row]])
    return count


class TagTable(NamedTuple):
    """The tagger's full tags as the parser's models see them, with a row for each."""

    keys: Array  # A hash of the tag.
    coarse: Array  # A hash of its UPOS, or of its XPOS if the treebank has no UPOS.
    attributes: Array  # Those that the parser reads, before `derive_attributes`.
    coarse_outputs: Array  # The network's output for its coarse tag,
    fine_outputs: Array  # and for its fine tag.
    log_shares: Array  # Rare fine tags share an output. This is the log of their number.

    def disputed(self, network: Network, states: Array, tags: Array) -> Array:
        """Return the words for which the network prefers another coarse or fine tag to `tags`."""
        sizes, found = network.layers.sizes, np.empty(len(tags), np.int64)
        outputs = self.coarse_outputs, self.fine_outputs, sizes.fine_start, sizes.fine_tags
        return found[: _list_disputed(states, tags, *outputs, found)]

    def scores(self, network: Network, states: Array) -> Array:
        """Return the network's score of each tag for each word."""
        coarse = states.take(TAGS + self.coarse_outputs, axis=1)
        fine = states.take(network.layers.sizes.fine_start + self.fine_outputs, axis=1)
        return coarse + fine - self.log_shares


def network_outputs(network: Network, classes: Array, fine: Array) -> tuple[Array, Array, Array]:
    """Return the last three columns of a TagTable, from each tag's class and `fine` attribute."""
    outputs = network.fine_tag_numbers(fine)
    log_shares = np.zeros(len(fine), np.float32)
    if (is_rare := outputs == network.layers.sizes.fine_tags - 1).any():
        log_shares[is_rare] = np.log(len(np.unique(fine[is_rare])))
    return classes.clip(0), outputs, log_shares


@dataclass
class TaggedWords:
    """A batch of words, and the tagger that tagged them. The arrays have a row for each word."""

    tagger: Tagger
    tagger_input: Callable[[Array], Sentences]  # The words as it reads them, given the starts.
    table: TagTable
    facts: TagFacts
    attributes: Array
    keys: Array  # Of the words' present tags.
    # The predicted tag plus 1, negated once the network has changed it; or 0 for a given tag.
    guesses: Array
    new_tags: Array  # The result: a tag for each word that was retagged, and else UNKNOWN.

    def with_tags(self, attributes: Array, tags: Array) -> Array:
        """Return the attributes that some words would have with these tags."""
        attributes = attributes.copy()
        attributes[:, _TAG_ATTRIBUTES] = self.table.attributes[tags][:, _TAG_ATTRIBUTES]
        derive_attributes(attributes, self.facts)
        return attributes


class Reading(NamedTuple):
    """A sentence in which one word has another coarse tag."""

    log_odds: float
    sentence: Sentences  # Not yet encoded.
    tags: Array  # As `NetworkRetagging.tags`.


@kernel
def _read_guesses(guesses: Array, keys: Array, tag_keys: Array, tags: Array, free: Array) -> bool:
    """Fill `tags` and `free`, and return whether the network has changed any tag before."""
    has_changed = False
    for row in range(len(guesses)):
        if max(guesses[row], -guesses[row]) > len(tag_keys):  # It is another tagger's.
            guesses[row] = 0
        guess = np.int64(guesses[row])
        tags[row] = tag = max(guess - 1, -guess - 1, 0)
        is_free = guess < 0 or (guess > 0 and tag_keys[tag] == keys[row])
        free[row] = tag if is_free else UNKNOWN
        has_changed |= guess < 0
    return has_changed


class NetworkRetagging:
    """Where the network prefers another tag, its log-odds are added to the tagger's.

    Creating this undoes earlier changes, so that a Doc that is parsed again gets the same tree.
    """

    def __init__(self, words: TaggedWords, network: Network) -> None:
        self._words = words
        self._network = network
        self._vectors: Array | None = None
        # The tagger's guesses, with 0 for a given tag; and with UNKNOWN for one that must stay.
        self._guessed, self._free = np.empty((2, len(words.guesses)), np.int32)
        if _read_guesses(words.guesses, words.keys, words.table.keys, self._guessed, self._free):
            rows = (words.guesses < 0).nonzero()[0]
            self.retag(rows, self._guessed[rows])

    def retag(self, rows: Array, tags: Array) -> Array:
        """Give some words of the batch new tags, and return their attributes."""
        words = self._words
        guessed = self._guessed[rows]
        words.new_tags[rows] = tags
        words.keys[rows] = words.table.keys[tags]
        words.guesses[rows] = np.where(tags == guessed, 1, -1) * (guessed + 1)
        words.attributes[rows] = attributes = words.with_tags(words.attributes[rows], tags)
        return attributes

    def _scores(self, encoded: Sentences, rows: Array, starts: Array, chosen: Array) -> Array:
        """Both models' scores for all tags of some words. Each word sees the new tags before it."""
        if self._vectors is None:
            self._vectors = self._words.tagger_input(starts).vectors
        tagger = self._words.tagger
        sentences = encoded._replace(vectors=self._vectors[rows])
        tagger.look_up(sentences)
        scores = self._words.table.scores(self._network, encoded.states[chosen])
        tagger.rescore(sentences, self._guessed[rows], chosen, scores)
        return scores

    def apply(self, encoded: Sentences, rows: Array, starts: Array) -> None:
        """Retag some sentences. `rows` are their words, and `starts` all sentences of the batch."""
        disputed = self._words.table.disputed(self._network, encoded.states, self._free[rows])
        if len(disputed):
            tags = self._scores(encoded, rows, starts, disputed).argmax(axis=1)
            encoded.attributes[disputed] = self.retag(rows[disputed], tags)

    def tags(self, rows: Array) -> Array:
        """Return the present tags of some words, with UNKNOWN for those that may not change."""
        new, free = self._words.new_tags[rows], self._free[rows]
        return np.where((free == UNKNOWN) | (new == UNKNOWN), free, new)

    def choices(
        self, encoded: Sentences, rows: Array, starts: Array, chosen: Array
    ) -> tuple[Array, Array, Array]:
        """Return some words' tags, their log-odds for all tags, and all tags' attributes."""
        scores = self._scores(encoded, rows, starts, chosen) / np.float32(_TEMPERATURE)
        return self.tags(rows[chosen]).astype(np.int64), scores, self._words.table.attributes

    def readings(self, encoded: Sentences, rows: Array, starts: Array) -> Iterator[Reading]:
        """Yield the likeliest other readings of one sentence, after `apply`."""
        free = (self._free[rows] != UNKNOWN).nonzero()[0]
        coarse = self._words.table.coarse
        scores = self._scores(encoded, rows, starts, free)
        is_same = coarse == coarse[self.tags(rows)[free], None]
        own, others = np.where(is_same, scores, -np.inf), np.where(is_same, -np.inf, scores)
        log_odds = (others.max(axis=1) - own.max(axis=1)).clip(max=-0.01) / _TEMPERATURE
        for number in np.argsort(-log_odds, kind="stable")[:_MAX_READINGS]:
            if log_odds[number] >= _MIN_LOG_ODDS:
                word = free[[number]]
                tags = self.tags(rows)
                attributes = encoded.attributes.copy()
                tags[word] = others[number].argmax()
                attributes[word] = self._words.with_tags(attributes[word], tags[word])
                attributes[word, RUNNER_UP : RUNNER_UP_BIN + 1] = 0
                # The network has learned to overrule a tag that doesn't suit the spelling.
                attributes[word, columns.LEXICAL] = 0
                sentence = encoded._replace(attributes=attributes)
                yield Reading(float(log_odds[number]), sentence, tags)


class TreeRetagging:
    """A word takes its runner-up tag if the tree then gains more than the tagger loses."""

    def __init__(self, words: TaggedWords, runs: Array, starts: Array, is_dual: bool) -> None:
        """`runs` are the starts that the tagger knew, and `starts` those of the sentences."""
        self._words = words
        tagger = words.tagger
        # The Doc keeps too little about the runners-up, so the tagger runs again.
        sentences = words.tagger_input(runs)
        tagger.look_up(sentences)
        guesses = tagger.tag(sentences)
        is_free = (words.attributes[:, RUNNER_UP_BIN] > 0) & (guesses.runners_up != UNKNOWN)
        is_free &= words.table.keys[guesses.tags] == words.keys
        self._tags = np.where(is_free, guesses.runners_up, guesses.tags)
        attributes = words.with_tags(words.attributes, self._tags)
        attributes[:, RUNNER_UP] = runner_up_codes(tagger.tagset.group[guesses.tags])
        odds = np.log((guesses.runner_up_probs + 1e-4) / (1.0001 - guesses.error_probs))
        sentences = sentences._replace(starts=starts)
        trigrams = score_trigrams(tagger, sentences, guesses.tags, self._tags) if is_dual else None
        self._runners_up = RunnersUp(is_free, attributes, odds, trigrams)

    def apply(
        self, parser: Parser, options: SearchOptions, encoded: Sentences, rows: slice
    ) -> None:
        """Retag some sentences, which are a view of these rows of the batch."""
        runners_up = self._runners_up.of_rows(rows)
        runners_up.is_free[self._words.guesses[rows] < 0] = False
        is_changed = choose_tags(parser, options, encoded, runners_up)
        encoded.attributes[is_changed] = runners_up.attributes[is_changed]
        self._words.new_tags[rows][is_changed] = self._tags[rows][is_changed]
