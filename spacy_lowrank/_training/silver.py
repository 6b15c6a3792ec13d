"""Silver data: automatically parsed text to train on, of any size.

It is checked once and copied to a temporary file in small blocks, which each epoch reads in a new
order. So memory doesn't grow with it, and a corpus that is sorted by source is well mixed.
"""

import random
import tempfile
import weakref
import zlib
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import srsly
from spacy.util import minibatch

from spacy_lowrank._errors import logger
from spacy_lowrank._formats.chunks import batched
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.options import DEFAULT_OPTIONS, ReadOptions
from spacy_lowrank._formats.treebank import checked_trees
from spacy_lowrank._io.lines import PathLike
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, Sentence

_BLOCK_SENTENCES = 16
_MINIBATCH_WORDS = 20_000
# Of the words. Some are expected, as a teacher trained on a larger treebank knows more labels.
_MAX_UNKNOWN_LABELS = 0.02
_SAMPLE_BLOCKS = 1000

Augment = Callable[[list[Sentence], random.Random], Iterable[Sentence]]


class Silver:
    """The checked sentences of some CoNLL files or folders, kept on disk."""

    def __init__(
        self, paths: Iterable[PathLike] = (), options: ReadOptions = DEFAULT_OPTIONS
    ) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._bounds = array("q", [0])  # The blocks' offsets in the file.
        weakref.finalize(self, self._file.close)
        self._labels: dict[str, Counter[str]] = {}
        self._augment: Augment = lambda sentences, shuffler: ()
        self.n_words = 0  # In an epoch.
        self.add(paths, options)

    def add(
        self,
        paths: Iterable[PathLike],
        options: ReadOptions,
        edit: Callable[[Sentence], Sentence] = lambda sentence: sentence,
    ) -> None:
        for path in paths:
            labels = self._labels.setdefault(str(path), Counter())
            trees = map(edit, checked_trees(read_sentences(path, options), path, options))
            self._file.seek(self._bounds[-1])
            for block in minibatch(trees, _BLOCK_SENTENCES):
                packed = srsly.msgpack_dumps([(s.words, s.other_rows) for s in block])
                self._bounds.append(self._bounds[-1] + self._file.write(zlib.compress(packed, 1)))
                labels.update(row[DEPREL] for sentence in block for row in sentence.words)
                self.n_words += _n_words(block)

    def _block(self, number: int) -> list[Sentence]:
        start, end = self._bounds[number : number + 2]
        self._file.seek(start)
        block: Any = srsly.msgpack_loads(zlib.decompress(self._file.read(end - start)))
        return [Sentence([], words, other_rows) for words, other_rows in block]

    def __iter__(self) -> Iterator[Sentence]:
        for number in range(len(self._bounds) - 1):
            yield from self._block(number)

    def augment(self, make: Augment) -> None:
        """Add the sentences that `make` makes of these, anew in each epoch."""
        shuffler, numbers = random.Random(0), range(len(self._bounds) - 1)
        chosen = shuffler.sample(numbers, min(len(numbers), _SAMPLE_BLOCKS))
        sample = [sentence for number in chosen for sentence in self._block(number)]
        self.n_words += self.n_words * _n_words(make(sample, shuffler)) // _n_words(sample)
        self._augment = make

    def minibatches(self, shuffler: random.Random) -> Iterator[list[Sentence]]:
        """Yield all sentences in a random order, some thousands of words at a time."""
        order = array("q", range(len(self._bounds) - 1))
        shuffler.shuffle(order)
        for blocks in batched(map(self._block, order), _n_words, _MINIBATCH_WORDS):
            sentences = [sentence for block in blocks for sentence in block]
            sentences += list(self._augment(sentences, shuffler))
            shuffler.shuffle(sentences)
            yield sentences

    def warn_of_other_labels(self, known: Collection[str]) -> None:
        """Warn of each input in which many labels are not `known`."""
        for path, labels in self._labels.items():
            unknown = Counter({k: n for k, n in labels.items() if k not in {*known, EMPTY}})
            if unknown.total() > _MAX_UNKNOWN_LABELS * labels.total():
                examples = ", ".join(name for name, _ in unknown.most_common(3))
                logger.warning(
                    f"{path}: {unknown.total() / labels.total():.0%} of the words have labels that "
                    f"the treebank lacks, such as {examples}. If they follow other guidelines, "
                    "parse the text with a pipeline that was trained on this treebank."
                )


def _n_words(sentences: Iterable[Sentence]) -> int:
    return sum(len(sentence.words) for sentence in sentences)
