"""The score of a tree's labels, from the definitions and in plain Python."""

from functools import cache
from itertools import product

import numpy as np

from spacy_lowrank._models.labeler.kernels import KINDS
from tests.plain_scorer import PlainFeatures, distance_bin


class PlainLabeler(PlainFeatures):
    """For one tree. `weights` may be changed between calls. Trees here are small."""

    def __init__(self, labeler, sentence, tree):
        super().__init__(labeler, labeler.lay_out()[0], KINDS, sentence)
        self.tree, self.n_labels = tree, len(labeler.labels)
        self.arc_hashes = cache(self.arc_hashes)

    def shape(self, word):
        head = self.tree[word]
        return (head < word) + 2 * distance_bin(abs(head - word) if head else 0)

    def arc_hashes(self, word):
        tree, head, shape = self.tree, self.tree[word], self.shape(word)
        own, family = ([w for w in range(1, self.none) if tree[w] == h] for h in (word, head))
        parts = [("child", (head, word, child), shape | (word < child) << 4) for child in own]
        for sibling in set(family) - {word}:
            context = shape | (head < sibling) << 4 | (sibling < word) << 5
            parts.append(("sibling", (head, word, sibling), context))
        between = sum(min(head, word) < sibling < max(head, word) for sibling in family)
        is_first, is_last = word == family[0], word == family[-1]
        context = shape | (tree[head] < head) << 4 | is_first << 6 | is_last << 7
        context |= (is_last if head < word else is_first) << 8
        context |= min(len(own), 3) << 9 | min(between, 3) << 11
        parts.append(("arc", (head, word, tree[head]), context))
        return [feature for part in parts for feature in self.hashes(*part)]

    def tables(self):
        """Each word's score by its label, and by the label above it and its own."""
        rows = self.weights[self.chart["label_start"] :].reshape(self.n_labels, 17, 64)
        factors = [np.split(self.factors(word), [32, 64, 80, 96]) for word in range(self.none)]
        of_label = [
            np.split(rows[:, self.shape(word)] + rows[:, 16], [32, 48], axis=1)
            for word in range(self.none)
        ]
        share, alone, paired = self.spec.sparse_share, {}, {}
        for word, head in list(enumerate(self.tree))[1:]:
            alone[word] = (1 - share) * of_label[word][0] @ (factors[head][0] * factors[word][1])
            paired[word] = np.zeros((self.n_labels, self.n_labels))
            if head:
                sparse = self.summed_rows(self.chart["sparse"], self.arc_hashes(word))
                alone[word] += share * sparse[: self.n_labels]
                words = factors[self.tree[head]][2] * factors[head][3] * factors[word][4]
                paired[word] = (1 - share) * (of_label[head][1] * words) @ of_label[word][2].T
        return alone, paired

    def scores(self, labelings):
        """Each labeling is indexed by word."""
        alone, paired = self.tables()
        return {
            labels: sum(
                alone[w][labels[w]] + paired[w][labels[self.tree[w]], labels[w]] for w in alone
            )
            for labels in labelings
        }

    def all_scores(self):
        labels = range(1, self.n_labels)
        return self.scores(product(*(labels if head else [0] for head in self.tree)))
