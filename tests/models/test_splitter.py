import numpy as np
import pytest

from spacy_lowrank._features.attributes import (
    ADP,
    ATTRIBUTES,
    AUX,
    FORM,
    IS_PUNCT,
    POS,
    VERB,
    hash_text,
)
from spacy_lowrank._kernels.jit import kernel
from spacy_lowrank._models.sentences import kernels


@kernel
def context_at(attributes, starts, row):
    return kernels._context(attributes, starts, row, (0, len(starts)))


@pytest.mark.parametrize("seed", range(5))
def test_the_context_describes_the_sentence_so_far(seed):
    rng = np.random.default_rng(seed)
    words, tags = (
        rng.choice([*'()"', *"a" * 9], 39).tolist(),
        rng.choice([VERB, AUX, *[ADP] * 6], 39),
    )
    starts, attributes = (
        (rng.random(39) < 0.1).astype(np.int8),
        np.zeros((39, len(ATTRIBUTES)), np.uint32),
    )
    attributes[:, FORM], attributes[:, POS] = list(map(hash_text, words)), tags
    attributes[:, IS_PUNCT] = [word != "a" for word in words]
    for row in range(1, 39):
        first, context = (
            max([0, *np.flatnonzero(starts[:row])]),
            context_at(attributes, starts, row),
        )
        found = {
            name: (context & bits) // (bits & -bits)
            for name, bits in kernels.KINDS["boundary"].fields.items()
        }
        text, ahead = "".join(words[first:row]), "".join(words[row : row + 6])
        n_ahead = len(ahead) - len(ahead.lstrip("a"))
        assert found == {
            "length": sum(row - first >= least for least in (1, 2, 3, 5, 8, 15, 30)),
            "verbs": min(sum(tags[first:row] != ADP), 2),
            "opener": tags[first],
            "is_open": text.count("(") > text.count(")") or text.count('"') % 2 == 1,
            "verb_ahead": any(tags[row : row + n_ahead] != ADP),
        }
