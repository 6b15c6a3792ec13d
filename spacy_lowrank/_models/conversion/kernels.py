"""Applying conversion rules to trees. Every action keeps a tree valid, whatever the rules say."""

from typing import NamedTuple

from spacy_lowrank._kernels.jit import Array, inline, kernel

# The columns of a word: the row of its head, and then the numbers of its symbols.
HEAD, LABEL, POS, TAG, WORD, LEMMA = range(6)
# The columns of a rule. Its tests are rows FIRST_TEST:LAST_TEST of `tests`. LABELS and TARGETS are
# rows of `members`. SIGNATURE is a bit mask of labels, one of which a sentence needs for the rule
# to apply.
LABELS, FIRST_TEST, LAST_TEST, ACTION, TARGETS, NEW_LABEL, SIGNATURE = range(7)
SIGNATURE_BITS = 63  # A label's bit is its number modulo this.
ACTIONS = ("name", "raise", "swap", "left", "right")
NAME, RAISE, SWAP, LEFT, RIGHT = range(len(ACTIONS))
# The columns of a test. It goes UP so many heads and OFFSET words to the right, and tests that
# word.
IS_NEGATED, UP, OFFSET, QUESTION, SET = range(5)
QUESTIONS = ("is", "child", "before", "beyond", "outermost")
IS, CHILD, BEFORE, BEYOND, OUTERMOST = range(len(QUESTIONS))
_REACH = 120  # Dependents are looked for this far, so that a huge sentence takes linear time.


class Rules(NamedTuple):
    rules: Array
    tests: Array
    members: Array  # For each set, whether it has each symbol.


@inline
def _is_in(members: Array, chosen: int, words: Array, word: int) -> bool:
    found = members[chosen, words[word, LABEL]] | members[chosen, words[word, POS]]
    found |= members[chosen, words[word, TAG]] | members[chosen, words[word, WORD]]
    return found | members[chosen, words[word, LEMMA]]


@kernel
def _find_child(
    members: Array, chosen: int, words: Array, head: int, scan: tuple[int, int, int]
) -> int:
    """Return the first dependent of `head` in the set `chosen`, or -1.

    `scan` is the row to start after, the step, and the row to stop before.
    """
    word, step, stop = scan
    for _ in range(min((stop - word) * step - 1, _REACH)):
        word += step
        if words[word, HEAD] == head and word != head and _is_in(members, chosen, words, word):
            return word
    return -1


@kernel
def _passes(table: Rules, test: int, words: Array, word: int, span: tuple[int, int]) -> bool:
    members, chosen = table.members, table.tests[test, SET]
    for _ in range(table.tests[test, UP]):
        if words[word, HEAD] == word:
            return False
        word = words[word, HEAD]
    word += table.tests[test, OFFSET]
    if not span[0] <= word < span[1]:
        return False
    question, head = table.tests[test, QUESTION], words[word, HEAD]
    if question == IS:
        return _is_in(members, chosen, words, word)
    if question == CHILD:
        return (
            _find_child(members, chosen, words, word, (word, -1, span[0] - 1)) >= 0
            or _find_child(members, chosen, words, word, (word, 1, span[1])) >= 0
        )
    if question == BEFORE:
        return word < head
    if question == BEYOND:
        return min(word, head) < words[head, HEAD] < max(word, head)
    scan = (word, -1, span[0] - 1) if word < head else (word, 1, span[1])
    return _find_child(members, chosen, words, head, scan) < 0


@kernel
def _apply(table: Rules, rule: int, words: Array, word: int, span: tuple[int, int]) -> None:
    for test in range(table.rules[rule, FIRST_TEST], table.rules[rule, LAST_TEST]):
        if _passes(table, test, words, word, span) == (table.tests[test, IS_NEGATED] != 0):
            return
    action, head, named = table.rules[rule, ACTION], words[word, HEAD], word
    above = words[head, HEAD]
    if action == RAISE:
        words[word, HEAD] = above
    elif action == SWAP:
        words[word, HEAD], words[word, LABEL] = word if above == head else above, words[head, LABEL]
        words[head, HEAD], named = word, head
    elif action != NAME:
        scan = (word, -1, span[0] - 1) if action == LEFT else (word, 1, span[1])
        sibling = _find_child(table.members, table.rules[rule, TARGETS], words, head, scan)
        if sibling < 0:
            return
        words[word, HEAD] = sibling
    if table.rules[rule, NEW_LABEL]:
        words[named, LABEL] = table.rules[rule, NEW_LABEL]


@kernel
def apply_rules(table: Rules, words: Array, starts: Array, is_wanted: Array) -> None:
    """Apply the rules in order to each wanted run of words, each rule from right to left.

    No arc may leave its run.
    """
    for run in range(len(starts) - 1):
        first, last = starts[run], starts[run + 1]
        present = 0
        for word in range(first, last):
            present |= 1 << words[word, LABEL] % SIGNATURE_BITS
        for rule in range(len(table.rules) * is_wanted[run]):
            if not present & table.rules[rule, SIGNATURE]:
                continue
            labels = table.rules[rule, LABELS]
            for word in range(last - 1, first - 1, -1):
                if table.members[labels, words[word, LABEL]] and words[word, HEAD] != word:
                    _apply(table, rule, words, word, (first, last))
                    present |= 1 << table.rules[rule, NEW_LABEL] % SIGNATURE_BITS
