"""The lemmas of a treebank that a lemmatizer must not learn, or not apply to every word.

UD gives a misspelled word the lemma of the intended word, and the first part of a wrongly split
word the lemma of the whole. Learning those would turn "leaned" into "learn".
"""

from collections import Counter
from collections.abc import Iterable

from spacy_lowrank._features.addresses import adds_address
from spacy_lowrank._models.rewriter.edits import NO_EDITS, find_edits, lower

_LONGEST_PART = 3  # Letters in a part of a contraction.
_INSIDE_SHARE = 0.9
_MISSPELLED = frozenset({"Typo=Yes", "Style=Expr"})


def is_correction(word: str, lemma: str, pos: str, marks: list[str], is_part: bool) -> bool:
    """Judge by a word's UPOS, its FEATS and MISC items, and whether its letters run on."""
    if lower(word) == lower(lemma):
        # A change of case that no rule makes, as in "Mcdonald", would store the name itself.
        return find_edits(word, lemma)[1] != NO_EDITS[1] and len(word) > 1
    is_abbreviation = "Abbr=Yes" in marks
    is_corrected = any(mark.startswith("CorrectForm=") for mark in marks) and not is_abbreviation
    if is_corrected or not _MISSPELLED.isdisjoint(marks):
        # The parts of "dont" and "im" lack only an apostrophe.
        return not (is_part and len(word) <= _LONGEST_PART)
    # Without a period, "Jan" may as well be a person.
    is_short_name = pos == "PROPN" and is_abbreviation and word.isalpha()
    return is_short_name or adds_address(word, lemma)


def contraction_parts(words: Iterable[tuple[str, str, bool]]) -> set[str]:
    """The forms that have another lemma only inside a contraction, such as the "wan" of "wanna".

    Each word is given with its lemma and with whether its letters run on into another word's.
    """
    counts = Counter(
        (lower(word), is_part)
        for word, lemma, is_part in words
        # In scripts without case, such as Japanese, ordinary words run on too.
        if len(word) <= _LONGEST_PART and lower(word).islower() and lower(word) != lower(lemma)
    )
    return {
        form
        for form, _ in counts
        if counts[form, True] >= _INSIDE_SHARE * (counts[form, True] + counts[form, False])
    }
