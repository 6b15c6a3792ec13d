"""Whether a period after a word is a token of its own, by what is known of the words around it.

A treebank has too few examples for the segmenter to learn this. So each period falls under one of
a few rules, and the treebank only decides which of the rules hold in its language.
"""

import numpy as np

from spacy_lowrank._features.lexicon import look_up, mix
from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models.tokenizer import characters
from spacy_lowrank._models.tokenizer.characters import (
    BLANK,
    CASELESS,
    COMMA,
    DIGIT,
    LOWER,
    PERIOD,
    SPACE,
    UPPER,
    characters_of,
)

# The bits of a word in the table of words, whose keys ignore case.
KNOWN = 1  # It occurs without a period.
COMMON_NOUN = 2  # It is usually in lower case, and so is no name.
FREQUENT = 4  # It is among the commonest words, such as "the" and "I".
LETTERED = 8  # A capital letter may number it, as in "plan B".
LOWER_ABBREVIATION, CAPITAL_ABBREVIATION = 16, 32
NUMBERED = 64  # It is an abbreviation before a number, as in "No. 5", and else a word.

# The rules. The first three cut the period off, and the others keep it.
FINAL_NUMBER, FINAL_WORD, FINAL_LETTER = range(3)
INITIAL, ABBREVIATION, BEFORE_NUMBER, UNKNOWN_WORD = range(3, 7)
N_RULES = NO_RULE = 7
_MAX_UNKNOWN_LETTERS, _MAX_NUMBERED_LETTERS, _MAX_TITLE_LETTERS = 6, 5, 4
_CONSONANTS = tuple(int(code) >> 8 for code in characters_of("bcdfghjklmnpqrstvwxz").codes)


@inline
def _kind(codes: Array, place: int) -> int:
    """Return a cluster's class. Both ends of the text count as line breaks."""
    return np.int64(codes[place] & 0xFF) if 0 <= place < len(codes) else BLANK


@inline
def _is_letter(kind: int) -> bool:
    return (kind == LOWER) | (kind == UPPER) | (kind == CASELESS)


@inline
def _word_end(codes: Array, start: int) -> int:
    end = start
    while _is_letter(_kind(codes, end)):
        end += 1
    return end


@inline
def _word_start(codes: Array, end: int) -> int:
    start = end
    while _is_letter(_kind(codes, start - 1)):
        start -= 1
    return start


@kernel
def _key(codes: Array, start: int, end: int) -> int:
    key = 0
    for place in range(start, end):
        key = mix(key, codes[place] >> 8)
    return key


@kernel
def list_words(codes: Array, keys: Array) -> None:
    """Fill in the key of each word of a text that has a line break after each."""
    start = count = 0
    for place in range(len(codes)):
        if codes[place] & 0xFF == BLANK and count < len(keys):
            keys[count] = _key(codes, start, place)
            start, count = place + 1, count + 1


@inline
def _bits_before(codes: Array, words: Array, start: int) -> int:
    """Return the bits of the word that is one space before `start`, if there is one."""
    first = _word_start(codes, start - 1)
    is_word = first < start - 1 and _kind(codes, start - 1) == SPACE
    return look_up(words, _key(codes, first, start - 1)) if is_word else 0


@inline
def _bits_at(codes: Array, words: Array, start: int) -> int:
    """Return the bits of the word at `start`, unless it is an initial."""
    end = _word_end(codes, start)
    is_initial = end == start + 1 and _kind(codes, end) == PERIOD
    return 0 if is_initial else look_up(words, _key(codes, start, end))


@inline
def _is_unit(codes: Array, letter: int) -> bool:
    """Return whether a letter belongs to the number before it, as in "4K" and "20 °C"."""
    before = letter - 1
    if _kind(codes, before) == characters.OTHER:
        before -= 1 + (_kind(codes, before - 1) == SPACE)
    return _kind(codes, before) == DIGIT


@inline
def _letter_rule(codes: Array, words: Array, start: int, following: int) -> int:
    """Tell an initial, as in "John F. Baker", from a letter that ends a sentence."""
    last = _bits_before(codes, words, start)
    is_after_lower = last != 0 and _kind(codes, _word_start(codes, start - 1)) == LOWER
    if following == len(codes) or _kind(codes, following) == UPPER:
        bits = _bits_at(codes, words, following)
        opens = bits & FREQUENT != 0 and _kind(codes, start - 2) != PERIOD and start > 0
        opens |= bits & COMMON_NOUN != 0 and is_after_lower and last & FREQUENT == 0
        opens |= _is_unit(codes, start)
        if opens or last & LETTERED or (following == len(codes) and is_after_lower):
            return FINAL_LETTER
    is_word = look_up(words, _key(codes, start, start + 1)) & FREQUENT != 0
    is_attached = _kind(codes, start - 1) > BLANK and _kind(codes, start - 1) != characters.OPENING
    is_lower = _kind(codes, start) == LOWER
    return NO_RULE if is_attached or (is_word and (is_after_lower or is_lower)) else INITIAL


@inline
def _is_number(codes: Array, place: int) -> bool:
    """Return whether one starts here: "4", "#4", "B2", "II" or a lone capital."""
    place += _kind(codes, place) == characters.PUNCTUATION
    end = place
    while _kind(codes, end) == UPPER:
        end += 1
    is_letter = end == place + 1 and _kind(codes, end) in (PERIOD, COMMA, characters.CLOSING)
    is_doubled = end > place + 1 and codes[end - 1] == codes[end - 2] and end < place + 5
    return _kind(codes, end) == DIGIT or is_letter or (is_doubled and _kind(codes, end) != LOWER)


@inline
def _lacks_vowels(codes: Array, start: int, end: int) -> bool:
    n_consonants = 0
    for place in range(start, end):
        n_consonants += np.int64(codes[place] >> 8) in _CONSONANTS
    return n_consonants == end - start


@inline
def _word_rule(codes: Array, words: Array, start: int, period: int, following: int) -> int:
    bits, length = look_up(words, _key(codes, start, period)), period - start
    is_title = _kind(codes, start) == UPPER and _kind(codes, start + 1) == LOWER
    is_acronym = _kind(codes, start + 1) == UPPER
    is_unit = _kind(codes, start - 1) == DIGIT
    goes_on = _kind(codes, following) in (LOWER, DIGIT, COMMA)
    if bits & (CAPITAL_ABBREVIATION if _kind(codes, start) == UPPER else LOWER_ABBREVIATION):
        # In "ACME INC." it is one, but not in "the SEC."
        is_shouted = _kind(codes, start - 2) == UPPER or _kind(codes, following + 1) == UPPER
        return NO_RULE if is_unit or (is_acronym and not is_shouted) else ABBREVIATION
    # A pattern of a PhraseMatcher is a text by itself, and must be cut as it is in a sentence.
    is_alone = start == 0 and period + 1 == len(codes) and bits & FREQUENT == 0
    is_near = following <= period + 2 and _kind(codes, period + 1) != BLANK
    is_continued = goes_on and is_title and is_near and bits & FREQUENT == 0
    if bits & NUMBERED and (is_alone or is_continued or _is_number(codes, following)):
        return BEFORE_NUMBER
    # As in "see Chap. 4": a common noun has no other reason for its capital.
    is_inside = _bits_before(codes, words, start) & (COMMON_NOUN | FREQUENT) != 0
    is_inside |= _kind(codes, start - 1) == characters.OPENING
    is_noun = bits & (COMMON_NOUN | FREQUENT) == COMMON_NOUN and length <= _MAX_NUMBERED_LETTERS
    if is_title and is_noun and is_inside and is_near and _kind(codes, following) == DIGIT:
        return BEFORE_NUMBER
    is_unknown = bits & KNOWN == 0
    if length <= _MAX_UNKNOWN_LETTERS and not is_acronym and (is_near or is_alone):
        # Any two of these signs will do. A title such as "Supt." comes before a name.
        is_name = _bits_at(codes, words, following) & (COMMON_NOUN | FREQUENT) == 0
        is_name &= is_title and length <= _MAX_TITLE_LETTERS and _kind(codes, following) == UPPER
        has_no_vowel = _lacks_vowels(codes, start, period)
        if np.int64(is_unknown) + has_no_vowel + (goes_on or (is_name and is_unknown)) >= 2:
            return UNKNOWN_WORD
    is_final = following == len(codes) or _kind(codes, following) == UPPER
    return FINAL_WORD if is_final and not is_unknown and _kind(codes, start) == LOWER else NO_RULE


@kernel
def _rule(codes: Array, cuts: Array, words: Array, period: int) -> int:
    start = period - 1
    while start > 0 and not cuts[start]:
        start -= 1
    following = period + 1
    while following < len(codes) and _kind(codes, following) <= BLANK:
        following += 1
    is_spaced = following > period + 1
    following += is_spaced and _kind(codes, following) in (characters.QUOTE, characters.OPENING)
    if _kind(codes, start) == DIGIT and _kind(codes, period - 1) == DIGIT:
        before = start - 1 - (_kind(codes, start - 1) == SPACE)
        last = _kind(codes, before)
        is_inside = _is_letter(last) or last in (DIGIT, COMMA, characters.OTHER)
        is_inside |= last == PERIOD and not cuts[before]  # After an abbreviation.
        is_final = following == len(codes) or (is_spaced and _kind(codes, following) == UPPER)
        return FINAL_NUMBER if is_inside and is_final else NO_RULE
    if _word_end(codes, start) != period:
        return NO_RULE
    if period == start + 1 and _kind(codes, start) != CASELESS:
        return _letter_rule(codes, words, start, following)
    return _word_rule(codes, words, start, period, following)


@inline
def _is_after_word(codes: Array, place: int) -> bool:
    """Return whether this is one period that ends a word or a number."""
    if codes[place] & 0xFF != PERIOD:
        return False
    before, after = _kind(codes, place - 1), _kind(codes, place + 1)
    return LOWER <= before <= CASELESS and after != PERIOD and not LOWER <= after <= CASELESS


@kernel
def cut_periods(codes: Array, cuts: Array, words: Array, is_valid: Array) -> None:
    """Change `cuts` before each period that falls under a valid rule."""
    for place in range(len(codes)):
        if _is_after_word(codes, place):
            rule = _rule(codes, cuts, words, place)
            if rule != NO_RULE and is_valid[rule]:
                cuts[place] = rule <= FINAL_LETTER


@kernel
def count_periods(codes: Array, cuts: Array, words: Array, counts: Array) -> None:
    """Count, for each rule, how often the gold `cuts` contradict it and how often they agree."""
    for place in range(len(codes)):
        if _is_after_word(codes, place):
            rule = _rule(codes, cuts, words, place)
            if rule != NO_RULE:
                counts[rule, np.int64(cuts[place] == (rule <= FINAL_LETTER))] += 1
