"""What the enhancer finds out about a basic tree, before it adds arcs.

`words` has a row for each word of a batch. Links between words are rows, or NONE.
"""

from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models.enhancer.symbols import (
    ACL,
    ADVCL,
    ADVMOD,
    CASE,
    CC,
    CONJ,
    CSUBJ,
    DET,
    FIXED,
    GOESWITH,
    INTERROGATIVE,
    IOBJ,
    MARK,
    NMOD,
    NSUBJ,
    OBJ,
    OBL,
    PLAIN_PRONOUN,
    PUNCT,
    RELATIVE,
    RELCL,
    ROOT,
    TAKES_MARKER,
)

NONE = -1
# The columns that the caller fills: hashes and the head's offset, and then `symbols.describe`.
LABEL, FORM, LEMMA, HEAD, RELATION, FLAGS, SUBJECT_NAME, PERSON = range(8)
# CHILDREN has the bits of the dependents' relations. OPENER is the first dependent that is no
# punctuation, conjunction or adposition. ORDER lists the words, each after its head.
CHILDREN, FIRST_CHILD, NEXT_SIBLING, OPENER, ORDER = range(8, 13)
# A predicate's arguments, also those that it shares. SUBJECT_ARC names the arc to its subject.
SUBJECT, SUBJECT_ARC, OBJECT, INDIRECT_OBJECT, FIRST_CONJUNCT, NEXT_CONJUNCT = range(13, 19)
# MARKER and COORDINATOR are the first of the words that a label names, which NEXT_MARKER links.
MARKER, COORDINATOR, NEXT_MARKER, LATER_COORDINATOR, PRONOUN, ANTECEDENT = range(19, 25)
N_GIVEN, N_COLUMNS = CHILDREN, ANTECEDENT + 1

_MAX_MARKERS = 5
_MAX_PRONOUN_DEPTH = 8  # Below its clause's head.


@inline
def is_a(words: Array, word: int, relations: int) -> bool:
    return words[word, RELATION] & relations != 0


@inline
def has_child(words: Array, word: int, relations: int) -> bool:
    return words[word, CHILDREN] & relations != 0


@inline
def has_flag(words: Array, word: int, flags: int) -> bool:
    return words[word, FLAGS] & flags != 0


@kernel
def link_words(words: Array) -> bool:
    """Turn offsets into heads, and link dependents and conjuncts. False if there is a cycle."""
    count = 0
    for word in range(len(words)):
        for column in range(N_GIVEN, N_COLUMNS):
            words[word, column] = NONE
        words[word, CHILDREN] = 0
        words[word, HEAD] = word if is_a(words, word, ROOT) else word + words[word, HEAD]
        if not 0 <= words[word, HEAD] < len(words) or words[word, HEAD] == word:
            words[word, HEAD] = word
            words[word, RELATION] = ROOT if words[word, RELATION] else 0
            words[count, ORDER] = word
            count += 1
    for word in range(len(words) - 1, -1, -1):
        if words[word, HEAD] != word:
            _link_child(words, word, words[word, HEAD])
    for place in range(len(words)):
        if place == count:
            return False
        word = words[place, ORDER]
        is_later = is_a(words, word, CONJ)
        words[word, FIRST_CONJUNCT] = words[words[word, HEAD], FIRST_CONJUNCT] if is_later else word
        child = words[word, FIRST_CHILD]
        while child != NONE:
            words[count, ORDER] = child
            count += 1
            child = words[child, NEXT_SIBLING]
    for word in range(len(words) - 1, -1, -1):
        if is_a(words, word, CONJ):
            _link_conjunct(words, word)
    return True


@inline
def _link_child(words: Array, word: int, head: int) -> None:
    """Words come from right to left, so the leftmost of each kind stays."""
    words[word, NEXT_SIBLING] = words[head, FIRST_CHILD]
    words[head, FIRST_CHILD] = word
    words[head, CHILDREN] |= words[word, RELATION]
    if not is_a(words, word, PUNCT | CC | CASE):
        words[head, OPENER] = word
    if is_a(words, word, NSUBJ | CSUBJ):
        words[head, SUBJECT] = word
    if is_a(words, word, OBJ):
        words[head, OBJECT] = word
    if is_a(words, word, IOBJ):
        words[head, INDIRECT_OBJECT] = word


@inline
def _link_conjunct(words: Array, word: int) -> None:
    """A conjunct without a conjunction takes that of the next, as in "tea, milk and rum"."""
    head = words[word, HEAD]
    first = words[word, FIRST_CONJUNCT]
    words[word, NEXT_CONJUNCT] = words[first, NEXT_CONJUNCT]
    words[first, NEXT_CONJUNCT] = word
    if has_child(words, word, CC):
        words[head, LATER_COORDINATOR] = _link_markers(words, word, CC)
    words[word, COORDINATOR] = words[head, LATER_COORDINATOR]


@kernel
def _link_markers(words: Array, head: int, relations: int) -> int:
    """Link the dependents that have these relations, and their fixed parts. Return the first."""
    first = last = NONE
    count = 0
    child = words[head, FIRST_CHILD]
    while child != NONE:
        part = child if is_a(words, child, relations) else NONE
        while part != NONE and count < _MAX_MARKERS:
            if part == child or is_a(words, part, FIXED):
                if last == NONE:
                    first = part
                else:
                    words[last, NEXT_MARKER] = part
                last = part
                count += 1
            part = words[part, FIRST_CHILD if part == child else NEXT_SIBLING]
        child = words[child, NEXT_SIBLING]
    return first


@inline
def _is_among(form: int, forms: Array) -> bool:
    found = False
    for place in range(len(forms)):
        found |= forms[place] == form
    return found


@kernel
def find_markers(words: Array, relative_words: Array) -> None:
    """Find the adposition or subordinator of each modifier. Conjuncts share that of their head."""
    for place in range(len(words)):
        word = words[place, ORDER]
        first = words[word, FIRST_CONJUNCT]
        if not has_flag(words, first, TAKES_MARKER):
            continue
        opener = words[word, OPENER]
        if has_child(words, word, MARK) and not is_a(words, first, OBL | NMOD):
            words[word, MARKER] = _link_markers(words, word, MARK)
        elif has_child(words, word, CASE):
            words[word, MARKER] = _link_markers(words, word, CASE)
        elif (  # An adverb such as "when" does a subordinator's work.
            is_a(words, first, ADVCL)
            and NONE < opener < word
            and is_a(words, opener, ADVMOD)
            and _is_wh_word(words, opener, relative_words)
        ):
            words[word, MARKER] = opener
        elif word != first:
            words[word, MARKER] = words[words[word, HEAD], MARKER]


@inline
def _is_wh_word(words: Array, word: int, relative_words: Array) -> bool:
    return has_flag(words, word, RELATIVE | INTERROGATIVE) or _is_among(
        words[word, FORM], relative_words
    )


@kernel
def find_pronouns(words: Array, relative_words: Array, personal_pronouns: Array) -> None:
    """Find each relative clause's pronoun, and that pronoun's antecedent."""
    for word in range(len(words)):
        if is_a(words, word, MARK | CASE | CC | PUNCT | FIXED | GOESWITH | RELCL | CONJ | ROOT):
            continue
        is_guess = has_flag(words, word, PLAIN_PRONOUN) and not _is_among(
            words[word, FORM], personal_pronouns
        )
        is_sure = has_flag(words, word, RELATIVE)
        is_likely = _is_wh_word(words, word, relative_words) and not is_a(words, word, DET)
        # A word that a relative clause modifies is no pronoun of another, as in "what I saw".
        if has_child(words, word, RELCL) or not (is_sure or is_likely or is_guess):
            continue
        clause = _clause_above(words, word, is_sure)
        if clause != NONE and words[clause, PRONOUN] == NONE:
            antecedent = words[words[clause, FIRST_CONJUNCT], HEAD]
            if is_sure or is_likely or antecedent < word:
                words[clause, PRONOUN] = word
                words[word, ANTECEDENT] = antecedent


@kernel
def _clause_above(words: Array, word: int, is_sure: bool) -> int:
    """Return the relative clause of a pronoun, or NONE.

    Of three signs it needs two: `PronType=Rel`, the subtype `relcl`, and that it opens the clause.
    """
    opens = True
    for _ in range(_MAX_PRONOUN_DEPTH):
        head = words[word, HEAD]
        if head == word:
            break
        opens = opens and word < head and words[head, OPENER] == word
        word = head
        if is_a(words, words[word, FIRST_CONJUNCT], RELCL):
            return word if is_sure or opens else NONE
        if is_a(words, words[word, FIRST_CONJUNCT], ACL) and is_sure and opens:
            return word
    return NONE
