"""Rehearsal: a resumed pipeline also learns from its own parses, so that it forgets less."""

import tempfile
from dataclasses import replace
from itertools import count
from pathlib import Path

from spacy.language import Language

from spacy_lowrank._components.conventions import use_own_scheme
from spacy_lowrank._errors import logger
from spacy_lowrank._formats.chunks import text_chunks
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._formats.options import DEFAULT_OPTIONS
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._training.data import TrainingData
from spacy_lowrank._training.raw_text import equal_shares
from spacy_lowrank._training.silver import Silver

_PER_GOLD_WORD = 40
_MIN_WORDS, _MAX_WORDS = 20_000, 400_000


def add_own_parses(nlp: Language, data: TrainingData, silver: Silver) -> None:
    """Add a pipeline's parses of a sample of the raw text to the silver data."""
    n_gold = sum(len(sentence.words) for sentence in data.train)
    shares = equal_shares(data.texts, min(max(_PER_GOLD_WORD * n_gold, _MIN_WORDS), _MAX_WORDS))
    logger.info("Parsing about %s words of the text, to rehearse with", f"{sum(shares):,}")
    use_own_scheme(nlp)
    annotator = Annotator(nlp)
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "rehearsal.conllu")).open("wb") as file:
            for text, share in zip(data.texts, shares, strict=True):
                for chunk in text_chunks(text.path, text.sample(share), count(1)):
                    file.write("".join(map(format_sentence, annotator.annotate(chunk))).encode())
        silver.add([path], replace(DEFAULT_OPTIONS, entities=True))
