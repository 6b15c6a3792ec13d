"""The segmenter's kernels.

Most gaps between clusters need no model. By the classes on both sides, a space and the rules' hint,
the treebank either never cuts there or always does: that is a gap's verdict. The stretches between
the other gaps, and the certain cuts, are pieces: words in English, syllables in Vietnamese, and
characters in Chinese. A classifier decides the open gaps, with a row of columns for each piece.
"""

import math

import numpy as np

from spacy_lowrank._features.hashing import HASHER, MARGIN, MAX_WORDS, SLOTS, load_words
from spacy_lowrank._features.lexicon import ALL_FOLDS, frequency, mix
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_at, record_type
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes, step, tick
from spacy_lowrank._models.tokenizer.characters import (
    BLANK,
    CUT,
    IN_ADDRESS,
    N_CLASSES,
    NO_CUT,
    SPACE,
)
from spacy_lowrank._models.tokenizer.hints import recall_hints
from spacy_lowrank._scoring.rows import score_word

ASK = 2  # A verdict, beside NO_CUT and CUT.
N_VERDICTS = N_CLASSES * N_CLASSES * 8
_COLUMNS = (
    *("form", "shape", "length", "prefix", "suffix"),
    "gap",  # Before it: 0 for nothing, 1 for a space, 2 for other whitespace.
    "hint",
    *("before", "after"),  # The text from the last space to the gap, and from there to the next.
    "outline",  # The shapes of all that.
    # The longest known token that ends at the gap, begins there or lies across, and how common.
    *("ending", "beginning", "across"),
    *("start", "verdict", "is_cut"),  # Not for templates.
)
COLUMN = {name: column for column, name in enumerate(_COLUMNS)}
FORM, SHAPE, LENGTH, PREFIX, SUFFIX, GAP, HINT, BEFORE, AFTER, OUTLINE = range(10)
ENDING, BEGINNING, ACROSS, START, VERDICT, IS_CUT = range(10, len(_COLUMNS))
KINDS = {"gap": Kind("w", {"run": 3})}  # The pieces that the token before has, less one.
_LONGEST = 8  # Of a token in the lexicon, in pieces.
_LEAST_LOSS = 0.002
RUNS = 3

SEGMENTER_CHART = record_type(
    hasher=HASHER, best=(np.float64, SLOTS, RUNS), before=(np.int8, SLOTS, RUNS)
)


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
    """Its place among the verdicts. Classes don't count in and around an address."""
    classes = (codes[place - 1 - gap] & 0xFF) * N_CLASSES + (codes[place] & 0xFF)
    return (classes if hints[place] < IN_ADDRESS else 0) * 8 + gap * 4 + hints[place]


@kernel
def count_gaps(codes: Array, hints: Array, cuts: Array, counts: Array) -> None:
    """For each kind of gap, how often it is not cut and how often it is."""
    for place in range(len(codes)):
        gap = _gap_before(codes, place)
        if codes[place] & 0xFF > BLANK and gap < 2:
            counts[_kind_of_gap(codes, hints, place, gap), cuts[place]] += 1


@kernel
def find_pieces(codes: Array, hints: Array, verdicts: Array, pieces: Array) -> int:
    """Fill a row for each piece, up to OUTLINE, and return their number."""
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
                pieces[row, column] = 0
            pieces[row, GAP], pieces[row, HINT], pieces[row, START] = gap, hints[place], place
            pieces[row, VERDICT], pieces[row, IS_CUT] = verdict, verdict == CUT
        pieces[row, FORM] = mix(pieces[row, FORM], letter)
        if pieces[row, SHAPE] & 0xFF != kind:
            pieces[row, SHAPE] = (np.int64(pieces[row, SHAPE]) << 8 | kind) & 0xFFFFFF
        if pieces[row, LENGTH] < 2:
            pieces[row, PREFIX] = pieces[row, FORM]
        pieces[row, SUFFIX] = (np.int64(pieces[row, SUFFIX]) << 16 | letter & 0xFFFF) & 0xFFFFFFFF
        pieces[row, LENGTH] = min(pieces[row, LENGTH] + 1, 6)
    _describe_chunks(pieces[: row + 1])
    return row + 1


@inline
def _describe_chunks(pieces: Array) -> None:
    before = shapes = 0
    for row in range(len(pieces)):
        pieces[row, BEFORE], pieces[row, OUTLINE] = before, shapes
        if pieces[row, GAP]:
            before = shapes = 0
        before, shapes = mix(before, pieces[row, FORM]), mix(shapes, pieces[row, SHAPE])
    after = shapes = 0
    for row in range(len(pieces) - 1, -1, -1):
        after, shapes = mix(after, pieces[row, FORM]), mix(shapes, pieces[row, SHAPE])
        pieces[row, AFTER], pieces[row, OUTLINE] = after, mix(pieces[row, OUTLINE], shapes)
        if pieces[row, GAP]:
            after = shapes = 0


@kernel
def list_tokens(pieces: Array, keys: Array) -> None:
    """Give each piece that ends a token the token's key in the lexicon."""
    key = 0
    for row in range(len(pieces)):
        key = mix(0 if pieces[row, IS_CUT] else key, pieces[row, FORM])
        keys[row] = key


@inline
def _match_tokens(pieces: Array, first: int, lexicon: Array, visible: int) -> None:
    key = 0
    for last in range(first, min(first + _LONGEST, len(pieces))):
        if last > first and pieces[last, VERDICT] == CUT:
            break
        key = mix(key, pieces[last, FORM])
        common = frequency(lexicon, key, visible)
        if common:
            found = min(last - first + 1, 4) * 4 + common
            pieces[first, BEGINNING] = found
            if last + 1 < len(pieces):
                pieces[last + 1, ENDING] = max(pieces[last + 1, ENDING], found)
            for row in range(first + 1, last + 1):
                pieces[row, ACROSS] = max(pieces[row, ACROSS], found)


@kernel
def match_lexicon(pieces: Array, lexicon: Array, folds: Array) -> None:
    """Each piece's own fold is hidden from it."""
    for row in range(len(pieces)):
        _match_tokens(pieces, row, lexicon, ALL_FOLDS & ~(1 << folds[row]))


@inline
def _open_until(pieces: Array, row: int) -> int:
    """The end of the stretch of open gaps from `row` on, MAX_WORDS long at most."""
    end = row
    while end < min(row + MAX_WORDS, len(pieces)) and pieces[end, VERDICT] == ASK:
        end += 1
    return end


@kernel
def _decide(chart: Record, weights: Array, pieces: Array, start: int, end: int) -> None:
    """The likeliest cuts in a stretch of open gaps, by Viterbi over the length of the token."""
    best, before = chart.best, chart.before
    load_words(chart.hasher, pieces, start, end, 0, len(pieces))
    for run in range(RUNS):
        best[0, run] = 0 if run == _run_before(pieces, start) else -np.inf
    for word in range(1, end - start + 1):
        for run in range(RUNS):
            best[word, run] = -np.inf
        for run in range(RUNS):
            if best[word - 1, run] > -np.inf:
                odds = score_word(chart.hasher, weights, 0, word, run)
                joined = best[word - 1, run] - math.log1p(math.exp(min(odds, 30.0)))
                for after, score in (
                    (0, joined + min(odds, 30.0)),
                    (min(run + 1, RUNS - 1), joined),
                ):
                    if score > best[word, after]:
                        best[word, after], before[word, after] = score, run
    run = 0
    for other in range(RUNS):
        run = other if best[end - start, other] > best[end - start, run] else run
    for word in range(end - start, 0, -1):
        pieces[start + word - 1, IS_CUT], run = run == 0, np.int64(before[word, run])


@inline
def _run_before(pieces: Array, row: int) -> int:
    run = 0
    while run < RUNS - 1 and row - 1 - run > 0 and not pieces[row - 1 - run, IS_CUT]:
        run += 1
    return run


@kernel
def find_cuts(
    chart_address: int,
    weights: Array,
    verdicts: Array,
    lexicon: Array,
    codes: Array,
    hints: Array,
    pieces: Array,
    cuts: Array,
) -> None:
    """Set `cuts`, which is all zeros, to 1 at each cluster that starts a token."""
    pieces = pieces[: find_pieces(codes, hints, verdicts, pieces)]
    for row in range(len(pieces)):
        is_seen = False  # By the templates of an open gap.
        for near in range(max(row - MARGIN, 0), min(row + MARGIN + 2, len(pieces))):
            is_seen |= pieces[near, VERDICT] == ASK
        if is_seen:
            _match_tokens(pieces, row, lexicon, ALL_FOLDS)
    decided = 0
    for row in range(len(pieces)):
        if row >= decided and pieces[row, VERDICT] == ASK:
            decided = _open_until(pieces, row)
            _decide(record_at(chart_address, SEGMENTER_CHART), weights, pieces, row, decided)
        cuts[pieces[row, START]] = pieces[row, IS_CUT]


@kernel
def cut_known_chunks(
    chart_address: int,
    weights: Array,
    verdicts: Array,
    lexicon: Array,
    codes: Array,
    hints: Array,
    pieces: Array,
    cuts: Array,
    memo: Array,
    points: Array,
    chunks: Array,
) -> int:
    """`recall_hints`, then `find_cuts` if none is missing. Without `chunks`, only the latter."""
    missing = recall_hints(memo, points, hints, chunks) if len(chunks) else 0
    if not missing:
        find_cuts(chart_address, weights, verdicts, lexicon, codes, hints, pieces, cuts)
    return missing


@kernel
def learn_cuts(hasher: Record, learner: Learner, pieces: Array, order: Array) -> None:
    """Learn the open gaps before the pieces in `order`."""
    for row in order:
        load_words(hasher, pieces, row, row + 1, 0, len(pieces))
        odds = score_word(hasher, learner.weights, 0, 1, _run_before(pieces, row))
        error = pieces[row, IS_CUT] - 1 / (1 + math.exp(-odds))
        if abs(error) > _LEAST_LOSS:
            add_hashes(learner, hasher, len(learner.weights), error)
            step(learner, -math.log(1.0001 - abs(error)))
        tick(learner.state)
