"""The rewriter's kernels, which choose the likeliest pair of a prefix and a suffix edit for a word.

Each side's edits are scored once. Each pair then adds features from looking up its result in the
lexicon. An irregular edit is a candidate only for the words that are known to have it. In
prediction, the entries of a user's lexicon, which are called listed, rank before the scores.
"""

import math
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features.hashing import HASHER, MARGIN, load_words
from spacy_lowrank._features.lexicon import ALL_FOLDS, fetch, frequency, look_up, mix
from spacy_lowrank._features.templates import Kind
from spacy_lowrank._kernels.jit import Array, Record, inline, kernel, record_type
from spacy_lowrank._learning.passive_aggressive import Learner, add_hashes, step, tick
from spacy_lowrank._models.rewriter.edits import CAPITALIZE, KEEP, LOWER, MIN_STEM, PREFIX, SUFFIX
from spacy_lowrank._scoring.rows import hash_word, score_word

MAX_LETTERS = 64  # A longer word is left as it is.
BASE = 0x01000193  # Of a rolling hash, so that a result's hash follows from those of its parts.
_MAX_EDITS, _MAX_PAIRS = 512, 4096
_BEAM = 8.0  # In prediction, a pair whose edits score further behind is not looked up.
_UNSCORED = -(2.0**30)
_MIN_GRADIENT, _MIN_LOSS = 0.003, 0.01

_COLUMNS = (
    *("pos", "tag", "morph", "form", "cased", "shape", "length", "usual"),
    *(f"prefix{length}" for length in range(1, 5)),
    *(f"suffix{length}" for length in range(1, 7)),
)
COLUMN = {name: column for column, name in enumerate(_COLUMNS)}
POS, TAG, MORPH, FORM, CASED, SHAPE, LENGTH, USUAL, PREFIXES = range(9)
SUFFIXES = COLUMN["suffix1"]
_SIDE = {"edit": 0x7FFF, "changes": 1 << 15, "edge": 63 << 16, "second": 63 << 22, "stem": 7 << 28}
_PAIR = {"edits": 0xFFF, "stem_class": 7 << 12 | 1 << 31, "changes": 3 << 15, "stem": 7 << 28}
_PAIR |= {"is_known": 1 << 17, "seen": 3 << 18, "seen_pos": 3 << 20, "seen_tag": 3 << 22}
_PAIR |= {"known": 3 << 24, "known_pos": 3 << 26}
KINDS = {"prefix": Kind("w", _SIDE), "suffix": Kind("w", _SIDE), "both": Kind("w", _PAIR)}
_BOTH = 2
# The columns of the table of edits. TAKEN is 1 for an insertion that took over a letter of the
# stem, and NAME is the hash that features see. Edits of the same letters are linked by NEXT.
OLD_LENGTH, TAKEN, NEW_HASH, NEW_POWER, NAME, CASING, NEXT, IS_IRREGULAR = range(8)
N_KEYS, _N_FEATURE_KEYS = 8, 6
NO_CHOICE = -1  # For a word that stays unchanged in any context.

# The index to the edits, the edits, the treebank's lexicon, and the listed entries. The value of
# an entry has a bit for each UPOS that it is listed with.
Tables = tuple[Array, Array, Array, Array]
# What speaks for a pair, weakest first: its result is a listed lemma; it is listed for this word,
# in this letter case or in any; the treebank has it for this word and UPOS; it is listed for this
# XPOS; the treebank has it for exactly these tags.
_KNOWN, _LISTED_CASE, _LISTED, _SEEN, _LISTED_XPOS, _SEEN_EXACTLY = (1 << n for n in range(6))
# A listed lemma as the result adds this much to a score; less against leaving the word unchanged.
_KNOWN_BONUS, _KNOWN_BONUS_OVER_UNCHANGED = 12.0, 3.0
PROPN = 96  # spaCy's number for it.

CHOICES = record_type(
    hasher=HASHER,
    hashes=(np.int64, MAX_LETTERS + 1),  # Of each prefix of the word.
    powers=(np.int64, MAX_LETTERS + 1),
    keys=(np.int64, N_KEYS),
    # The edits that fit, by side, and then the pairs of them.
    n_edits=(np.int64, 2),
    edits=(np.int64, 2, _MAX_EDITS),
    scores=(np.float32, 2, _MAX_EDITS),
    n_pairs=np.int64,
    pairs=(np.int64, _MAX_PAIRS, 2),
    contexts=(np.int64, _MAX_PAIRS),
    ranks=(np.int64, _MAX_PAIRS),
    probs=(np.float32, _MAX_PAIRS),  # Their scores, which training turns into probabilities.
)


class Words(NamedTuple):
    letters: Array  # uint32 (2, characters): the code points in lower case, and as they are.
    spans: Array  # int64: a row of the words' starts, and one of their ends.
    rows: Array  # uint32 (words, columns): the caller fills in the tags.


@kernel
def class_key(form: int) -> int:
    """Return the lexicon's key for the usual class of a form."""
    return mix(form, -3)


@kernel
def describe_words(words: Words, lexicon: Array, first: int, last: int) -> None:
    """Fill the columns from FORM on, for rows `first:last`."""
    letters, spans, rows = words
    for row in range(first, last):
        start, end = spans[0, row], spans[1, row]
        form = cased = shape = ending = 0
        for place in range(start, min(end, start + MAX_LETTERS)):
            letter, as_given = np.int64(letters[0, place]), np.int64(letters[1, place])
            form, cased = form * BASE + letter & 0xFFFFFFFF, cased * BASE + as_given & 0xFFFFFFFF
            shape |= (letter != as_given) << (place > start) | (48 <= letter < 58) << 2
            shape |= (letter < 48) << 3
            for length in range(place - start, SUFFIXES - PREFIXES):
                rows[row, PREFIXES + length] = form
        for length in range(len(_COLUMNS) - SUFFIXES):
            if length < end - start:
                ending = ending * BASE + letters[0, end - 1 - length] & 0xFFFFFFFF
            rows[row, SUFFIXES + length] = ending
        rows[row, FORM], rows[row, CASED], rows[row, SHAPE] = form, cased, shape
        rows[row, LENGTH] = min(end - start, 12)
        rows[row, USUAL] = look_up(lexicon, class_key(form))


@inline
def _load_letters(choices: Record, words: Words, row: int) -> int:
    start, length = words.spans[0, row], words.spans[1, row] - words.spans[0, row]
    choices.powers[0] = 1
    for place in range(min(length, MAX_LETTERS)):
        letter = words.letters[0, start + place]
        choices.hashes[place + 1] = choices.hashes[place] * BASE + letter & 0xFFFFFFFF
        choices.powers[place + 1] = choices.powers[place] * BASE & 0xFFFFFFFF
    return length


@inline
def _hash_of(choices: Record, start: int, end: int) -> int:
    return choices.hashes[end] - choices.hashes[start] * choices.powers[end - start] & 0xFFFFFFFF


@inline
def _list_edits(choices: Record, index: Array, edits: Array, length: int, shape: int) -> None:
    """List the edits that fit the loaded word on each side."""
    for side in range(2):
        count = 0
        for size in range(length + side):
            old = _hash_of(choices, length - size, length) if side else choices.hashes[size]
            edit = look_up(index, affix_key(old, side)) - 1
            while edit >= 0 and count < _MAX_EDITS:
                if edits[edit, OLD_LENGTH] == size and (shape & 3 or edits[edit, CASING] != LOWER):
                    choices.edits[side, count] = edit
                    count += 1
                edit = edits[edit, NEXT]
        choices.n_edits[side] = count


@inline
def affix_key(old: int, side: int) -> int:
    """Return the index's key for the edits that replace some letters, as in `Rewriter` too."""
    return (2 * old + side) * 0x9E3779B1 & 0xFFFFFFFF


@inline
def _side_context(words: Words, edits: Array, row: int, side: int, edit: int) -> int:
    start, end = words.spans[0, row], words.spans[1, row]
    old = edits[edit, OLD_LENGTH] - edits[edit, TAKEN]
    context = (edits[edit, NAME] + edits[edit, CASING]) & 0x7FFF | (edit > SUFFIX) << 15
    for inward in range(min(2, end - start - old)):
        letter = words.letters[0, end - 1 - old - inward if side else start + old + inward]
        context |= (letter % 63 + 1) << 16 + 6 * inward
    return context | min(end - start - old, 7) << 28


@inline
def _changed_key(words: Words, row: int) -> int:
    return mix(words.rows[row, FORM], -2)


@inline
def _result_hash(choices: Record, edits: Array, length: int, prefix: int, suffix: int) -> int:
    start, end = edits[prefix, OLD_LENGTH], length - edits[suffix, OLD_LENGTH]
    stem = edits[prefix, NEW_HASH] * choices.powers[end - start] + _hash_of(choices, start, end)
    return (stem * edits[suffix, NEW_POWER] + edits[suffix, NEW_HASH]) & 0xFFFFFFFF


@inline
def _find_keys(choices: Record, words: Words, edits: Array, row: int, pair: tuple[int, int]) -> int:
    """Fill `keys` with the lexicon's keys for a pair of edits, and return the stem's hash."""
    (prefix, suffix), rows, keys = pair, words.rows, choices.keys
    stem = _result_hash(choices, edits, words.spans[1, row] - words.spans[0, row], prefix, suffix)
    name = mix(edits[prefix, NAME], edits[suffix, NAME])
    tags = mix(rows[row, TAG], rows[row, MORPH])
    keys[0], keys[1] = mix(rows[row, FORM], 0), mix(rows[row, FORM], name + 1)
    keys[2] = mix(keys[1], rows[row, POS])
    keys[3] = mix(mix(keys[2], tags), rows[row, CASED] + edits[prefix, CASING])
    keys[4] = mix(stem, -1)
    keys[5] = mix(keys[4], rows[row, POS])
    keys[6] = _changed_key(words, row) if prefix != PREFIX or suffix != SUFFIX else keys[0]
    keys[7] = mix(mix(name, rows[row, POS]), rows[row, TAG])
    return stem


@kernel
def list_keys(choices: Record, edits: Array, words: Words, pairs: Array, keys: Array) -> None:
    for row in range(len(pairs)):
        _load_letters(choices, words, row)
        _find_keys(choices, words, edits, row, (pairs[row, PREFIX], pairs[row, SUFFIX]))
        for number in range(N_KEYS):
            keys[row, number] = choices.keys[number]


@inline
def _listed_key(words: Words, edits: Array, row: int, pair: tuple[int, int], capital: int) -> int:
    name = mix(edits[pair[PREFIX], NAME], edits[pair[SUFFIX], NAME])
    return mix(mix(words.rows[row, FORM], name + 1), capital)


@inline
def _gives_capital(words: Words, edits: Array, row: int, prefix: int) -> int:
    casing = edits[prefix, CASING]
    return np.int64(casing == CAPITALIZE or (casing == KEEP and words.rows[row, SHAPE] & 1 != 0))


@kernel
def list_entries(choices: Record, edits: Array, words: Words, pairs: Array, keys: Array) -> None:
    """Fill in the keys of listed words: for their edits, for those with XPOS, and for the lemma."""
    for row in range(len(pairs)):
        pair = pairs[row, PREFIX], pairs[row, SUFFIX]
        _load_letters(choices, words, row)
        _find_keys(choices, words, edits, row, pair)
        keys[row, 0] = _listed_key(
            words, edits, row, pair, _gives_capital(words, edits, row, pair[0])
        )
        keys[row, 1] = mix(_listed_key(words, edits, row, pair, 0), words.rows[row, TAG])
        keys[row, 2] = choices.keys[4]


@inline
def _is_seen(choices: Record, lexicon: Array) -> bool:
    """Return whether the treebank rewrites this word by the pair whose keys have been found.

    A word is looked up with dozens of pairs, so a single 32-bit key would often match by chance.
    That is why here, as in `_rank`, the key of the result has to match too.
    """
    return look_up(lexicon, choices.keys[4]) > 0 and look_up(lexicon, choices.keys[1]) > 0


@inline
def _rank(
    choices: Record, tables: Tables, words: Words, row: int, pair: tuple[int, int], is_seen: bool
) -> int:
    """Return what speaks for a pair of edits, whose keys have been found."""
    _, edits, lexicon, listed = tables
    pos, rank = np.int64(words.rows[row, POS]), 0
    if is_seen:
        rank |= _SEEN if look_up(lexicon, choices.keys[2 if pos else 1]) else 0
        rank |= _SEEN_EXACTLY if look_up(lexicon, choices.keys[3]) else 0
    mask = look_up(listed, choices.keys[4]) & (1 << pos % 32 if pos else -1)
    if not mask:
        return rank
    capital = _gives_capital(words, edits, row, pair[PREFIX])
    if look_up(listed, _listed_key(words, edits, row, pair, capital)) & mask:
        rank |= _LISTED | _LISTED_CASE
    elif look_up(listed, _listed_key(words, edits, row, pair, 1 - capital)) & mask:
        rank |= _LISTED
    if look_up(listed, mix(_listed_key(words, edits, row, pair, 0), words.rows[row, TAG])) & mask:
        rank |= _LISTED_XPOS
    # Any word can be cut down to some listed lemma, as "doping" to "do". So that counts only for
    # edits that the treebank has often with these tags.
    is_usual = frequency(lexicon, choices.keys[7], ALL_FOLDS) > 1
    return rank | (_KNOWN if is_usual and pos != PROPN else 0)


@kernel
def _edit_score(
    choices: Record, weights: Array, edits: Array, words: Words, row: int, side: int, number: int
) -> float:
    """Score an edit when it is first needed. Most irregular ones never are."""
    if choices.scores[side, number] == _UNSCORED:
        context = _side_context(words, edits, row, side, choices.edits[side, number])
        choices.scores[side, number] = score_word(choices.hasher, weights, side, 1, context)
    return choices.scores[side, number]


@inline
def _best_ranked(choices: Record, edits: Array, best: int) -> int:
    """Return the index of the pair to choose, given that of the one that scores best."""
    prefix = choices.edits[PREFIX, choices.pairs[best, PREFIX]]
    changes_letters = edits[prefix, OLD_LENGTH] or choices.pairs[best, SUFFIX]
    bonus = _KNOWN_BONUS if changes_letters else _KNOWN_BONUS_OVER_UNCHANGED
    for place in range(choices.n_pairs):
        choices.probs[place] += bonus * (choices.ranks[place] == _KNOWN)
        choices.ranks[place] &= ~_KNOWN
    for place in range(choices.n_pairs):
        lead = choices.ranks[place] - choices.ranks[best]
        if lead > 0 or (lead == 0 and choices.probs[place] > choices.probs[best]):
            best = place
    return best


@kernel
def _score(
    choices: Record, weights: Array, tables: Tables, words: Words, row: int, visible: int
) -> int:
    """List the pairs of edits that fit a word, with their scores. Return the best one's index.

    `visible` is the folds of the lexicon that it may see. A word gets no pairs if only the empty
    edits fit, or if it is common, was never rewritten in training, and has no tags.
    """
    index, edits, lexicon, listed = tables
    has_list = len(listed) > 1 and visible == ALL_FOLDS
    choices.n_pairs = best = 0
    common = frequency(lexicon, mix(words.rows[row, FORM], 0), visible)
    is_invariant = common > 1 and not frequency(lexicon, _changed_key(words, row), visible)
    if is_invariant and visible == ALL_FOLDS and not words.rows[row, POS] | words.rows[row, TAG]:
        return 0
    length = _load_letters(choices, words, row)
    if length > MAX_LETTERS:
        return 0
    _list_edits(choices, index, edits, length, np.int64(words.rows[row, SHAPE]))
    if choices.n_edits[PREFIX] * choices.n_edits[SUFFIX] < 2:
        return 0
    # With a list, every pair is looked up below, and most lookups would miss the CPU's cache.
    for first in range(choices.n_edits[PREFIX] if has_list else 0):
        for last in range(choices.n_edits[SUFFIX]):
            prefix, suffix = choices.edits[PREFIX, first], choices.edits[SUFFIX, last]
            if edits[prefix, OLD_LENGTH] + edits[suffix, OLD_LENGTH] <= length:
                key = mix(_result_hash(choices, edits, length, prefix, suffix), -1)
                fetch(listed, key)
                fetch(lexicon, key)
    load_words(choices.hasher, words.rows, row, row + 1, 0, len(words.rows))
    floor = -_BEAM if visible == ALL_FOLDS else -np.inf
    for side in range(2):
        top = np.float32(-np.inf)
        for number in range(choices.n_edits[side]):
            choices.scores[side, number] = _UNSCORED
            if not edits[choices.edits[side, number], IS_IRREGULAR]:
                top = max(top, _edit_score(choices, weights, edits, words, row, side, number))
        floor += top
    is_known = common > 0
    for first in range(choices.n_edits[PREFIX]):
        for last in range(choices.n_edits[SUFFIX]):
            prefix, suffix = choices.edits[PREFIX, first], choices.edits[SUFFIX, last]
            place = choices.n_pairs
            kept = length - edits[prefix, OLD_LENGTH] - edits[suffix, OLD_LENGTH]
            # No stem need remain only if a suffix edit replaces the whole word with some text.
            if place == _MAX_PAIRS or kept < (prefix != PREFIX or not edits[suffix, NEW_HASH]):
                continue
            is_possible = choices.scores[PREFIX, first] + choices.scores[SUFFIX, last] >= floor
            is_irregular = edits[prefix, IS_IRREGULAR] | edits[suffix, IS_IRREGULAR]
            if place and not (is_possible or has_list or is_irregular):
                continue
            stem = _find_keys(choices, words, edits, row, (prefix, suffix))
            is_seen = (is_known or not has_list) and _is_seen(choices, lexicon)
            rank = _rank(choices, tables, words, row, (prefix, suffix), is_seen) if has_list else 0
            if is_irregular:  # Without a list, it may also lead to a lemma with the same stem.
                is_possible = is_seen or (
                    not has_list
                    and kept >= MIN_STEM
                    and frequency(lexicon, choices.keys[5], visible) > 0
                    and look_up(lexicon, choices.keys[4]) > 0
                )
            if place and rank <= _KNOWN and not is_possible:
                continue
            score = _edit_score(choices, weights, edits, words, row, PREFIX, first)
            score += _edit_score(choices, weights, edits, words, row, SUFFIX, last)
            choices.ranks[place] = rank if kept >= MIN_STEM else rank & ~_KNOWN
            context = mix(edits[prefix, NAME], edits[suffix, NAME]) & 0xFFF | min(kept, 7) << 28
            context |= (prefix != PREFIX) << 15 | (suffix != SUFFIX) << 16 | is_known << 17
            for number in range(1 if is_known else 4, _N_FEATURE_KEYS):
                context |= frequency(lexicon, choices.keys[number], visible) << 16 + 2 * number
            usual = look_up(lexicon, class_key(stem)) if context & 3 << 24 else 0
            context |= (usual & 7) << 12 | (usual & 8) << 28
            choices.pairs[place, PREFIX], choices.pairs[place, SUFFIX] = first, last
            choices.contexts[place] = context
            choices.probs[place] = score + score_word(choices.hasher, weights, _BOTH, 1, context)
            best = place if choices.probs[place] > choices.probs[best] else best
            choices.n_pairs += 1
    return _best_ranked(choices, edits, best) if has_list else best


@kernel
def choose_edits(
    box: Array,
    weights: Array,
    index: Array,
    edits: Array,
    lexicon: Array,
    listed: Array,
    letters: Array,
    spans: Array,
    rows: Array,
    chosen: Array,
) -> None:
    """Fill `chosen`, whose rows have a word's number, with its two edits or NO_CHOICE.

    The numbers must be in order. The arguments are flat, since tuples slow down a call from Python.
    """
    choices = box[0]
    words = Words(letters, spans, rows)
    described = 0
    for number in range(len(chosen)):
        row = chosen[number, 0]
        first, described = max(described, row - MARGIN), min(row + MARGIN + 1, len(rows))
        describe_words(words, lexicon, first, described)
        best = _score(choices, weights, (index, edits, lexicon, listed), words, row, ALL_FOLDS)
        for side in range(2):
            edit = choices.edits[side, choices.pairs[best, side]] if best else side
            chosen[number, 1 + side] = edit if choices.n_pairs else NO_CHOICE


@inline
def _add_gradient(choices: Record, learner: Learner, kind: int, context: int, scale: float) -> None:
    if abs(scale) > _MIN_GRADIENT:
        choices.hasher.n_hashes = 0
        hash_word(choices.hasher, kind, 1, context)
        add_hashes(learner, choices.hasher, len(learner.weights), scale)


@kernel
def learn_edits(
    choices: Record, learner: Learner, tables: Tables, words: Words, examples: Array
) -> float:
    """Make a log-loss update for each example, and return the loss.

    An example is a word's row, its two gold edits, and the folds of the lexicon that it may see.
    """
    probs = choices.probs
    losses = 0.0
    for example in examples:
        row = example[0]
        mass, right = 0.0, -1
        top = probs[_score(choices, learner.weights, tables, words, row, example[3])]
        for place in range(choices.n_pairs):
            probs[place] = math.exp(probs[place] - top)
            mass += probs[place]
            prefix = choices.edits[PREFIX, choices.pairs[place, PREFIX]]
            suffix = choices.edits[SUFFIX, choices.pairs[place, SUFFIX]]
            if prefix == example[1] and suffix == example[2]:
                right = place
        tick(learner.state)
        loss = -math.log(probs[right] / mass + 1e-4) if right >= 0 else 0.0
        if loss < _MIN_LOSS:
            continue
        for side in range(2):  # From here on, `scores` holds the gradient of each edit's score.
            for number in range(choices.n_edits[side]):
                choices.scores[side, number] = 0
        for place in range(choices.n_pairs):
            gradient = (place == right) - probs[place] / mass
            _add_gradient(choices, learner, _BOTH, choices.contexts[place], gradient)
            for side in range(2):
                choices.scores[side, choices.pairs[place, side]] += gradient
        for side in range(2):
            for number in range(choices.n_edits[side]):
                context = _side_context(words, tables[1], row, side, choices.edits[side, number])
                _add_gradient(choices, learner, side, context, choices.scores[side, number])
        step(learner, loss)
        losses += loss
    return losses
