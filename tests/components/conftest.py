import pytest
import spacy

import spacy_lowrank
from spacy_lowrank._training.examples import make_examples


@pytest.fixture
def examples(sample_train):
    def examples(nlp, given=()):
        return make_examples(spacy_lowrank.read_conllu(sample_train, nlp.vocab), given)

    return examples


@pytest.fixture
def trained(examples):
    """A new pipeline of these components, trained through spaCy's own calls."""

    def trained(*names, given=(), epochs=3, nlp=None, **settings):
        nlp = nlp or spacy.blank("en")
        for name in names:
            nlp.add_pipe(name, config=settings)
        data = examples(nlp, given)
        nlp.initialize(lambda: data)
        for batch in spacy.util.minibatch(data * epochs, 4):
            nlp.update(batch)
        return nlp

    return trained
