"""Sentences to ask about, and the plain score of a whole tree."""

import numpy as np
from spacy.tokens import Doc

from spacy_lowrank._models.parser.kernels import open_sentence
from spacy_lowrank._scoring.score import score_arcs, tree_score

UNPRUNED = {"prune_ratio": 0.0, "prune_heads": 250}
TELESCOPE = "She saw the man with the telescope ."
SHORT = ["The dog saw cats .", "in of red quickly she", "We left early today"]


def one_sentence(nlp, text: str) -> Doc:
    words = text.split(" ")
    starts = [True] + [False] * (len(words) - 1)
    return nlp(Doc(nlp.vocab, words=words, sent_starts=starts))


def scores_of(parser, doc, trees) -> list[float]:
    """For trees whose arcs the pruner keeps."""
    model, sentence = (
        parser._engine.parser,
        parser._engine.encode_all(parser._read_docs([doc]).given),
    )
    weights = model.parameters.averaged
    with model.searching(parser._engine.options) as space:
        open_sentence(space.chart, weights, sentence, 0, len(doc))
        score_arcs(space.chart, weights, True)
        return [tree_score(space.chart, weights, np.array(tree, np.int16)) for tree in trees]
