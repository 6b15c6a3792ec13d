"""The syntax of conversion rules, and compiling them into tables for the kernel.

A rule is a line `LABELS TEST... -> ACTION`. It applies to each word but a root that has one of the
labels and passes the tests. `a|b` is either, `*` is any label, and `$name` a list of words.

| test | passes if |
|---|---|
| `obj`, `VERB`, `VBG`, `'be` | the word has that label, tag, or form or lemma |
| `child.X` | one of its dependents passes X |
| `before` | it comes before its head |
| `beyond` | its head's head stands between the two |
| `outermost` | its head has no dependent further out on that side |
| `head.X`, `prev.X`, `next.X`, `!X` | that word passes X; it fails X |

| action | does |
|---|---|
| `name L` | gives it the label L |
| `raise [L]` | attaches it to its head's head |
| `swap L` | gives it the place and label of its head, which becomes its dependent L |
| `left X [L]`, `right X [L]` | attaches it to the nearest sibling on that side that passes X |
"""

import re
from collections.abc import Mapping

import numpy as np

from spacy_lowrank._models.conversion.kernels import ACTIONS, QUESTIONS, SIGNATURE_BITS, Rules

_ANY = "*"
_HEADS_LABEL = re.compile(r"head\.([a-z_|]+)")
_STEPS = {"prev": -1, "next": 1}


def compile_rules(text: str, lists: Mapping[str, str]) -> tuple[Rules, dict[str, int]]:
    """Return the rules' tables, and the number of each symbol. Any other symbol has the number 0.

    `lists` has the words of each `$name`, separated by spaces.
    """
    symbols, sets = {"": 0}, dict[frozenset[str], int]()
    rules, tests = list[list[int]](), list[list[int]]()
    needed = []  # For each rule, a set of labels that a sentence must have one of.

    def number_set(choices: str) -> int:
        names = set[str]()
        for name in choices.split("|"):
            names |= {f"'{word}" for word in lists[name[1:]].split()} if name[0] == "$" else {name}
        for name in sorted(names - {_ANY}):
            symbols.setdefault(name, len(symbols))
        return sets.setdefault(frozenset(names), len(sets))

    def compile_test(test: str) -> list[int]:
        *path, last = test.lstrip("!").split(".")
        question = "child" if "child" in path else last if last in QUESTIONS else "is"
        offset = sum(_STEPS[step] for step in path if step not in ("head", "child"))
        chosen = number_set(_ANY if last in QUESTIONS else last)
        return [test[0] == "!", path.count("head"), offset, QUESTIONS.index(question), chosen]

    for line in text.splitlines():
        if line and not line.startswith("#"):
            (labels, *conditions), (action, *rest) = (side.split() for side in line.split("->"))
            targets = number_set(rest.pop(0) if action in ("left", "right") else _ANY)
            label = symbols.setdefault(rest[0], len(symbols)) if rest else 0
            span = [len(tests), len(tests) + len(conditions)]
            rules.append([number_set(labels), *span, ACTIONS.index(action), targets, label])
            asked = labels == _ANY and conditions and _HEADS_LABEL.fullmatch(conditions[0])
            needed.append(number_set(asked[1] if asked and asked[1] not in QUESTIONS else labels))
            tests += map(compile_test, conditions)
    members = np.array([[_ANY in names or name in names for name in symbols] for names in sets])
    bits = members * (1 << np.arange(len(symbols)) % SIGNATURE_BITS)
    table = np.column_stack([rules, np.bitwise_or.reduce(bits[needed], axis=1)])
    return Rules(table, np.array(tests, np.int64).reshape(-1, 5), members), symbols
