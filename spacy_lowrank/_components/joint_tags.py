"""The `joint_tags` setting: the tagger's doubtful tags are chosen again, with the trees."""

from collections.abc import Sequence

import numpy as np

from spacy_lowrank._components import doubt
from spacy_lowrank._components.arrays import TAG_COLUMNS, Batch
from spacy_lowrank._components.tagger import LowrankTagger
from spacy_lowrank._features.attributes import DOUBT, RIVAL, UNKNOWN, Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models.joint_tags import Rivals, choose_tags
from spacy_lowrank._models.parser import Parser, SearchOptions
from spacy_lowrank._models.tag_trigrams import score_trigrams


class Retagging:
    """Only a tag that the tagger set, and left its doubt about, may change."""

    def __init__(
        self, tagger: LowrankTagger, batch: Batch, starts: Array, sources: Sequence[str], way: str
    ) -> None:
        self._batch, model = batch, tagger._tagger
        # The Doc keeps too little about the rivals, so the tagger is asked again.
        own, guesses = tagger._guess_again(batch)
        is_free = (batch.attributes[:, DOUBT] > 0) & (guesses.rivals != UNKNOWN)
        is_free &= (tagger._tag_rows[guesses.tags] == batch.words[:, TAG_COLUMNS]).all(axis=1)
        rivals = np.where(is_free, guesses.rivals, guesses.tags)
        self._rival_tags = tagger._tag_rows[rivals]
        attributes = batch.with_tags(self._rival_tags, sources)
        attributes[:, RIVAL] = doubt.rival_codes(model.tagset.group[guesses.tags])
        odds = np.log((guesses.doubts + 1e-4) / (1.0001 - guesses.unsure))
        sentences = own._replace(starts=starts)
        trigrams = score_trigrams(model, sentences, guesses.tags, rivals) if way == "dual" else None
        self._rivals = Rivals(is_free, attributes, odds, trigrams)

    def apply(
        self, parser: Parser, options: SearchOptions, sentences: Sentences, rows: slice
    ) -> None:
        """Change the tags in these rows of the batch, which the sentences are a view of."""
        rivals = self._rivals.of_rows(rows)
        is_changed = choose_tags(parser, options, sentences, rivals)
        sentences.attributes[is_changed] = rivals.attributes[is_changed]
        self._batch.words[rows][is_changed, TAG_COLUMNS] = self._rival_tags[rows][is_changed]
