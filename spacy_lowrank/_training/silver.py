"""Silver data: text that a better pipeline parsed, of any size.

It is checked once and copied to a temporary file in small blocks, which each epoch reads in a new
order. So memory doesn't grow with it, and a corpus that is sorted by source is well mixed.
"""

import logging
import os
import random
import tempfile
import weakref
import zlib
from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import srsly
from spacy.util import minibatch

from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.treebank import checked_trees
from spacy_lowrank._io.lines import PathLike
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, Sentence

logger = logging.getLogger("spacy_lowrank")

_BLOCK_SENTENCES = 16
_STRETCH_WORDS = 20_000
# Of the words. A teacher that learned from a larger treebank knows more labels.
_MOST_FOREIGN = 0.02


class Silver:
    def __init__(
        self,
        paths: Iterable[PathLike],
        options: ReadOptions = DEFAULT_OPTIONS,
        *,
        skip_invalid: bool = False,
    ) -> None:
        self._file, self._bounds = tempfile.TemporaryFile(), array("q", [0])  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._labels: dict[str, Counter[str]] = {}
        self.n_words = 0
        for path in paths:
            labels = self._labels.setdefault(os.fspath(path), Counter())
            trees = checked_trees(read_sentences(path, options), path, skip_invalid=skip_invalid)
            for block in minibatch(trees, _BLOCK_SENTENCES):
                packed = srsly.msgpack_dumps([(s.words, s.other_rows) for s in block])
                self._bounds.append(self._bounds[-1] + self._file.write(zlib.compress(packed, 1)))
                labels.update(row[DEPREL] for sentence in block for row in sentence.words)
                self.n_words += sum(len(sentence.words) for sentence in block)

    def _block(self, number: int) -> list[Sentence]:
        start, end = self._bounds[number : number + 2]
        self._file.seek(start)
        block: Any = srsly.msgpack_loads(zlib.decompress(self._file.read(end - start)))
        return [Sentence([], words, other_rows) for words, other_rows in block]

    def __iter__(self) -> Iterator[Sentence]:
        for number in range(len(self._bounds) - 1):
            yield from self._block(number)

    def stretches(self, shuffler: random.Random) -> Iterator[list[Sentence]]:
        """All sentences in a random order, a few thousand words at a time."""
        order, stretch, n_words = array("q", range(len(self._bounds) - 1)), list[Sentence](), 0
        shuffler.shuffle(order)
        for number in order:
            stretch += (block := self._block(number))
            n_words += sum(len(sentence.words) for sentence in block)
            if n_words >= _STRETCH_WORDS or number == order[-1]:
                shuffler.shuffle(stretch)
                yield stretch
                stretch, n_words = [], 0

    def warn_of_other_labels(self, known: Collection[str]) -> None:
        for path, labels in self._labels.items():
            foreign = Counter(
                {name: n for name, n in labels.items() if name not in {*known, EMPTY}}
            )
            if foreign.total() > _MOST_FOREIGN * labels.total():
                logger.warning(
                    "%s: %.0f%% of the words have labels that the treebank lacks, such as %s. If "
                    "they follow other guidelines, parse the text with a pipeline that was trained "
                    "on this treebank.",
                    path,
                    100 * foreign.total() / labels.total(),
                    ", ".join(name for name, _ in foreign.most_common(3)),
                )
