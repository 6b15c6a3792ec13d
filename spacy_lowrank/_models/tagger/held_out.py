"""The tags that each training sentence would get from a tagger that had not seen it."""

import numpy as np

from spacy_lowrank._features.attributes import COLUMN, KNOWN, USUAL, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.tagger.kernels import Guesses
from spacy_lowrank._models.tagger.model import Tagger

_MOST_WORDS = 20_000_000  # An endless stream must not fill the memory.
_CASED = COLUMN["cased"]


class HeldOutTags:
    """The first sentences are jackknifed. A later one is tagged before the tagger learns it."""

    def __init__(self, tagger: Tagger) -> None:
        self.tagger = tagger
        self._rows: dict[int, Array] = {}  # A sentence's guesses and lexicon entries, as uint32.
        self._words = 0

    def start(self, sentences: Sentences, gold: Array) -> None:
        self.tagger.learn_lexicon(sentences, gold[0])
        self._remember(sentences, self.tagger.jackknife(sentences, gold))

    def guess(self, sentences: Sentences) -> Guesses:
        """The held-out guesses. Also gives the words their held-out lexicon entries."""
        if self._words > _MOST_WORDS:
            self._rows, self._words = {}, 0
        keys = sentences.fingerprints(_CASED)
        if len(new := np.flatnonzero([key not in self._rows for key in keys])):
            unseen = sentences.select(new)[0]
            self.tagger.look_up(unseen)
            self._remember(unseen, self.tagger.tag(unseen, None, self.tagger.parameters.latest))
        rows = np.concatenate([np.zeros((0, 6), np.uint32), *(self._rows[key] for key in keys)])
        sentences.attributes[:, KNOWN : USUAL + 1] = rows[:, 4:]
        columns = rows[:, :4].T.copy()
        return Guesses(*columns[:2].view(np.int32), *columns[2:].view(np.float32))

    def _remember(self, sentences: Sentences, guesses: Guesses) -> None:
        entries = sentences.attributes[:, KNOWN : USUAL + 1]
        rows = np.column_stack([*(column.view(np.uint32) for column in guesses), entries])
        for key, (start, end) in zip(
            sentences.fingerprints(_CASED), sentences.spans(), strict=True
        ):
            self._rows[key] = rows[start:end]
        self._words += len(rows)
