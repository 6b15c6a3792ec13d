"""The segmenter, which finds where tokens start, in scripts with or without spaces."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import hash_text
from spacy_lowrank._features.lexicon import FOLDS, Lexicon
from spacy_lowrank._kernels.jit import Array, RecordHandle
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._models import base
from spacy_lowrank._models.tokenizer import characters, kernels
from spacy_lowrank._models.tokenizer.characters import CUT, N_CLASSES, NO_CUT, Characters
from spacy_lowrank._models.tokenizer.english import WORD_PATTERN
from spacy_lowrank._models.tokenizer.hints import Hints, new_buffers
from spacy_lowrank._models.tokenizer.templates import SEGMENTER_TEMPLATES

EPOCHS = 10
_NOISE = 0.001  # The share of the gaps of one kind that may contradict its verdict.
_MIN_GAPS = 100  # How many gaps of a kind it takes for a verdict against the hint.


class CutText(NamedTuple):
    """Text with its gold tokenization. The arrays have a row for each cluster."""

    clusters: Sequence[str]
    cuts: Array  # uint8: whether a token starts there.
    folds: Array


class SegmenterSpec(base.HashedSpec):
    pattern: str  # A regular expression for words, whose matches are the hints.


class Segmenter(base.HashedModel[RecordHandle]):
    spec: SegmenterSpec
    step_sizes = StepSizes(0.1)
    dropout = base.Dropout(features=0.15)

    def __init__(self, spec: SegmenterSpec) -> None:
        super().__init__(spec)
        self.lexicon = Lexicon()
        self._hints = Hints(spec.pattern)
        self._words = np.zeros(1, np.uint32)
        # By whether there is a space, and then by the hint.
        verdicts = np.array([NO_CUT, CUT, NO_CUT, CUT, CUT, CUT, CUT, CUT], np.uint8)
        self._verdicts = np.resize(verdicts, kernels.N_VERDICTS)

    @classmethod
    def create(cls, seed: int) -> "Segmenter":
        """Make an untrained segmenter, which follows the hints."""
        spec = SegmenterSpec(
            templates=SEGMENTER_TEMPLATES, pattern=WORD_PATTERN, bits=20, seed=seed
        )
        return cls(spec)

    def lay_out(self) -> tuple[RecordHandle, int]:
        chart = self.new_chart(kernels.SEGMENTER_CHART, kernels.KINDS, kernels.COLUMN)
        return RecordHandle.of(chart), 1 << self.spec.bits

    def arrays(self) -> dict[str, Array]:
        own: dict[str, Array] = {"verdicts": self._verdicts, "words": self._words}
        return {**super().arrays(), **own, **self.lexicon.arrays()}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self._verdicts = base.checked(arrays, "verdicts", np.uint8, kernels.N_VERDICTS)
        self.lexicon.restore(arrays)
        self._words = np.union1d(arrays["words"].astype(np.uint32), self._words[:1])

    def note_words(self, words: Iterable[str]) -> None:
        """Store the hashes of the treebank's words, for `is_word`."""
        keys = [hash_text(word.lower()) for word in set(words) if word.isalpha()]
        self._words = np.unique(np.array([0, *keys], np.uint32))

    def is_word(self, text: str) -> bool:
        """Return whether the treebank has this word, in any letter case."""
        key = np.uint32(hash_text(text.lower()))
        return bool(self._words.take(self._words.searchsorted(key), mode="clip") == key)

    def cut(self, text: Characters) -> Array:
        """Return 1 for each cluster that starts a token, and 0 for the others."""
        bases, points, codes = text
        cuts = np.zeros(len(codes), np.uint8)
        hints, chunks = new_buffers(points)
        model = self.parameters.averaged, self._verdicts, self.lexicon.table
        with self.workspace() as chart:
            given = chart.address, *model, codes, hints, _rows_for(codes), cuts, self._hints.memo
            if missing := kernels.find_cuts(*given, points, chunks):
                self._hints.complete(bases, hints, chunks[:missing])
                kernels.find_cuts(*given, points, chunks[:0])
        return cuts

    def learn(self, text: CutText) -> None:
        """Train on a whole treebank's text. It is called once."""
        bases, _, codes = characters.characters_of(text.clusters)
        hints = self._hints(bases)
        self._learn_verdicts(codes, hints, text.cuts)
        segments = _rows_for(codes)
        segments = segments[: kernels.find_segments(codes, hints, self._verdicts, segments)]
        starts = segments[:, kernels.START]
        segments[:, kernels.IS_CUT] = text.cuts[starts]
        folds = text.folds[starts].astype(np.int64)
        keys = np.zeros(len(segments), np.uint32)
        kernels.list_tokens(segments, keys)
        # A token between two certain cuts is no help with any undecided gap.
        is_last = np.roll(segments[:, kernels.IS_CUT], -1) > 0
        is_undecided = segments[:, kernels.VERDICT] == kernels.UNDECIDED
        is_kept = is_last & (is_undecided | np.roll(is_undecided, -1))
        self.lexicon.add(keys[is_kept], 1 << folds[is_kept] % FOLDS)
        kernels.match_lexicon(segments, self.lexicon.table, folds % FOLDS)
        with self.workspace() as (chart, _), self.training(chart["hasher"]) as learner:
            for _ in range(EPOCHS):
                order = self.random.permutation(np.flatnonzero(is_undecided))
                kernels.learn_cuts(chart["hasher"], learner, segments, order)

    def _learn_verdicts(self, codes: Array, hints: Array, cuts: Array) -> None:
        counts = np.zeros((kernels.N_VERDICTS, 2), np.int64)
        kernels.count_gaps(codes, hints, cuts, counts)
        total = counts.sum(axis=1)
        verdicts = self._verdicts
        against = counts[np.arange(len(counts)), 1 - verdicts]
        is_reversed = (total - against <= _NOISE * total) & (total >= _MIN_GAPS)
        reversed_verdicts = 1 - verdicts[is_reversed]
        verdicts[against > _NOISE * total] = kernels.UNDECIDED
        verdicts[is_reversed] = reversed_verdicts
        # If the treebank cuts inside a script without spaces, the hints are no guide at its edges
        # either. A change of script is then a cut, unless the treebank has shown otherwise.
        by_class = verdicts.reshape(N_CLASSES, N_CLASSES, 8)[:, :, NO_CUT]
        joined, cut = counts.reshape(N_CLASSES, N_CLASSES, 8, 2)[:, :, NO_CUT].transpose(2, 0, 1)
        is_script = np.isin(np.arange(N_CLASSES), range(characters.HAN, characters.UNSPACED + 1))
        is_script &= by_class.diagonal() != NO_CUT
        is_rare = (joined + cut < _MIN_GAPS) & (is_script | is_script[:, None])
        may_join = (joined > 0) | np.eye(N_CLASSES, dtype=bool)
        by_class[is_rare] = np.where(may_join, kernels.UNDECIDED, CUT)[is_rare]


def _rows_for(codes: Array) -> Array:
    return np.empty((len(codes), len(kernels.COLUMN)), np.uint32)
