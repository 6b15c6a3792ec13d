"""The score of a whole tree, from the definitions and in plain Python.

It takes only data from the package: the templates as laid out, the layout and the weights.
"""

from bisect import bisect_right
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from spacy_lowrank._features import attributes as columns
from spacy_lowrank._scoring.kinds import KINDS

WORD = 2**32
ROLE_COLUMNS = 400
EDGES = {"before": 0x51ED270B, "after": 0x2545F491, "none": 0x7F4A7C15}


def children(tree, head, side):
    """Nearest first."""
    words = range(head + 1, len(tree)) if side else range(head - 1, 0, -1)
    return [word for word in words if tree[word] == head]


def flags(last, upper, outer=False):
    return last | upper << 4 | outer << 5


class PlainScorer:
    def __init__(self, parser, sentence, reader_weight):
        self.spec, self.sentence, self.reader_weight = parser.spec, sentence, reader_weight
        self.weights = parser.parameters.averaged / 64
        self.chart = parser.new_workspace().chart
        self.sheet, self.none = self.chart["sheet"], len(sentence.attributes) + 1
        self.tags = [0, *sentence.attributes[:, columns.POS].tolist()]
        self.part_score, self.factors = cache(self.part_score), cache(self.factors)

    def __call__(self, tree) -> float:
        parts = (part for part in self.parts(tree) if part[0] in self.spec["templates"])
        prior = sum(self.prior(tree[word], word) for word in range(1, self.none))
        return sum(self.part_score(*part) for part in parts) + self.reader_weight * prior

    def span(self, head, word):
        between = self.tags[min(head, word) + 1 : max(head, word)]
        length = bisect_right([1, 2, 3, 4, 5, 8, 14], abs(head - word)) if head else 0
        verbs = between.count(columns.VERB) + between.count(columns.AUX)
        context = (head < word) | length << 1 | min(between.count(columns.PUNCT), 3) << 6
        context |= min(verbs, 3) << 8 | (columns.CCONJ in between) << 10
        like_head, like_word = (min(between.count(self.tags[w]), 3) for w in (head, word))
        return context | like_head << 11 | like_word << 13

    def parts(self, tree):
        words = range(1, self.none)
        for m in words:
            h = tree[m]
            yield "arc", (h, m), self.span(h, m)
            if h:
                g = tree[h]
                yield "grandparent", (h, m, g), flags(h < m, g < h, g < m)
                if g:
                    yield "great_grandparent", (h, m, g, tree[g]), flags(h < m, g < h, tree[g] < g)
        for m, n in pairwise(words):
            h, k = tree[m], tree[n]
            link = (h == k) + 2 * (h == n) + 4 * (k == m)
            yield "head_bigram", (h, m, n, k), flags(h < m, k < n, h < k) | link << 1
        for (a, b), (c, d) in combinations((sorted((m, tree[m])) for m in words), 2):
            if a < c < b < d or c < a < d < b:
                yield "crossing", (), 0
        for head in range(self.none):
            for side in (0, 1):
                if family := children(tree, head, side):
                    yield from self.family_parts(tree, head, side, family)

    def family_parts(self, tree, h, side, family):
        for s, m in pairwise([self.none, *family, self.none]):
            context = side if m == self.none else self.span(h if s == self.none else s, m)
            yield "sibling", (h, m, s), context
            if h:
                yield "grand_sibling", (h, m, s, tree[h]), flags(side, tree[h] < h)
        for t, s, m in zip(family, family[1:], family[2:], strict=False):
            yield "tri_sibling", (h, m, s, t), side
        for inner, outer in pairwise(family):
            for kind, m, s in (("inner", outer, inner), ("outer", inner, outer)):
                for c in children(tree, m, 0) + children(tree, m, 1):
                    yield f"{kind}_grandchild", (h, m, s, c), flags(m < c, h < m)

    def atom(self, number, word):
        if word == self.none:
            return EDGES["none"]
        mixed = 0
        for column, offset in self.sheet["terms"][number, : self.sheet["n_terms"][number]].tolist():
            place, value = word + offset, EDGES["before" if word + offset < 1 else "after"]
            if 1 <= place < self.none:
                value = int(self.sentence.attributes[place - 1, column])
            mixed = (mixed + value) * 0x85EBCA6B % WORD
            mixed ^= mixed >> 15
        return mixed

    def hashes(self, kind, words, context):
        sheet, number = self.sheet, list(KINDS).index(kind)
        slots = {
            int(target): slot
            for slot, target in enumerate(sheet["slot_target"][: sheet["n_slots"]])
        }
        for template in range(*sheet["kind_start"][number : number + 2]):
            mixed = (context & int(sheet["context_mask"][template])) * int(
                sheet["context_factor"][template]
            )
            mixed += int(sheet["seed"][template])
            for role, word in enumerate(words):
                if (slot := slots.get(role * ROLE_COLUMNS + template)) is not None:
                    mixed += self.atom(sheet["slot_atom"][slot], word) * int(
                        sheet["slot_factor"][slot]
                    )
            mixed %= WORD
            yield (mixed ^ mixed >> 15) * 0x2C1B3C6D % WORD

    def factors(self, word):
        table = self.chart["embedding"]["table"]
        buckets = (
            feature * int(table["buckets"]) // WORD for feature in self.hashes("word", [word], 0)
        )
        return sum(self.weights[table["start"] + 16 * b :][: table["width"]] for b in buckets)

    def part_score(self, kind, words, context):
        places = [f * int(self.chart["buckets"]) // WORD for f in self.hashes(kind, words, context)]
        score, number = self.spec["gamma"] * self.weights[places].sum(), list(KINDS).index(kind)
        if rank := self.chart["rank"][number]:
            rows = self.weights[self.chart["context_start"][number] :][: 65 * rank].reshape(
                65, rank
            )
            product = rows[context % 64] + rows[64]
            for role, word in enumerate(words):
                product = (
                    product
                    * self.factors(word)[self.chart["factor_start"][number] + role * rank :][:rank]
                )
            score += (1 - self.spec["gamma"]) * product.sum()
        return score

    def prior(self, head, word):
        def read(head):
            own, other = self.sentence.readings[[word - 1, head - 1]]
            lengths = [1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 23, 30, 40]
            shape = 2 * bisect_right(lengths, abs(head - word)) + (head < word)
            return own[:32] @ other[32:64] + own[64 + shape] + other[96 + shape]

        return read(head or word) - np.max([read(other) for other in range(1, self.none)])
