"""Sentences of another treebank, put into the main treebank's tags and labels."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FEATS, HEAD, LEMMA, UPOS, Sentence
from spacy_lowrank._training.inflections import Tag, tag_of


class Translator:
    def __init__(self, main: Sequence[Sentence]) -> None:
        rows = [row for sentence in main for row in sentence.words]
        self._labels = {row[DEPREL] for row in rows}
        self._tags = defaultdict[str, list[Tag]](list)  # By UPOS, commonest first.
        for tag, _ in Counter(map(tag_of, rows)).most_common():
            self._tags[tag[0]].append(tag)
        self._nearest = cache(self._find_nearest)

    def _find_nearest(self, tag: Tag) -> Tag:
        """Return the main treebank's tag of that UPOS whose features differ least."""
        features = set(tag[2].split("|")) - {EMPTY}

        def distance(other: Tag) -> tuple[int, bool]:
            return len(features ^ set(other[2].split("|")) - {EMPTY}), other[1] != tag[1]

        return min(self._tags[tag[0]], key=distance, default=(EMPTY, EMPTY, EMPTY))

    def __call__(self, sentence: Sentence) -> Sentence:
        """A label that the main treebank lacks loses its subtype, or else its word the arc."""
        for row in sentence.words:
            row[LEMMA], row[UPOS : FEATS + 1] = EMPTY, self._nearest(tag_of(row))
            if row[HEAD] != "0" and row[DEPREL] not in self._labels:
                row[DEPREL] = row[DEPREL].partition(":")[0]
                if row[DEPREL] not in self._labels:
                    row[HEAD] = row[DEPREL] = EMPTY
        return sentence
