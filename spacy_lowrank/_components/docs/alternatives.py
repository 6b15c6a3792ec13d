"""The best trees of a Doc's sentences, under their tags and under other likely ones."""

from collections.abc import Callable, Mapping
from operator import attrgetter, itemgetter
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from spacy.parts_of_speech import NAMES as POS_NAMES
from spacy.tokens import Doc, Span

from spacy_lowrank._analysis.k_best import Listing, combine, k_best
from spacy_lowrank._components.docs import questions
from spacy_lowrank._components.docs.arrays import TAG_COLUMNS
from spacy_lowrank._components.docs.overruling import ParserInput
from spacy_lowrank._components.docs.sentences import token_arcs
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.parser.model import Parser


class _Tree(NamedTuple):
    heads: list[int]
    labels: list[str]
    score: float


class Tree(_Tree):
    """A head and a label for each token. Heads are Doc token indexes; a root is its own head."""

    # `pos_`, `tag_` and `morph` by token index, where this tree's differ from the Doc's.
    tags: Mapping[int, tuple[str, str, str]] = MappingProxyType({})


class Alternatives(NamedTuple):
    given: ParserInput
    parser: Parser
    options: SearchOptions
    label: Callable[[Sentences, Array], Array]
    k: int

    def _listing(self, encoded: Sentences, tags: Array) -> Listing:
        """Each tree is five rows: heads, labels and the three tags."""
        return [
            (score, np.vstack([heads, self.label(encoded, heads), tags.T.view(np.int64)]))
            for score, heads in k_best(self.parser, self.options, encoded, self.k)
        ]

    def _of_sentence(self, number: int) -> Listing:
        batch, sentences, network, overruling = self.given
        sentence, rows = sentences.select(np.array([number]))
        encoded = self.given.encode(sentence, rows)
        first, *others = self._listing(encoded, batch.words[rows, TAG_COLUMNS])
        readings = []
        for reading in overruling.readings(encoded, rows, sentences.starts) if overruling else ():
            # Scores under different tags don't compare, so the tags' odds place the best tree.
            listing = self._listing(network.encode(reading.sentence), reading.tags)
            shift = first[0] - max(map(itemgetter(0), listing))
            shift += self.options.reader_weight * reading.log_odds
            own, *more = [(score + shift, tree) for score, tree in listing]
            # Trees differ in their heads, unless the root is another kind of word, as it is in the
            # two readings of "Time flies". Then other labels are enough.
            is_root = first[1][0] == 0
            readings.append((*own, 1 + (own[1][2:, is_root] != first[1][2:, is_root]).any()))
            others += more
        ranked = readings + [(*entry, 1) for entry in others]
        listed, seen = [], set[bytes]()
        for score, tree, n_rows in [(*first, 1), *sorted(ranked, key=itemgetter(0), reverse=True)]:
            if tree[:n_rows].tobytes() not in seen:
                seen |= {tree[:1].tobytes(), tree[:2].tobytes()}
                listed.append((score, tree))
        return listed[: self.k]

    def trees(self, doc: Doc | Span, names: list[str]) -> list[Tree]:
        batch, starts = self.given.batch, self.given.sentences.starts
        numbers = questions.sentences_of(doc, batch, starts)
        tokens = slice(doc.start, doc.end) if isinstance(doc, Span) else slice(len(doc))
        rows, arcs = self.given.sentences.select(numbers)[1], np.zeros((2, starts[-1]), np.int32)
        lists = [[(0.0, np.zeros((5, 0), np.int64))], *map(self._of_sentence, numbers)]
        indexes, strings, found = batch.word_tokens[rows], doc.vocab.strings, []
        for score, chosen in combine(lists, self.k):
            arcs[:, rows], tags = chosen[:2], chosen[2:].T.view(np.uint64)
            heads, labels, _ = token_arcs(batch, starts, *arcs)
            found.append(Tree(heads[tokens].tolist(), [names[n] for n in labels[tokens]], score))
            is_new = (tags != batch.tokens[indexes, TAG_COLUMNS]).any(axis=1)
            found[-1].tags = {
                index: (POS_NAMES[pos], strings[tag], strings[morph].removeprefix("_"))
                for index, (pos, tag, morph) in zip(
                    indexes[is_new].tolist(), tags[is_new].tolist(), strict=True
                )
            }
        return sorted(found, key=attrgetter("score"), reverse=True)
