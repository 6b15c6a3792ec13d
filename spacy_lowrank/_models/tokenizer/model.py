"""The segmenter: where tokens start, in a script with or without spaces."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.attributes import hash_text
from spacy_lowrank._features.lexicon import FOLDS, Lexicon
from spacy_lowrank._features.templates import load_templates
from spacy_lowrank._kernels.jit import Array, Pinned, new_record
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._models import base
from spacy_lowrank._models.tokenizer import kernels
from spacy_lowrank._models.tokenizer.characters import (
    CUT,
    HAN,
    N_CLASSES,
    NO_CUT,
    UNSPACED,
    Characters,
    characters_of,
)
from spacy_lowrank._models.tokenizer.english import WORD_PATTERN
from spacy_lowrank._models.tokenizer.hints import Hints, room_for
from spacy_lowrank._models.tokenizer.templates import SEGMENTER_TEMPLATES

EPOCHS = 10
_NOISE = 0.001  # The share of a kind of gap that may go against its verdict.
_FEWEST_GAPS = 100  # That it takes for a verdict against the hint.


class CutText(NamedTuple):
    """Text to learn from. The arrays have a row for each cluster."""

    clusters: Sequence[str]
    cuts: Array  # uint8: whether a token starts there.
    folds: Array


class SegmenterSpec(base.HashedSpec):
    pattern: str  # A regular expression for words, whose matches are the hints.


class Segmenter(base.HashedModel[Pinned]):
    spec: SegmenterSpec
    step_sizes = StepSizes(0.1)
    dropout = base.Dropout(features=0.15)

    def __init__(self, spec: SegmenterSpec) -> None:
        super().__init__(spec)
        self.lexicon, self._hints = Lexicon(), Hints(spec.pattern)
        self._words = np.zeros(1, np.uint32)
        self._verdicts = np.resize(
            np.array([NO_CUT, CUT] * 2 + [CUT] * 4, np.uint8), kernels.N_VERDICTS
        )

    @classmethod
    def create(cls, seed: int) -> "Segmenter":
        """Until it has learned, it follows the hints."""
        spec = SegmenterSpec(
            templates=SEGMENTER_TEMPLATES, pattern=WORD_PATTERN, bits=20, seed=seed
        )
        return cls(spec)

    def lay_out(self) -> tuple[Pinned, int]:
        chart = new_record(kernels.SEGMENTER_CHART)
        load_templates(chart["hasher"], kernels.KINDS, self.spec.templates, kernels.COLUMN)
        return Pinned.of(chart), 1 << self.spec.bits

    def arrays(self) -> dict[str, Array]:
        own: dict[str, Array] = {"verdicts": self._verdicts, "words": self._words}
        return {**super().arrays(), **own, **self.lexicon.arrays()}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self._verdicts = base.checked(arrays, "verdicts", np.uint8, kernels.N_VERDICTS)
        self.lexicon.restore(arrays)
        self._words = np.union1d(arrays["words"].astype(np.uint32), self._words[:1])

    def note_words(self, words: Iterable[str]) -> None:
        keys = [hash_text(word.lower()) for word in set(words) if word.isalpha()]
        self._words = np.unique(np.array([0, *keys], np.uint32))

    def is_word(self, text: str) -> bool:
        """Whether the treebank has it, in any letter case."""
        key = np.uint32(hash_text(text.lower()))
        return bool(self._words.take(self._words.searchsorted(key), mode="clip") == key)

    def cut(self, text: Characters) -> Array:
        """1 for each cluster that starts a token."""
        bases, points, codes = text
        cuts, (hints, chunks) = np.zeros(len(codes), np.uint8), room_for(points)
        model = self.parameters.averaged, self._verdicts, self.lexicon.table
        with self.workspace() as chart:
            given = chart.address, *model, codes, hints, _rows_for(codes), cuts, self._hints.memo
            if missing := kernels.cut_known_chunks(*given, points, chunks):
                self._hints.complete(bases, hints, chunks[:missing])
                kernels.cut_known_chunks(*given, points, chunks[:0])
        return cuts

    def learn(self, text: CutText) -> None:
        """All at once, from all the text that there is."""
        bases, _, codes = characters_of(text.clusters)
        hints = self._hints(bases)
        self._judge_gaps(codes, hints, text.cuts)
        pieces = _rows_for(codes)
        pieces = pieces[: kernels.find_pieces(codes, hints, self._verdicts, pieces)]
        starts, keys = pieces[:, kernels.START], np.zeros(len(pieces), np.uint32)
        pieces[:, kernels.IS_CUT], folds = text.cuts[starts], text.folds[starts].astype(np.int64)
        kernels.list_tokens(pieces, keys)
        # A token between two certain cuts says nothing about any open gap.
        is_last, is_open = (np.roll(pieces[:, c], -1) for c in (kernels.IS_CUT, kernels.VERDICT))
        is_asked = pieces[:, kernels.VERDICT] == kernels.ASK
        is_kept = (is_last > 0) & (is_asked | (is_open == kernels.ASK))
        self.lexicon.add(keys[is_kept], 1 << folds[is_kept] % FOLDS)
        kernels.match_lexicon(pieces, self.lexicon.table, folds % FOLDS)
        with self.workspace() as (chart, _), self.training(chart["hasher"]) as learner:
            for _ in range(EPOCHS):
                order = self.random.permutation(np.flatnonzero(is_asked))
                kernels.learn_cuts(chart["hasher"], learner, pieces, order)

    def _judge_gaps(self, codes: Array, hints: Array, cuts: Array) -> None:
        counts = np.zeros((kernels.N_VERDICTS, 2), np.int64)
        kernels.count_gaps(codes, hints, cuts, counts)
        total, verdicts = counts.sum(axis=1), self._verdicts
        against = counts[np.arange(len(counts)), 1 - verdicts]
        is_reversed = (total - against <= _NOISE * total) & (total >= _FEWEST_GAPS)
        reversed_verdicts = 1 - verdicts[is_reversed]
        verdicts[against > _NOISE * total], verdicts[is_reversed] = kernels.ASK, reversed_verdicts
        # Where a script without spaces is cut, the hints know nothing of its neighbours either.
        # A change of script is then a cut, unless the treebank has shown otherwise.
        by_class = verdicts.reshape(N_CLASSES, N_CLASSES, 8)[:, :, NO_CUT]
        joined, cut = counts.reshape(N_CLASSES, N_CLASSES, 8, 2)[:, :, NO_CUT].transpose(2, 0, 1)
        is_script = np.isin(np.arange(N_CLASSES), range(HAN, UNSPACED + 1))
        is_script &= by_class.diagonal() != NO_CUT
        is_rare = (joined + cut < _FEWEST_GAPS) & (is_script | is_script[:, None])
        by_class[is_rare] = np.where(
            (joined > 0) | np.eye(N_CLASSES, dtype=bool), kernels.ASK, CUT
        )[is_rare]


def _rows_for(codes: Array) -> Array:
    return np.empty((len(codes), len(kernels.COLUMN)), np.uint32)
