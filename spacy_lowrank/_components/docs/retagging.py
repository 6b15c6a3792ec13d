"""The `joint_tags` setting: the tagger's doubtful tags are chosen again, with the trees."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spacy_lowrank._analysis.joint_tags import RunnersUp, choose_tags
from spacy_lowrank._components.docs import runner_up
from spacy_lowrank._components.docs.arrays import TAG_COLUMNS, Batch, with_tags
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import RUNNER_UP, RUNNER_UP_BIN, UNKNOWN, Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._models.tagger.trigrams import score_trigrams


class Retagging:
    """Only a tag that the tagger set, and left a runner-up for, may change."""

    def __init__(
        self, tagger: Any, batch: Batch, starts: Array, facts: Mapping[str, Any], way: str
    ) -> None:
        if tagger is None or not tagger._has_models or not tagger._tagger.tags:
            raise LowrankError(
                f'The setting joint_tags = "{way}" needs a trained lowrank_tagger before the '
                'parser. Add one, or set it to "off".'
            )
        self._batch, model = batch, tagger._tagger
        # The Doc keeps too little about the runners-up, so the tagger is asked again.
        own, guesses = tagger._guess_again(batch)
        is_free = (batch.attributes[:, RUNNER_UP_BIN] > 0) & (guesses.runners_up != UNKNOWN)
        is_free &= (tagger._tag_rows[guesses.tags] == batch.words[:, TAG_COLUMNS]).all(axis=1)
        runners_up = np.where(is_free, guesses.runners_up, guesses.tags)
        self._runner_up_tags = tagger._tag_rows[runners_up]
        attributes = with_tags(
            batch.attributes, batch.words, self._runner_up_tags, facts, batch.docs
        )
        attributes[:, RUNNER_UP] = runner_up.codes(model.tagset.group[guesses.tags])
        odds = np.log((guesses.runner_up_probs + 1e-4) / (1.0001 - guesses.error_probs))
        sentences = own._replace(starts=starts)
        trigrams = (
            score_trigrams(model, sentences, guesses.tags, runners_up) if way == "dual" else None
        )
        self._runners_up = RunnersUp(is_free, attributes, odds, trigrams)

    def apply(
        self, parser: Parser, options: SearchOptions, sentences: Sentences, rows: slice
    ) -> None:
        """Change the tags in these rows of the batch, which the sentences are a view of."""
        runners_up = self._runners_up.of_rows(rows)
        runners_up.is_free[self._batch.guesses[rows] < 0] = False
        is_changed = choose_tags(parser, options, sentences, runners_up)
        sentences.attributes[is_changed] = runners_up.attributes[is_changed]
        self._batch.words[rows][is_changed, TAG_COLUMNS] = self._runner_up_tags[rows][is_changed]
