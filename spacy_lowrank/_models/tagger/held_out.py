"""Held-out tags: those that a training sentence would get from a tagger that had not seen it.

Later components train on these, so that they meet the tagger's real rate of errors.
"""

from functools import cached_property

import numpy as np

from spacy_lowrank._features.attributes import COLUMN, KNOWN, USUAL, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._learning.parameters import Parameters
from spacy_lowrank._models.tagger.kernels import Guesses
from spacy_lowrank._models.tagger.model import Tagger

_MAX_WORDS = 20_000_000  # An endless stream must not fill the memory.
_CASED = COLUMN["cased"]


class HeldOutTags:
    """Trains a tagger, and keeps held-out tags for its training sentences.

    The sentences of `start` are jackknifed. A later sentence is tagged before the tagger learns it.
    Silver data is too large to store, and comes again in each epoch. So each half of it is tagged
    by a copy of the weights that is trained only on the other half.
    """

    def __init__(self, tagger: Tagger) -> None:
        self.tagger = tagger
        self._rows: dict[int, Array] = {}  # A sentence's guesses and lexicon entries, as uint32.
        self._latest: dict[int, Array] = {}  # The same for the last batch, which `_rows` may lack.
        self._words = 0

    def start(self, sentences: Sentences, gold: Array) -> None:
        self.tagger.learn_lexicon(sentences, gold[0])
        self._rows = _by_sentence(sentences, self.tagger.jackknife(sentences, gold))

    @cached_property
    def halves(self) -> list[Parameters]:
        halves = [Parameters(self.tagger.parameters.size, Tagger.step_sizes) for _ in range(2)]
        for half in halves:
            half.restore(self.tagger.parameters.latest)
        return halves

    def learn(self, sentences: Sentences, gold: Array, is_silver: bool) -> float:
        """Train with the held-out guesses as the tags around each word, and return the loss."""
        tags = np.vstack([gold, self.guess(sentences, is_silver).tags])
        for fold, half in enumerate(self.halves if is_silver else ()):
            self.tagger.learn(half, sentences, tags, np.flatnonzero(sentences.folds(2) != fold))
        order = np.arange(len(sentences.starts) - 1)
        shown = sentences if is_silver else self.tagger.with_unseen_words(sentences)
        return self.tagger.learn(self.tagger.parameters, shown, tags, order)

    def guess(self, sentences: Sentences, is_silver: bool) -> Guesses:
        """Return the held-out guesses, and give the words their held-out lexicon entries."""
        keys = sentences.fingerprints(_CASED)
        known = dict(self._latest)
        known |= {key: self._rows[key] for key in keys if key in self._rows}
        if (is_new := np.array([key not in known for key in keys])).any():
            by_fold = self.halves if is_silver else [self.tagger.parameters]
            for fold, parameters in enumerate(by_fold):
                is_own = is_new & (sentences.folds(len(by_fold)) == fold)
                unseen = sentences.select(np.flatnonzero(is_own))[0]
                self.tagger.look_up(unseen)
                known |= _by_sentence(unseen, self.tagger.tag(unseen, None, parameters.latest))
            self._latest = {key: known[key] for key in keys}
            if not is_silver and self._words < _MAX_WORDS:
                self._rows |= self._latest
                self._words += len(sentences.attributes)
        rows = np.concatenate([np.zeros((0, 6), np.uint32), *(known[key] for key in keys)])
        sentences.attributes[:, KNOWN : USUAL + 1] = rows[:, 4:]
        columns = rows[:, :4].T.copy()
        return Guesses(*columns[:2].view(np.int32), *columns[2:].view(np.float32))


def _by_sentence(sentences: Sentences, guesses: Guesses) -> dict[int, Array]:
    entries = sentences.attributes[:, KNOWN : USUAL + 1]
    rows = np.column_stack([*(column.view(np.uint32) for column in guesses), entries])
    by_sentence = (rows[start:end] for start, end in sentences.spans())
    return dict(zip(sentences.fingerprints(_CASED), by_sentence, strict=True))
