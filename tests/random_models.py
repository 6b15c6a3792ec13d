"""Parsers with random weights, on random sentences."""

from contextlib import contextmanager

import numpy as np

from spacy_lowrank._analysis.open_chart import open_chart
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import ATTRIBUTES, Sentences
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._scoring.network_scores import LABELS

SOURCES = ["form", "lemma", "pos", "tag", "morph"]
NOUN = 92
FACTORS = 160  # As many as a word has in the tensors of `new_parser`.
TAGS = [columns.ADP, columns.CCONJ, columns.VERB, columns.PUNCT, NOUN]
UNPRUNED = SearchOptions("hill-climb", "projective", 1, 0.0, 250, 0, reader_weight=0.3)


def random_sentence(words: int, seed: int, tags=None) -> Sentences:
    chance = np.random.default_rng(seed)
    attributes = chance.integers(1, 1000, (words, len(ATTRIBUTES))).astype(np.uint32)
    attributes[:, columns.POS] = chance.choice(TAGS, words) if tags is None else tags
    attributes[:, columns.IS_PUNCT] = attributes[:, columns.POS] == columns.PUNCT
    states = chance.normal(0, 0.4, (words, LABELS + 32 + FACTORS)).astype(np.float32)
    states[:, -FACTORS:] *= 2.5
    return Sentences(attributes, np.array([0, words]), np.zeros((words, 0), np.float32), states)


def randomize(model, spread: int = 12, seed: int = 0):
    weights = model.parameters.averaged
    weights[:] = np.random.default_rng(seed).integers(-spread, spread + 1, len(weights))
    return model


def new_parser(language_model=None, **settings) -> Parser:
    defaults = {"decoder": "hill-climb", "order": 3, "gamma": 0.5, "rank": 20, "seed": 0}
    settings = {
        "global_features": False,
        "label_model": 1,
        "vectors": "none",
        "reader_weight": 0.3,
        **defaults,
        **settings,
    }
    return Parser.create(SOURCES, random_sentence(30, 0), settings, language_model)


def random_parser(**settings) -> Parser:
    return randomize(new_parser(**settings))


@contextmanager
def scored_chart(parser: Parser, sentence: Sentences, **options):
    """With every candidate arc scored."""
    words = len(sentence.attributes)
    with open_chart(parser, UNPRUNED._replace(**options), sentence, 0, words) as chart:
        chart.offer_scored(chart.kept)
        yield chart


def parse(parser: Parser, sentence: Sentences, **options) -> tuple[int, ...]:
    return (0, *parser.search(sentence, UNPRUNED._replace(**options)).heads.tolist())
