import numpy as np

from spacy_lowrank._models.base import Dropout
from tests.random_models import UNPRUNED, new_parser, random_sentence


def test_a_batch_of_whole_and_partial_trees_is_learned_in_its_order(monkeypatch):
    monkeypatch.setattr("spacy_lowrank._models.parser.model.Parser.dropout", Dropout())
    sentences = random_sentence(16, 0)._replace(starts=np.arange(0, 17, 4))
    heads = np.int32([2, -1, 0, 3, 0, 1, 2, 2, -1, -1, -1, -1, 4, 1, 1, 0])
    labels, together, singly = np.full(16, -1, np.int32), new_parser(), new_parser()
    together.learn(sentences, heads, labels, UNPRUNED)
    for number in range(4):
        sentence, rows = sentences.select(np.array([number]))
        singly.learn(sentence, heads[rows], labels[rows], UNPRUNED)
    assert np.array_equal(together.parameters.averaged, singly.parameters.averaged)
    assert not np.array_equal(together.parameters.averaged, new_parser().parameters.averaged)
