"""The score of a whole tree, from the definitions and in plain Python.

It takes only data from the package: the templates as laid out, the layout and the weights.
"""

from bisect import bisect_right
from functools import cache
from itertools import combinations, pairwise, permutations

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


def subtree(tree, head):
    return [
        head,
        *(w for side in (0, 1) for c in children(tree, head, side) for w in subtree(tree, c)),
    ]


def flags(last, upper, outer=False):
    return last | upper << 4 | outer << 5


def distance_bin(distance):
    return bisect_right([1, 2, 3, 4, 5, 8, 14], distance)


def crosses(first, second):
    (a, b), (c, d) = sorted(first), sorted(second)
    return a < c < b < d or c < a < d < b


class PlainFeatures:
    """A model's feature hashes for one sentence, and its words' factors."""

    def __init__(self, model, chart, kinds, sentence):
        self.spec, self.sentence, self.chart, self.kinds = model.spec, sentence, chart, list(kinds)
        self.weights = model.parameters.averaged / 64
        self.hasher, self.none = chart["hasher"], len(sentence.attributes) + 1
        self.tags = [0, *sentence.attributes[:, columns.POS].tolist()]

    def atom(self, number, word):
        if word == self.none:
            return EDGES["none"]
        mixed = 0
        for column, offset in self.hasher["terms"][
            number, : self.hasher["n_terms"][number]
        ].tolist():
            place, value = word + offset, EDGES["before" if word + offset < 1 else "after"]
            if 1 <= place < self.none:
                value = int(self.sentence.attributes[place - 1, column])
            mixed = (mixed + value) * 0x85EBCA6B % WORD
            mixed ^= mixed >> 15
        return mixed

    def hashes(self, kind, words, context):
        hasher, number = self.hasher, self.kinds.index(kind)
        for template in range(*hasher["kind_start"][number : number + 2]):
            mixed = (context & int(hasher["context_mask"][template])) * int(
                hasher["context_factor"][template]
            )
            mixed += int(hasher["seed"][template])
            for role, word in enumerate(words):
                if factor := int(hasher["slot_factor"][slot := role * ROLE_COLUMNS + template]):
                    mixed += self.atom(hasher["slot_atom"][slot], word) * factor
            mixed %= WORD
            yield (mixed ^ mixed >> 15) * 0x2C1B3C6D % WORD

    def summed_rows(self, table, hashes):
        starts = [table["start"] + 16 * (f * int(table["buckets"]) // WORD) for f in hashes]
        return self.weights[np.add.outer(starts, range(table["width"]))].sum(axis=0)

    def factors(self, word):
        return self.summed_rows(self.chart["embedding"]["table"], self.hashes("word", [word], 0))


class PlainScorer(PlainFeatures):
    def __init__(self, parser, sentence, reader_weight):
        super().__init__(parser, parser.lay_out()[0].chart, KINDS, sentence)
        self.reader_weight = reader_weight * parser.spec.network_scale
        self.part_score, self.factors = cache(self.part_score), cache(self.factors)

    def factors(self, word):
        if self.spec.has_own_factors:
            return super().factors(word)
        width = self.chart["embedding"]["table"]["width"]
        return self.sentence.states[word - 1, -width:] if 0 < word < self.none else np.ones(width)

    def __call__(self, tree) -> float:
        parts = (part for part in self.parts(tree) if part[0] in self.spec.templates)
        prior = sum(self.prior(tree[word], word) for word in range(1, self.none))
        score = sum(self.part_score(*part) for part in parts) + self.reader_weight * prior
        if "span" in self.spec.templates:
            score += sum(self.part_score(*part) for part in self.global_parts(tree))
            score += self.right_branch(tree) * self.part_score("right_branch", (), 0)
        return score

    def span(self, head, word):
        between = self.tags[min(head, word) + 1 : max(head, word)]
        length = distance_bin(abs(head - word)) if head else 0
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
        for m, n in combinations(words, 2):
            if crosses((tree[m], m), (tree[n], n)):
                yield "crossing", (), 0
        for head in range(self.none):
            for side in (0, 1):
                if family := children(tree, head, side):
                    yield from self.family_parts(tree, head, side, family)

    def global_parts(self, tree):
        for m, n in permutations(range(1, self.none), 2):
            h, k = tree[m], tree[n]
            if h == k and n < m:
                yield "any_sibling", (h, m, n), flags(h < m, h < n)
            if crosses((h, m), (k, n)):
                yield "crossed", (h, m, k, n), flags(h < m, k < n)
        for word in range(1, self.none):
            under = subtree(tree, word)
            if len(under) > 1:
                left, right = min(under) - 1, max(under) + 1
                ends, punct = right == self.none, self.tags[right : right + 1] == [columns.PUNCT]
                context = distance_bin(right - left - 1) | ends << 3 | punct << 4
                yield "span", (word, left, right), context
            family, tags = [c for c in range(1, self.none) if tree[c] == word], 0
            if family := [child for child in family if self.tags[child] != columns.PUNCT]:
                for child in family:
                    tags = (tags * 67 + 1 + self.tags[child] % 32 + 32 * (word < child)) % 2**24
                yield "valency", (word,), min(len(family), 7) | tags << 3
            if self.tags[word] == columns.CCONJ:
                yield from self.coordination(tree, word)
            if self.tags[word] == columns.ADP:
                yield from self.preposition(tree, word)

    def arguments(self, tree, word, *sides):
        found = (child for side in sides for child in children(tree, word, side))
        return [child for child in found if self.tags[child] not in (columns.PUNCT, columns.ADP)]

    def coordination(self, tree, word):
        head, (left, right) = tree[word], (self.arguments(tree, word, side) for side in (0, 1))
        if right:
            first, second = [*left, head][0], right[0]
        elif head > word:
            first, second = tree[head], head
        else:
            first, second = head, next((c for c in children(tree, head, 1) if c > word), 0)
        if 0 < first < word < second:
            before, after = word - min(subtree(tree, first)), max(subtree(tree, second)) - word
            context = (self.tags[first] == self.tags[second]) | distance_bin(before) << 1
            context |= distance_bin(after) << 4 | distance_bin(abs(before - after)) << 7
            yield "coordination", (first, second, word), context

    def preposition(self, tree, word):
        if nouns := self.arguments(tree, word, 1, 0):
            governor, noun = tree[word], nouns[0]
            if self.tags[noun] == columns.CCONJ:
                noun = [*self.arguments(tree, noun, 0, 1), noun][0]
        elif noun := tree[word]:
            governor = tree[noun]
            is_conjunct = any(self.tags[c] == columns.CCONJ for c in children(tree, noun, 0))
            governor = tree[governor] if is_conjunct and 0 < governor < noun else governor
        else:
            return
        yield "preposition", (governor, noun, word), flags(governor < noun, word < noun)

    def right_branch(self, tree):
        """The share of the words that lie above the last one that is not punctuation."""
        words = range(1, self.none)
        last = max((word for word in words if self.tags[word] != columns.PUNCT), default=0)
        return sum(last in subtree(tree, word) for word in words) / len(words)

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

    def part_score(self, kind, words, context):
        places = [f * int(self.chart["buckets"]) // WORD for f in self.hashes(kind, words, context)]
        score, number = self.spec.gamma * self.weights[places].sum(), list(KINDS).index(kind)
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
            scale = 1 if self.spec.has_own_factors else 2 * self.reader_weight
            score += (1 - self.spec.gamma) * scale * product.sum()
        return score

    def prior(self, head, word):
        def read(head):
            own, other = self.sentence.states[[word - 1, head - 1]]
            lengths = [1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 23, 30, 40]
            shape = 2 * bisect_right(lengths, abs(head - word)) + (head < word)
            return own[:32] @ other[32:64] + own[64 + shape] + other[96 + shape]

        return read(head or word) - np.max([read(other) for other in range(1, self.none)])
