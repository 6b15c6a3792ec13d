"""The segmenter, which finds where tokens start, in scripts with or without spaces."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from spacy_lowrank._features.attributes import hash_text
from spacy_lowrank._features.lexicon import FOLDS, Lexicon
from spacy_lowrank._features.memo import points_of
from spacy_lowrank._kernels.jit import Array, Record, boxed
from spacy_lowrank._learning.parameters import StepSizes
from spacy_lowrank._models import base
from spacy_lowrank._models.tokenizer import characters, kernels, periods, spans
from spacy_lowrank._models.tokenizer.characters import CUT, N_CLASSES, NO_CUT, Characters
from spacy_lowrank._models.tokenizer.hints import Hints, whole_tokens
from spacy_lowrank._models.tokenizer.patterns import AMOUNT, WHOLE_TOKENS, word_pattern
from spacy_lowrank._models.tokenizer.templates import SEGMENTER_TEMPLATES
from spacy_lowrank._models.tokenizer.word_counts import WordCounts

EPOCHS = 10
_NOISE = 0.001  # The share of the gaps of one kind that may contradict its verdict.
_MIN_GAPS = 100  # How many gaps of a kind it takes for a verdict against the hint.
_MIN_EXAMPLES = 4  # How many it takes to refute a rule, or a kind of whole token.
_SURE = 0.95  # The share of a treebank's cases that must agree for a rule that needs proof.
_LARGE_VOCABULARY = 30_000  # With fewer words, too many ordinary ones are unknown.


class CutText(NamedTuple):
    """Text with its gold tokenization. The arrays have a row for each cluster."""

    clusters: Sequence[str]
    cuts: Array  # uint8: whether a token starts there.
    folds: Array


class SegmenterSpec(base.HashedSpec):
    pattern: str  # A regular expression for words, whose matches are the hints.
    has_cores: bool = True  # Whether the gaps inside a word are decided without its neighbours.
    # Which rules of `periods` hold.
    period_rules: list[bool] = Field(
        default=[False] * periods.N_RULES, min_length=periods.N_RULES, max_length=periods.N_RULES
    )


class Workspace(NamedTuple):
    chart: Record
    table: Array  # Two of the chart's fields, which are slow to get by name.
    joined: Array


class Segmenter(base.HashedModel[Workspace]):
    spec: SegmenterSpec
    step_sizes = StepSizes(0.1)
    dropout = base.Dropout(features=0.15)

    def __init__(self, spec: SegmenterSpec) -> None:
        super().__init__(spec)
        self.lexicon = Lexicon()
        self._word_bits = Lexicon()  # For `periods`.
        self._period_rules = np.array(spec.period_rules, np.uint8)
        self._hints = Hints(spec.pattern, spec.has_cores)  # Without cores, it lists words.
        self._words = np.zeros(1, np.uint32)
        # By whether there is a space, and then by the hint.
        verdicts = np.array([NO_CUT, CUT, NO_CUT, CUT, CUT, CUT, CUT, CUT], np.uint8)
        self._verdicts = np.resize(verdicts, kernels.N_VERDICTS)

    @classmethod
    def create(cls, text: CutText, common: Collection[str], seed: int) -> "Segmenter":
        """Make an untrained segmenter, which follows the hints.

        They keep the kinds of tokens whole that the treebank's `text` does not mostly cut.
        `common` are the language's commonest words.
        """
        n_wrong, n_right = Counter[str](), Counter[str]()
        bases = characters.characters_of(text.clusters).bases
        for kind, start, end in whole_tokens(word_pattern(common=common), bases):
            is_wrong = text.cuts[start + 1 : end].any() or (kind == AMOUNT and not text.cuts[end])
            (n_wrong if is_wrong else n_right)[kind] += 1
        kinds = [kind for kind in WHOLE_TOKENS if not _is_refuted(n_wrong[kind], n_right[kind])]
        pattern = word_pattern(kinds, common)
        return cls(
            SegmenterSpec(templates=SEGMENTER_TEMPLATES, pattern=pattern, bits=20, seed=seed)
        )

    def lay_out(self) -> tuple[Workspace, int]:
        chart = self.new_chart(kernels.SEGMENTER_CHART, kernels.KINDS, kernels.COLUMN)
        space = Workspace(chart, chart["table"], chart["joined"])
        return space, 1 << self.spec.bits

    def arrays(self) -> dict[str, Array]:
        own: dict[str, Array] = {"verdicts": self._verdicts, "words": self._words}
        own["word_keys"], own["word_bits"] = self._word_bits.arrays().values()
        return {**super().arrays(), **own, **self.lexicon.arrays()}

    def restore(self, arrays: dict[str, Array]) -> None:
        super().restore(arrays)
        self._verdicts = base.checked(arrays, "verdicts", np.uint8, kernels.N_VERDICTS)
        self.lexicon.restore(arrays)
        if any(self.spec.period_rules):
            self._word_bits.restore({"keys": arrays["word_keys"], "folds": arrays["word_bits"]})
        self._words = np.union1d(arrays["words"].astype(np.uint32), self._words[:1])

    def note_words(self, words: Iterable[str]) -> None:
        """Store the hashes of the treebank's words, for `is_word`."""
        keys = [hash_text(word.lower()) for word in set(words) if word.isalpha()]
        self._words = np.unique(np.array([0, *keys], np.uint32))

    def is_word(self, text: str) -> bool:
        """Return whether the training data has this word, in any letter case."""
        key = np.uint32(hash_text(text.lower()))
        is_in_treebank = self._words.take(self._words.searchsorted(key), mode="clip") == key
        return bool(is_in_treebank or self._word_bits.get(_word_keys([text]))[0] & periods.KNOWN)

    def learn_periods(self, text: CutText, counts: WordCounts) -> None:
        """Add what the counts say of words, and find the rules that hold in a treebank's text."""
        bits = counts.bits()
        self._word_bits.add(_word_keys(bits), np.array(list(bits.values())))
        tally = np.zeros((periods.N_RULES, 2), np.int64)
        codes = characters.characters_of(text.clusters).codes
        periods.count_periods(codes, text.cuts, self._word_bits.table, tally)
        holds = [not _is_refuted(wrong, right) for wrong, right in tally.tolist()]
        # These need proof: in many languages, a number with a period is an ordinal.
        for rule in (periods.FINAL_NUMBER, periods.FINAL_WORD):
            wrong, right = tally[rule].tolist()
            holds[rule] = right >= max(_SURE * (wrong + right), _MIN_EXAMPLES)
        if any(self.spec.period_rules):  # A few more sentences don't outvote the first treebank.
            holds = list(self.spec.period_rules)
        is_large = len(self._word_bits) >= _LARGE_VOCABULARY
        holds[periods.UNKNOWN_WORD] = is_large and holds[periods.ABBREVIATION]
        self.spec.period_rules = holds
        self._period_rules = np.array(holds, np.uint8)

    def cut(self, text: Characters) -> Array:
        """Return 1 for each cluster that starts a token, and 0 for the others."""
        codes, hints = text.codes, self._hints(text)
        cuts, model = np.zeros(len(codes), np.uint8), (self._tables, self.spec.has_cores)
        with self.workspace() as (chart, *_):
            kernels.find_cuts(chart, *model, codes, hints, _rows_for(codes), cuts)
        return cuts

    def tokenize_short(self, text: str, memo: Array, wanted: int) -> spans.Spans | None:
        """A faster `find_spans` of `cut`, or None for a text that is long or unusual."""
        if len(text) > kernels.MAX_SHORT or "\0" in text:
            return None
        with self.workspace() as space:
            model = boxed(space.chart), self._tables, self.spec.has_cores, self._hints.memo
            given = *model, characters.CODE_OF_POINT, points_of(text), memo, wanted
            counts = kernels.tokenize_short(*given, False)
            if counts[0] == kernels.NEW_CHUNKS:
                chart = space.chart
                self._hints.complete(text, chart["hints"], chart["chunks"][: counts[1]])
                counts = kernels.tokenize_short(*given, True)
            if counts[0] == kernels.NEW_CHARACTER:
                return None
            return spans.read_spans(space.table, space.joined, "\0", *counts)

    @property
    def _tables(self) -> kernels.Tables:
        for_periods = self._word_bits.table, self._period_rules
        return self.parameters.averaged, self._verdicts, self.lexicon.table, *for_periods

    def learn(self, text: CutText, is_first: bool = True) -> None:
        """Train on a treebank's text. Only the first text decides which gaps need the model."""
        read = characters.characters_of(text.clusters)
        codes, hints = read.codes, self._hints(read)
        if is_first:
            self._learn_verdicts(codes, hints, text.cuts)
        segments = _rows_for(codes)
        segments = segments[
            : kernels.find_segments(codes, hints, self._verdicts, self.spec.has_cores, segments)
        ]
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
        with self.workspace() as (chart, *_), self.training(chart["hasher"]) as learner:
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
        if not _is_refuted(*counts[characters.IN_ADDRESS, ::-1]):
            verdicts[characters.IN_ADDRESS] = NO_CUT
        if not _is_refuted(*counts[characters.AT_ADDRESS]):
            verdicts[characters.AT_ADDRESS] = CUT
        # If the treebank cuts inside a script without spaces, the hints are no guide at its edges
        # either. A change of script is then a cut, unless the treebank has shown otherwise.
        by_class = verdicts.reshape(N_CLASSES, N_CLASSES, 8)[:, :, NO_CUT]
        joined, cut = counts.reshape(N_CLASSES, N_CLASSES, 8, 2)[:, :, NO_CUT].transpose(2, 0, 1)
        is_script = np.isin(np.arange(N_CLASSES), range(characters.HAN, characters.UNSPACED + 1))
        is_script &= by_class.diagonal() != NO_CUT
        is_rare = (joined + cut < _MIN_GAPS) & (is_script | is_script[:, None])
        may_join = (joined > 0) | np.eye(N_CLASSES, dtype=bool)
        by_class[is_rare] = np.where(may_join, kernels.UNDECIDED, CUT)[is_rare]


def _is_refuted(wrong: int, right: int) -> bool:
    return bool(wrong >= _MIN_EXAMPLES and wrong > right)


def _word_keys(words: Collection[str]) -> Array:
    keys = np.zeros(len(words), np.uint32)
    clusters = characters.clusters_of("".join(f"{word}\n" for word in words))
    periods.list_words(characters.characters_of(clusters).codes, keys)
    return keys


def _rows_for(codes: Array) -> Array:
    return np.empty((len(codes), len(kernels.COLUMN)), np.uint32)
