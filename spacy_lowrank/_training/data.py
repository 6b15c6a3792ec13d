"""All that a training learns from."""

from collections.abc import Sequence
from typing import NamedTuple

from spacy_lowrank._formats.lexicon import Entry
from spacy_lowrank._sentences.rows import Sentence
from spacy_lowrank._training.raw_text import RawText
from spacy_lowrank._training.silver import Silver


class TrainingData(NamedTuple):
    train: Sequence[Sentence]
    dev: Sequence[Sentence] | None = None
    silver: Silver | None = None
    lexicon: Sequence[Entry] = ()
    texts: Sequence[RawText] = ()
