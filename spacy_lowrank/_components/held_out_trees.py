"""Jackknifing: the tags and trees that sentences get from a pipeline that has not seen them.

Any parser is nearly always right on its own training set. So small pipelines learn from some folds
and parse the others, whatever parser will come before the component that asks.
"""

from typing import Any

import numpy as np
from spacy import attrs
from spacy.language import Language
from spacy.training import Example
from spacy.util import minibatch

from spacy_lowrank._docs import arrays, token_structs
from spacy_lowrank._docs.arrays import TAG_COLUMNS, Batch
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._errors import logger
from spacy_lowrank._features.attributes import FORM
from spacy_lowrank._kernels.jit import Array

FOLDS = 2
EPOCHS = 3
MIN_WORDS = 2000  # With fewer, the held-out trees are far worse than any real parser's.
_SMALL = {"reader_width": 64, "reader_depth": 1}
_BATCH = 200
_READ = [*arrays.READ[TAG_COLUMNS], attrs.HEAD, attrs.DEP]


def parse_held_out(gold: Gold, seed: int) -> dict[int, Array]:
    """Return, by a sentence's fingerprint, each word's tags, the offset of its head, and its label.

    Tags that the predicted Docs have are kept.
    """
    folds = gold.batch.sentences(gold.batch.doc_starts).folds(FOLDS)
    if len(gold.words) < MIN_WORDS or len(set(folds.tolist())) < FOLDS:
        return {}
    logger.info("Parsing the training set in held-out folds")
    needs_tags = not (gold.batch.has("pos") | gold.batch.has("tag")).any()
    parsed: dict[int, Array] = {}
    for fold in range(FOLDS):
        own, others = (
            [e for e, f in zip(gold.examples, folds, strict=True) if (f == fold) == side]
            for side in (True, False)
        )
        parsed |= _parse(_small_pipeline(others, needs_tags, seed), Gold(own))
    return parsed


def _small_pipeline(examples: list[Example], needs_tags: bool, seed: int) -> Language:
    nlp = Language()
    random = np.random.default_rng(seed)
    nlp.config["training"]["max_epochs"] = EPOCHS
    if needs_tags:
        nlp.add_pipe("lowrank_tagger", config={"seed": seed})
    nlp.add_pipe("lowrank_parser", config={"seed": seed, **_SMALL})
    pipes: list[Any] = [pipe for _, pipe in nlp.pipeline]
    for pipe in pipes:
        pipe.initialize(lambda: examples, nlp=nlp)
    for _ in range(EPOCHS):
        for numbers in minibatch(random.permutation(len(examples)), _BATCH):
            for pipe in pipes:
                pipe.update([examples[number] for number in numbers])
    return nlp


def _parse(nlp: Language, gold: Gold) -> dict[int, Array]:
    """Parse within the gold's sentence boundaries."""
    docs = [doc.copy() for doc in gold.batch.docs]
    starts = gold.trees.starts
    flags = np.full(len(gold.batch.tokens), -1)
    flags[gold.batch.word_tokens[starts[:-1]]] = 1
    token_structs.write(docs, [attrs.SENT_START], flags.astype(np.uint64))
    batch = Batch(list(nlp.pipe(docs)))
    rows = batch.of_words(token_structs.read(batch.docs, _READ))
    sentences = batch.sentences(starts)
    heads = batch.word_tokens.searchsorted(batch.word_tokens + rows[:, -2].astype(np.int64))
    rows[:, -2] = heads - np.arange(len(rows))
    by_sentence = (rows[start:end] for start, end in sentences.spans())
    return dict(zip(sentences.fingerprints(FORM), by_sentence, strict=True))
