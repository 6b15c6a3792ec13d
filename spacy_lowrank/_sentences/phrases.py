"""A Sentence's phrase (constituency) tree, stored as Penn Treebank brackets in `# constituency`."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spacy_lowrank._sentences.rows import EMPTY, FORM, UPOS, XPOS, Row, Sentence

COMMENT = "constituency"
TOP = "TOP"
NO_TAG = "X"
ITEM = re.compile(r"[()]|[^\s()]+")  # A bracket, a label or a word.
_BRACKETS = {"-LRB-": "(", "-RRB-": ")", "-LCB-": "{", "-RCB-": "}", "-LSB-": "[", "-RSB-": "]"}
_PENN_ESCAPE = re.compile("|".join(_BRACKETS) + r"|\\([/*])")
_REQUIRED_ESCAPES = str.maketrans({"(": "-LRB-", ")": "-RRB-"})
_ROOT_LABELS = (TOP, "ROOT")


class Phrase(NamedTuple):
    """A labeled span of words. A tree is a list of them in preorder, and so starts at its root."""

    start: int
    end: int
    label: str


class Leaf(NamedTuple):
    word: str
    tag: str


class BracketError(Exception):
    """A malformed tree. The arguments are the problem, and the index of the item that shows it."""


def read_tree(items: Sequence[str]) -> tuple[list[Leaf], list[Phrase]]:
    """Parse the `ITEM`s of one tree. The leaves keep their escapes.

    Traces are dropped, with the phrases that hold nothing else. So are function tags, and an
    unlabeled, TOP or ROOT bracket around a single phrase.
    """
    leaves: list[Leaf] = []
    nodes: list[Phrase] = []
    unclosed: list[int] = []  # Indexes into `nodes`.
    padded = [*items, "(", "(", "("]
    position = 0
    while position < len(items):
        item, label, word, closing = padded[position : position + 4]
        if not unclosed and (position or item != "("):
            raise BracketError("this is not one tree", position)
        if item == ")":
            start, _, label = nodes[unclosed[-1]]
            nodes[unclosed.pop()] = Phrase(start, len(leaves), _without_function_tags(label))
            position += 1
        elif item != "(":
            raise BracketError(f"the word {item[:40]!r} has no tag of its own", position)
        elif label in ("(", ")") or word == "(":
            label = label.strip("()")
            unclosed.append(len(nodes))
            nodes.append(Phrase(len(leaves), 0, label))
            position += 2 if label else 1
        elif word == ")":
            raise BracketError(f"({label[:40]}) needs both a tag and a word", position + 2)
        elif closing != ")":
            untagged = word if closing == "(" else closing
            raise BracketError(f"the word {untagged[:40]!r} has no tag of its own", position + 3)
        else:
            if label != "-NONE-":
                leaves.append(Leaf(word, label))
            position += 4
    if unclosed:
        raise BracketError("a bracket is never closed", 0)
    phrases = [node for node in nodes if node.label and node.start < node.end]
    while phrases[1:] and phrases[0].label in _ROOT_LABELS and phrases[1][:2] == phrases[0][:2]:
        del phrases[0]
    if not phrases or phrases[0][:2] != (0, len(leaves)) or phrases[0].label in _ROOT_LABELS:
        inner = [phrase for phrase in phrases if phrase.label not in _ROOT_LABELS]
        return leaves, [Phrase(0, len(leaves), TOP), *inner]
    return leaves, phrases


def _without_function_tags(label: str) -> str:
    """NP-SBJ-1 and NP=2 become NP."""
    return label if label.startswith(("-", "=")) else label.partition("-")[0].partition("=")[0]


def as_one_tree(trees: Sequence[Sequence[Phrase]], start: int, end: int) -> list[Phrase]:
    """Join consecutive trees under TOP, unless the first already spans `start` to `end`."""
    phrases = [phrase for tree in trees for phrase in tree]
    is_whole = phrases and phrases[0][:2] == (start, end)
    return phrases if is_whole else [Phrase(start, end, TOP), *phrases]


def walk(phrases: Sequence[Phrase], start: int, end: int) -> Iterator[Phrase | int | None]:
    """Depth first, yield each phrase as it opens, each word's index, and None as one closes."""
    ends: list[int] = []
    number = 0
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
    """Format a tree in brackets, on one line. `start` is the word index of the first leaf."""
    parts = []
    for step in walk(phrases, start, start + len(leaves)):
        if isinstance(step, int):
            word, tag = leaves[step - start]
            parts.append(f" ({_escaped(tag or NO_TAG)} {_escaped(word)})")
        else:
            parts.append(f" ({_escaped(step.label)}" if step else ")")
    return "".join(parts)[1:]


def _escaped(text: str) -> str:
    """Escape only what would break the tree: round brackets and whitespace."""
    if text.isalnum():
        return text
    # After a backslash, NLTK would take the closing bracket for part of the word.
    space = " " if text.rstrip().endswith("\\") else ""
    return ("_".join(text.translate(_REQUIRED_ESCAPES).split()) or "_") + space


def unescaped(leaf: Leaf) -> str:
    r"""The word that a leaf stands for: 1/2 for 1\/2, { for -LCB-, and " for Penn's quotes."""
    if leaf.word in ("``", "''") and leaf.tag == leaf.word:
        return '"'
    return _PENN_ESCAPE.sub(lambda found: found[1] or _BRACKETS[found[0]], leaf.word)


def leaf_of(row: Row) -> Leaf:
    """A word's form with its XPOS, or else its UPOS."""
    tag = row[UPOS] if row[XPOS] == EMPTY else row[XPOS]
    return Leaf(row[FORM], NO_TAG if tag == EMPTY else tag)


def tree_of(sentence: Sentence) -> tuple[list[Leaf], list[Phrase]]:
    """A sentence's leaves with their present tags, and its phrases if it has any.

    Treebanks differ in what they escape, and EVALB refuses words that differ from the gold's.
    So a word is spelled as in the sentence's comment, unless it has changed since.
    """
    stored, phrases = _read_comment(sentence)
    leaves = list(map(leaf_of, sentence.words))
    for index, old in enumerate(stored):
        word, tag = leaves[index]
        # A quote stays one even if it has been given another tag.
        if old.word != word and unescaped(Leaf(old.word, tag=old.word)) == word:
            leaves[index] = Leaf(old.word, tag)
    return leaves, phrases


def phrases_of(sentence: Sentence) -> list[Phrase]:
    """A sentence's tree, or an empty list."""
    return _read_comment(sentence)[1]


def _read_comment(sentence: Sentence) -> tuple[list[Leaf], list[Phrase]]:
    """Another tool's comment of the same name is ignored, unless it is a tree of these words."""
    if not (tree := sentence.comment(COMMENT)):
        return [], []
    try:
        leaves, phrases = read_tree(ITEM.findall(tree))
    except BracketError:
        return [], []
    return (leaves, phrases) if len(leaves) == len(sentence.words) else ([], [])


def set_phrases(sentence: Sentence, phrases: Sequence[Phrase]) -> None:
    """Give a sentence a tree, in place of any that it has."""
    tree = bracketed(tree_of(sentence)[0], phrases)
    others = [line for line in sentence.comments if line[1:].partition("=")[0].strip() != COMMENT]
    sentence.comments = [*others, f"# {COMMENT} = {tree}"]
