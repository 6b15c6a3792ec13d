"""The segmenter's kernels.

Most gaps between clusters need no model. A gap's kind is the character classes on both sides,
whether it has a space, and its hint. For most kinds the treebank never cuts or always does, and
that is the kind's verdict: NO_CUT or CUT. The rest are UNDECIDED.

A segment is a run of clusters with only NO_CUT gaps inside: a word in English, a syllable in
Vietnamese, a character in Chinese. Each has a row of attributes, from which a classifier decides
the undecided gaps.

A core is a chunk of text between spaces, less the punctuation at its ends. A gap inside a core is
decided from that core alone, so that "well-known" is cut the same way wherever it stands.
"""

import math

import numpy as np

from spacy_lowrank._features.hashing import HASHER, MARGIN, MAX_WORDS, SLOTS, load_words
from spacy_lowrank._features.lexicon import ALL_FOLDS, frequency, mix
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._learning.passive_aggressive import Learner, logistic_step, tick
from spacy_lowrank._models.tokenizer import characters, spans
from spacy_lowrank._models.tokenizer.characters import BLANK, CUT, N_CLASSES, NO_CUT, SPACE
from spacy_lowrank._models.tokenizer.hints import recall_hints
from spacy_lowrank._models.tokenizer.periods import cut_periods
from spacy_lowrank._scoring.rows import score_word

UNDECIDED = 2  # A verdict, beside NO_CUT and CUT.
N_VERDICTS = N_CLASSES * N_CLASSES * 8
_COLUMNS = (
    *("form", "shape", "length", "prefix", "suffix"),
    "gap",  # Before it: 0 for nothing, 1 for a space, 2 for other whitespace.
    "hint",
    *("before", "after"),  # The text from the last space to the gap, and from there to the next.
    "outline",  # The shapes of that text on both sides.
    # The length and frequency of the longest known token that ends at the gap, begins there, or
    # spans it.
    *("ending", "beginning", "across"),
    # Not for templates. `core` and `core_end` are the rows of the core that the gap is inside.
    *("start", "verdict", "is_cut", "is_word", "core", "core_end"),
)
COLUMN = {name: column for column, name in enumerate(_COLUMNS)}
FORM, SHAPE, LENGTH, PREFIX, SUFFIX, GAP, HINT, BEFORE, AFTER, OUTLINE = range(10)
ENDING, BEGINNING, ACROSS, START, VERDICT, IS_CUT = range(10, 16)
IS_WORD, CORE, CORE_END = range(16, len(_COLUMNS))
KINDS = {"gap": Kind("w", {"run": 3})}  # `run` is the segments in the token so far, less one.
_MAX_SEGMENTS = 8  # Of a token in the lexicon, in segments.
RUNS = 3  # The values of `run`, which are the states of Viterbi.

MAX_SHORT = 4096  # The chart has all the memory for a text of so many characters.
SEGMENTER_CHART = record_type(
    hasher=HASHER,
    best=(np.float64, SLOTS, RUNS),
    before=(np.int8, SLOTS, RUNS),
    codes=(np.uint32, MAX_SHORT),
    hints=(np.uint8, MAX_SHORT + 1),
    chunks=(np.int64, MAX_SHORT // 2 + 2, 3),
    segments=(np.uint32, MAX_SHORT, len(_COLUMNS)),
    cuts=(np.uint8, MAX_SHORT),
    table=(np.int64, len(spans.FIELDS), MAX_SHORT),
    joined=(np.uint32, 2 * MAX_SHORT + 1),
)
# The weights, the verdicts, the lexicon, and the words' bits and valid rules for `periods`.
Tables = tuple[Array, Array, Array, Array, Array]
NEW_CHARACTER, NEW_CHUNKS = -1, -2  # Why `tokenize_short` found no tokens.


@inline
def _gap_before(codes: Array, place: int) -> int:
    if place == 0:
        return 2
    if codes[place - 1] & 0xFF > BLANK:
        return 0
    is_space = codes[place - 1] & 0xFF == SPACE and place > 1 and codes[place - 2] & 0xFF > BLANK
    return 1 if is_space else 2


@inline
def _kind_of_gap(codes: Array, hints: Array, place: int, gap: int) -> int:
    """Return a gap's index among the verdicts. Classes are ignored in and around an address."""
    classes = (codes[place - 1 - gap] & 0xFF) * N_CLASSES + (codes[place] & 0xFF)
    return (classes if hints[place] < characters.IN_ADDRESS else 0) * 8 + gap * 4 + hints[place]


@kernel
def count_gaps(codes: Array, hints: Array, cuts: Array, counts: Array) -> None:
    """Count, for each kind of gap, how often it is not cut and how often it is."""
    for place in range(len(codes)):
        gap = _gap_before(codes, place)
        if codes[place] & 0xFF > BLANK and gap < 2:
            counts[_kind_of_gap(codes, hints, place, gap), cuts[place]] += 1


@kernel
def find_segments(
    codes: Array, hints: Array, verdicts: Array, has_cores: bool, segments: Array
) -> int:
    """Fill a row for each segment, but for the lexicon's columns, and return their number."""
    row = -1
    for place in range(len(codes)):
        kind, letter = np.int64(codes[place] & 0xFF), np.int64(codes[place] >> 8)
        if kind <= BLANK:
            continue
        gap = _gap_before(codes, place)
        verdict = CUT if gap == 2 else verdicts[_kind_of_gap(codes, hints, place, gap)]
        if verdict != NO_CUT:
            row += 1
            for column in range(len(_COLUMNS)):
                segments[row, column] = 0
            segments[row, GAP], segments[row, HINT], segments[row, START] = gap, hints[place], place
            segments[row, VERDICT], segments[row, IS_CUT] = verdict, verdict == CUT
        segments[row, FORM] = mix(segments[row, FORM], letter)
        if segments[row, SHAPE] & 0xFF != kind:
            segments[row, SHAPE] = (np.int64(segments[row, SHAPE]) << 8 | kind) & 0xFFFFFF
        if segments[row, LENGTH] < 2:
            segments[row, PREFIX] = segments[row, FORM]
        segments[row, SUFFIX] = (segments[row, SUFFIX] & 0xFFFF) << 16 | letter & 0xFFFF
        segments[row, LENGTH] = min(segments[row, LENGTH] + 1, 6)
        segments[row, IS_WORD] |= kind <= characters.UNSPACED
    if has_cores:
        _find_cores(segments[: row + 1])
    _describe_chunks(segments[: row + 1])
    return row + 1


@inline
def _find_cores(segments: Array) -> None:
    first = end = 0
    for row in range(len(segments) + 1):
        if row == len(segments) or segments[row, GAP]:
            for inside in range(first + 1, end):
                segments[inside, CORE], segments[inside, CORE_END] = first, end
            first = end = 0
        if row < len(segments) and segments[row, IS_WORD]:
            first, end = first if end else row, row + 1


@inline
def _is_edge(segments: Array, row: int) -> bool:
    """Return whether a chunk starts at this row, or a core of several segments starts or ends."""
    if segments[row, GAP]:
        return True
    starts_core = row + 1 < len(segments) and segments[row + 1, CORE_END] > 0
    return segments[row, CORE_END] == 0 and (starts_core or segments[row - 1, CORE_END] > 0)


@kernel
def _load_gaps(hasher: Record, segments: Array, start: int, end: int) -> None:
    """Load some gaps for the templates. Those inside a core see nothing of what is around it."""
    first, last = np.int64(segments[start, CORE]), np.int64(segments[start, CORE_END])
    if not last:
        load_words(hasher, segments, start, end, 0, len(segments))
        return
    hidden = segments[first, GAP], segments[first, ENDING], segments[first, ACROSS]
    segments[first, GAP], segments[first, ENDING], segments[first, ACROSS] = 1, 0, 0
    load_words(hasher, segments, start, end, first, last)
    segments[first, GAP], segments[first, ENDING], segments[first, ACROSS] = hidden


@inline
def _describe_chunks(segments: Array) -> None:
    before = shapes = 0
    for row in range(len(segments)):
        segments[row, BEFORE], segments[row, OUTLINE] = before, shapes
        if _is_edge(segments, row):
            before = shapes = 0
        before, shapes = mix(before, segments[row, FORM]), mix(shapes, segments[row, SHAPE])
    after = shapes = 0
    for row in range(len(segments) - 1, -1, -1):
        after, shapes = mix(after, segments[row, FORM]), mix(shapes, segments[row, SHAPE])
        segments[row, AFTER], segments[row, OUTLINE] = after, mix(segments[row, OUTLINE], shapes)
        if _is_edge(segments, row):
            after = shapes = 0


@kernel
def list_tokens(segments: Array, keys: Array) -> None:
    """Give each segment the lexicon's key for its token up to and including it."""
    key = 0
    for row in range(len(segments)):
        key = mix(0 if segments[row, IS_CUT] else key, segments[row, FORM])
        keys[row] = key


@inline
def _match_tokens(segments: Array, first: int, lexicon: Array, visible: int) -> None:
    key = 0
    for last in range(first, min(first + _MAX_SEGMENTS, len(segments))):
        if last > first and segments[last, VERDICT] == CUT:
            break
        key = mix(key, segments[last, FORM])
        common = frequency(lexicon, key, visible)
        if common:
            found = min(last - first + 1, 4) * 4 + common
            segments[first, BEGINNING] = found
            if last + 1 < len(segments):
                segments[last + 1, ENDING] = max(segments[last + 1, ENDING], found)
            for row in range(first + 1, last + 1):
                segments[row, ACROSS] = max(segments[row, ACROSS], found)


@kernel
def match_lexicon(segments: Array, lexicon: Array, folds: Array) -> None:
    """Fill the columns from the lexicon, with each segment's own fold hidden from it."""
    for row in range(len(segments)):
        _match_tokens(segments, row, lexicon, ALL_FOLDS & ~(1 << folds[row]))


@inline
def _open_until(segments: Array, row: int) -> int:
    """Return the end of the undecided gaps from `row` on, of which it takes MAX_WORDS at most."""
    end = row
    while end < min(row + MAX_WORDS, len(segments)) and segments[end, VERDICT] == UNDECIDED:
        if segments[end, CORE_END] != segments[row, CORE_END]:
            break
        end += 1
    return end


@kernel
def _decide(chart: Record, weights: Array, segments: Array, start: int, end: int) -> None:
    """Decide a run of undecided gaps, by Viterbi over the length of the current token."""
    best, before = chart.best, chart.before
    _load_gaps(chart.hasher, segments, start, end)
    for run in range(RUNS):
        best[0, run] = 0 if run == _length_before(segments, start) else -np.inf
    for word in range(1, end - start + 1):
        for run in range(RUNS):
            best[word, run] = -np.inf
        for run in range(RUNS):
            if best[word - 1, run] > -np.inf:
                odds = score_word(chart.hasher, weights, 0, word, run)
                joined = best[word - 1, run] - math.log1p(math.exp(min(odds, 30.0)))
                cut = joined + min(odds, 30.0)
                for after, score in ((0, cut), (min(run + 1, RUNS - 1), joined)):
                    if score > best[word, after]:
                        best[word, after], before[word, after] = score, run
    run = 0
    for other in range(RUNS):
        run = other if best[end - start, other] > best[end - start, run] else run
    for word in range(end - start, 0, -1):
        segments[start + word - 1, IS_CUT] = run == 0
        run = np.int64(before[word, run])


@inline
def _length_before(segments: Array, row: int) -> int:
    run = 0
    while run < RUNS - 1 and row - 1 - run > 0 and not segments[row - 1 - run, IS_CUT]:
        run += 1
    return run


@kernel
def find_cuts(
    chart: Record,
    model: Tables,
    has_cores: bool,
    codes: Array,
    hints: Array,
    segments: Array,
    cuts: Array,
) -> None:
    """Set `cuts`, which must be all zeros, to 1 at each cluster that starts a token."""
    weights, verdicts, lexicon, words, period_rules = model
    segments = segments[: find_segments(codes, hints, verdicts, has_cores, segments)]
    for row in range(len(segments)):
        is_seen = False  # By the templates of an undecided gap.
        for near in range(max(row - MARGIN, 0), min(row + MARGIN + 2, len(segments))):
            is_seen |= segments[near, VERDICT] == UNDECIDED
        if is_seen:
            _match_tokens(segments, row, lexicon, ALL_FOLDS)
    decided = 0
    for row in range(len(segments)):
        if row >= decided and segments[row, VERDICT] == UNDECIDED:
            decided = _open_until(segments, row)
            _decide(chart, weights, segments, row, decided)
        cuts[segments[row, START]] = segments[row, IS_CUT]
    cut_periods(codes, cuts, words, period_rules)


@kernel
def tokenize_short(
    charts: Array,
    model: Tables,
    has_cores: bool,
    hint_memo: Array,
    code_of_point: Array,
    points: Array,
    token_memo: Array,
    wanted: int,
    has_hints: bool,
) -> tuple[int, int, int]:
    """`find_cuts` and `fill_spans` in one call and in the chart's memory, for most texts.

    Return what the second does; or NEW_CHARACTER; or NEW_CHUNKS and their number.
    """
    chart = charts[0]
    codes, cuts = chart.codes[: len(points)], chart.cuts[: len(points)]
    for place in range(len(points)):
        codes[place], cuts[place] = code_of_point[points[place]], 0
        if not codes[place]:
            return NEW_CHARACTER, 0, 0
    hints, segments = chart.hints[:], chart.segments[:]
    if not has_hints:
        missing = recall_hints(hint_memo, has_cores, codes, points, hints, chart.chunks[:])
        if missing:
            return NEW_CHUNKS, missing, 0
    find_cuts(chart, model, has_cores, codes, hints, segments, cuts)
    table, joined = chart.table[:], chart.joined[:]
    return spans.fill_spans(codes, cuts, table[0, :0], points, token_memo, wanted, table, joined)


@kernel
def learn_cuts(hasher: Record, learner: Learner, segments: Array, order: Array) -> None:
    """Train on the undecided gaps before the segments in `order`."""
    for row in order:
        _load_gaps(hasher, segments, row, row + 1)
        odds = score_word(hasher, learner.weights, 0, 1, _length_before(segments, row))
        logistic_step(learner, hasher, odds, segments[row, IS_CUT])
        tick(learner.state)
