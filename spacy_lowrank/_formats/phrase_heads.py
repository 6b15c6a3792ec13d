"""Giving phrase trees their dependencies: from a second file, or else by head-percolation rules."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._io.lines import PathLike, Source, read_lines
from spacy_lowrank._sentences.phrases import Phrase, leaf_of, phrases_of, set_phrases, walk
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FORM, HEAD, Sentence

_PENN_RULES = Path(__file__).with_name("penn_heads.txt")
_ANY_PHRASE = "*"
_MAX_SHARE_WITHOUT_RULE = 0.2
_MIN_SHARED_WORDS = 0.5  # Of a sentence. Two sources may spell quotes or symbols differently.
_SYMBOL_TAGS = ("$", "#", "NN", "SYM", "CC", "POS")  # Not punctuation, even without a letter.

# By a phrase's label, its rules in order: "left" or "right", and then the labels of its head.
_Rules = dict[str, list[list[str]]]


class _Child(NamedTuple):
    label: str
    head: int
    is_punctuation: bool


def with_dependencies(
    trees: Iterable[Sentence], others: Iterable[Sentence], path: PathLike
) -> Iterator[Sentence]:
    """Add the phrases of `trees` to the same sentences in `others`, which are read from `path`."""
    for tree, other in zip_longest(trees, others):
        if tree is None or other is None:
            raise InputError(
                f"{(tree or other).place()}: the other file ends before this sentence. The phrase "
                f"trees and {path} must hold the same sentences, in the same order."
            )
        forms = [[row[FORM] for row in sentence.words] for sentence in (tree, other)]
        pairs = zip(*forms, strict=False)
        n_shared = sum(a == b or not (a.isalnum() or b.isalnum()) for a, b in pairs)
        if len(forms[0]) != len(forms[1]) or n_shared < _MIN_SHARED_WORDS * len(forms[0]):
            left, right = (f"{len(words)} words, {' '.join(words)[:40]!r}" for words in forms)
            raise InputError(
                f"{tree.place()} has {left}, but {other.place()} has {right}. The two files must "
                "hold the same sentences and words, in the same order."
            )
        if not (phrases := phrases_of(tree)):
            raise InputError(f"{tree.place()}: this is no phrase tree. Give those in a .mrg file.")
        set_phrases(other, phrases)
        yield other


def with_head_rules(sentences: Iterable[Sentence], path: PathLike | None) -> list[Sentence]:
    """Give heads to the sentences that have only phrases, by the rules in `path` or else Penn's.

    An arc is labeled with its dependent's highest phrase, or its tag.
    """
    rules = _read_rules(_PENN_RULES if path is None else path)
    results = []
    counts = Counter[str]()
    for sentence in sentences:
        if all(row[HEAD] == EMPTY for row in sentence.words) and (phrases := phrases_of(sentence)):
            sentence = sentence.without([])
            _set_heads(sentence, phrases, rules)
            counts.update(phrase.label for phrase in phrases)
        results.append(sentence)
    without_rule = Counter({label: count for label, count in counts.items() if label not in rules})
    if without_rule.total() > _MAX_SHARE_WITHOUT_RULE * counts.total():
        examples = ", ".join(label for label, _ in without_rule.most_common(5))
        logger.warning(
            f"{without_rule.total() / counts.total():.0%} of the phrases have no head rule, such "
            f"as {examples}, so their heads are guesses. Give --dependencies or --head-rules."
        )
    return results


def _read_rules(path: PathLike) -> _Rules:
    rules: _Rules = {}
    for number, line in enumerate(read_lines(Source.of(path)), 1):
        if (cells := line.split()) and not cells[0].startswith("#"):
            if cells[1:2] not in (["left"], ["right"]):
                raise InputError(
                    f"{path}, line {number}: this is no head rule. Write a phrase's label, left or "
                    "right, and the labels of its head, as in `VP left VBD VB`."
                )
            rules.setdefault(cells[0], []).append(cells[1:])
    return rules


def _set_heads(sentence: Sentence, phrases: list[Phrase], rules: _Rules) -> None:
    words = sentence.words
    roots: list[_Child] = []
    stack = [("", roots)]  # Each open phrase's label, and its children so far.
    for step in walk(phrases, 0, len(words)):
        if isinstance(step, int):
            word, tag = leaf_of(words[step])
            is_punctuation = not any(map(str.isalnum, word)) and tag not in _SYMBOL_TAGS
            stack[-1][1].append(_Child(tag, step, is_punctuation))
        elif step:
            stack.append((step.label, []))
        else:
            label, children = stack.pop()
            head = _head_child(children, rules.get(label) or rules.get(_ANY_PHRASE) or []).head
            for child in children:
                name = "punct" if child.is_punctuation else child.label.lower().replace(":", "")
                words[child.head][HEAD : DEPREL + 1] = str(head + 1), name or "dep"
            stack[-1][1].append(_Child(label, head, False))
    words[roots[0].head][HEAD : DEPREL + 1] = "0", "root"


def _head_child(children: list[_Child], rules: list[list[str]]) -> _Child:
    """The first child that a rule names; or else, in the last rule's direction, the first word."""
    in_order = children
    for direction, *labels in rules:
        in_order = children if direction == "left" else children[::-1]
        if child := next((child for child in in_order if child.label in labels), None):
            return child
    return next((child for child in in_order if not child.is_punctuation), in_order[0])
