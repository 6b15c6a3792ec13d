"""Giving phrase trees their dependencies: from a second file, or else by a table of head rules."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.resources import files
from itertools import zip_longest
from typing import NamedTuple

from spacy_lowrank._errors import InputError
from spacy_lowrank._io.lines import PathLike, Source, lines_of, read_text
from spacy_lowrank._sentences.phrases import Phrase, leaf_of, phrases_of, set_phrases, walk
from spacy_lowrank._sentences.rows import DEPREL, EMPTY, FORM, HEAD, Sentence

logger = logging.getLogger("spacy_lowrank")

_ANY = "*"
_MOST_UNRULED = 0.2
_LEAST_ALIKE = 0.5  # Of a sentence's words. Two sources may spell quotes or symbols differently.


class _Rule(NamedTuple):
    is_from_left: bool
    labels: frozenset[str]


class _Child(NamedTuple):
    label: str
    head: int
    is_mark: bool


def paired(trees: Iterable[Sentence], others: Iterable[Sentence], path: PathLike) -> list[Sentence]:
    """The sentences of `others`, which are those of `path`, with the phrases of `trees`."""
    found = []
    for tree, other in zip_longest(trees, others):
        if tree is None or other is None:
            raise InputError(
                f"{(tree or other).place()}: the other file ends before this sentence. The phrase "
                f"trees and {path} must hold the same sentences, in the same order."
            )
        forms = [[row[FORM] for row in sentence.words] for sentence in (tree, other)]
        alike = sum(
            a == b or not (a.isalnum() or b.isalnum()) for a, b in zip(*forms, strict=False)
        )
        if len(forms[0]) != len(forms[1]) or alike < _LEAST_ALIKE * len(forms[0]):
            left, right = (f"{len(words)} words, {' '.join(words)[:40]!r}" for words in forms)
            raise InputError(
                f"{tree.place()} has {left}, but {other.place()} has {right}. The two files must "
                "hold the same sentences and words, in the same order."
            )
        if not (phrases := phrases_of(tree)):
            raise InputError(f"{tree.place()}: this is no phrase tree. Give those in a .mrg file.")
        set_phrases(other := replace(other), phrases)
        found.append(other)
    return found


def with_head_rules(sentences: Iterable[Sentence], path: PathLike | None) -> list[Sentence]:
    """Those with phrases and no heads get heads, and as a label that of their highest phrase."""
    rules, found, counts = _read_rules(path), [], Counter[str]()
    for sentence in sentences:
        if all(row[HEAD] == EMPTY for row in sentence.words) and (phrases := phrases_of(sentence)):
            _set_heads(sentence := sentence.without([]), phrases, rules)
            counts.update(phrase.label for phrase in phrases)
        found.append(sentence)
    unruled = Counter({label: count for label, count in counts.items() if label not in rules})
    if unruled.total() > _MOST_UNRULED * counts.total():
        logger.warning(
            "%.0f%% of the phrases have no head rule, such as %s, so their heads are guesses. "
            "Give --dependencies, or your own --head-rules.",
            100 * unruled.total() / counts.total(),
            ", ".join(label for label, _ in unruled.most_common(5)),
        )
    return found


def _read_rules(path: PathLike | None) -> dict[str, list[_Rule]]:
    lines: Iterable[str] = files(__package__).joinpath("penn_heads.txt").read_text().splitlines()
    if path is not None:
        lines = lines_of(read_text(Source.of(str(path)), None), str(path))
    rules: dict[str, list[_Rule]] = {}
    for number, line in enumerate(lines, 1):
        if (cells := line.split()) and not cells[0].startswith("#"):
            if cells[1:2] not in (["left"], ["right"]):
                raise InputError(
                    f"{path}, line {number}: this is no head rule. Write a phrase's label, left or "
                    "right, and the labels of its head, as in `VP left VBD VB`."
                )
            rules.setdefault(cells[0], []).append(_Rule(cells[1] == "left", frozenset(cells[2:])))
    return rules


def _set_heads(sentence: Sentence, phrases: list[Phrase], rules: dict[str, list[_Rule]]) -> None:
    words, stack = sentence.words, [("", list[_Child]())]
    for step in walk(phrases, 0, len(words)):
        if isinstance(step, int):
            word, tag = leaf_of(words[step])
            is_mark = not any(map(str.isalnum, word)) and tag not in ("$", "#", "NN", "SYM", "CC")
            stack[-1][1].append(_Child(tag, step, is_mark and tag != "POS"))
        elif step:
            stack.append((step.label, []))
        else:
            label, children = stack.pop()
            head = next(_heads(children, rules.get(label) or rules.get(_ANY) or [])).head
            for child in children:
                name = "punct" if child.is_mark else child.label.lower().replace(":", "")
                words[child.head][HEAD : DEPREL + 1] = str(head + 1), name or "dep"
            stack[-1][1].append(_Child(label, head, False))
    words[stack[0][1][0].head][HEAD : DEPREL + 1] = "0", "root"


def _heads(children: list[_Child], rules: Sequence[_Rule]) -> Iterator[_Child]:
    """The children that might be the head, best first."""
    in_order = children
    for rule in rules:
        in_order = children if rule.is_from_left else children[::-1]
        yield from (child for child in in_order if child.label in rule.labels)
    yield from (child for child in in_order if not child.is_mark)
    yield from in_order
