"""Word dropout by frequency (Kiperwasser and Goldberg 2016), extended to a word's affixes.

Hiding the form alone is not enough: a short word's affixes, and a long word's longest ones, are as
good as its name. An unseen word shares none of those with the treebank.
"""

import numpy as np

from spacy_lowrank._features.attributes import FORM, KNOWN, LEXICAL, USUAL, Sentences
from spacy_lowrank._kernels.jit import Array

_OWN_SHARE = 0.75  # A value is hidden with a word if that has this share of its occurrences.


class RareWords:
    def __init__(self, attributes: Array, strength: float) -> None:
        """Count the training words. One that occurs `strength` times is hidden half of the time."""
        self._forms, firsts, counts = np.unique(
            attributes[:, FORM], return_index=True, return_counts=True
        )
        self._chances = strength / (strength + counts)
        self._is_own = np.zeros((len(counts), attributes.shape[1]), bool)
        for column in LEXICAL:
            values, totals = np.unique(attributes[:, column], return_counts=True)
            own_totals = totals[values.searchsorted(attributes[firsts, column])]
            self._is_own[:, column] = counts >= _OWN_SHARE * own_totals
        self._is_own[:, [KNOWN, USUAL]] = True

    def hide(self, sentences: Sentences, random: np.random.Generator) -> Sentences:
        """Return a copy in which some words look as if training had never met them."""
        if not len(self._forms):
            return sentences
        forms = sentences.attributes[:, FORM]
        rows = self._forms.searchsorted(forms).clip(max=len(self._forms) - 1)
        is_chosen = (self._forms[rows] == forms) & (random.random(len(rows)) < self._chances[rows])
        is_hidden = self._is_own[rows] & is_chosen[:, None]
        return sentences._replace(attributes=sentences.attributes * ~is_hidden)
