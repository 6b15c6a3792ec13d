"""How the parser learns: values tuned on four treebanks together."""

from spacy_lowrank._models.base import Dropout
from spacy_lowrank._models.parameters import Rates

RATES = Rates(0.1, 1.0, 1.0)
DROPOUT = Dropout(0.1, 0.1)
WORD_SPREAD = 0.08  # Of the tensors' random start.
CONTEXT_SPREAD = 0.25
WIDER_BEAM = 1.5  # The pruner's beam in learning, as a multiple of that in parsing.
