"""A Sentence's phrase tree. It is kept in Penn's brackets, in the comment `# constituency`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from spacy_lowrank._sentences.rows import EMPTY, FORM, UPOS, XPOS, Row, Sentence

COMMENT = "constituency"
TOP = "TOP"
NO_TAG = "X"
BRACKETS = {"-LRB-": "(", "-RRB-": ")", "-LCB-": "{", "-RCB-": "}", "-LSB-": "[", "-RSB-": "]"}
ITEM = re.compile(r"[()]|[^\s()]+")
_WRAPPERS = ("", TOP, "ROOT")
_ESCAPES = str.maketrans({"(": "-LRB-", ")": "-RRB-"})


class Phrase(NamedTuple):
    """A tree is a list of these, each before those inside it. The first covers the sentence."""

    start: int
    end: int
    label: str


class Leaf(NamedTuple):
    word: str
    tag: str


class BracketError(Exception):
    """What is wrong with a tree, and the number of the item where that shows."""


def read_tree(items: Iterable[str]) -> tuple[list[Leaf], list[Phrase]]:
    """From balanced items. Traces go, with the phrases that hold nothing else; so do function tags
    and an outer bracket around one phrase."""
    leaves, nodes, stack, before = list[Leaf](), list[list](), list[list](), ""
    for number, item in enumerate(items):
        if item == "(":
            if stack and stack[-1][3] is not None:
                raise BracketError(f"the word {stack[-1][3][:40]!r} has no tag of its own", number)
            nodes.append([len(leaves), 0, "", None])  # Start, end, label, and a leaf's word.
            stack.append(nodes[-1])
        elif item == ")":
            node = stack.pop()
            if node[3] is None and node is nodes[-1] and node[2]:
                raise BracketError(f"({node[2][:40]}) needs both a tag and a word", number)
            if node[3] is not None and node[2] != "-NONE-":
                leaves.append(Leaf(node[3], node[2]))
            node[1] = len(leaves)
        elif before == "(":
            stack[-1][2] = item
        elif stack[-1] is nodes[-1] and stack[-1][3] is None:
            stack[-1][3] = item
        else:
            raise BracketError(f"the word {item[:40]!r} has no tag of its own", number)
        before = item
    phrases = [Phrase(a, b, _category(name)) for a, b, name, word in nodes if a < b and not word]
    inner = [phrase for phrase in phrases if phrase.label]
    while inner[1:] and inner[0].label in _WRAPPERS and inner[1][:2] == inner[0][:2]:
        del inner[0]
    if not inner or inner[0][:2] != (0, len(leaves)) or inner[0].label in _WRAPPERS:
        inner = [Phrase(0, len(leaves), TOP), *(p for p in inner if p.label not in _WRAPPERS)]
    return leaves, inner


def _category(label: str) -> str:
    """NP-SBJ-1 and NP=2 are NP."""
    return label if label.startswith(("-", "=")) else re.split("[-=]", label)[0]


def as_one_tree(trees: Sequence[Sequence[Phrase]], start: int, end: int) -> list[Phrase]:
    """The phrases of some words in order, under TOP unless one covers them all."""
    phrases = [phrase for tree in trees for phrase in tree]
    is_whole = phrases and phrases[0][:2] == (start, end)
    return phrases if is_whole else [Phrase(start, end, TOP), *phrases]


def walk(phrases: Sequence[Phrase], start: int, end: int) -> Iterator[Phrase | int | None]:
    """From left to right: each phrase as it opens, each word, and None as a phrase closes."""
    ends, number = list[int](), 0
    for word in range(start, end):
        while number < len(phrases) and phrases[number].start == word:
            yield phrases[number]
            ends.append(phrases[number].end)
            number += 1
        yield word
        while ends and ends[-1] == word + 1:
            ends.pop()
            yield None


def bracketed(leaves: Sequence[Leaf], phrases: Sequence[Phrase], start: int = 0) -> str:
    """`start` is the number of the first leaf."""
    parts = []
    for step in walk(phrases, start, start + len(leaves)):
        if isinstance(step, int):
            word, tag = leaves[step - start]
            parts.append(f" ({_escaped(tag or NO_TAG)} {_escaped(word)})")
        else:
            parts.append(f" ({_escaped(step.label)}" if step else ")")
    return "".join(parts)[1:]


def _escaped(text: str) -> str:
    """After a backslash, NLTK would take a closing bracket as part of the word."""
    return ("_".join(text.translate(_ESCAPES).split()) or "_") + " " * text.rstrip().endswith("\\")


def leaf_of(row: Row) -> Leaf:
    return Leaf(row[FORM], next((row[c] for c in (XPOS, UPOS) if row[c] != EMPTY), NO_TAG))


def phrases_of(sentence: Sentence) -> list[Phrase]:
    """Empty without the comment, or if it is another tool's and no tree of these words."""
    if not (tree := sentence.comment(COMMENT)):
        return []
    items, depth = ITEM.findall(tree), 0
    for number, item in enumerate(items, 1):
        depth += (item == "(") - (item == ")")
        if (depth > 0) != (number < len(items)) or depth < 0 or items[0] != "(":
            return []
    try:
        leaves, phrases = read_tree(items)
    except BracketError:
        return []
    return phrases if len(leaves) == len(sentence.words) else []


def set_phrases(sentence: Sentence, phrases: Sequence[Phrase]) -> None:
    tree = bracketed(list(map(leaf_of, sentence.words)), phrases)
    others = [line for line in sentence.comments if line[1:].partition("=")[0].strip() != COMMENT]
    sentence.comments = [*others, f"# {COMMENT} = {tree}"]
