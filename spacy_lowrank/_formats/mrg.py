"""Phrase trees in the Penn Treebank's brackets. Each is read as its words' rows of CoNLL-U."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from spacy_lowrank._errors import InputError, LowrankError
from spacy_lowrank._formats.conll_blocks import MAX_SENTENCE_LINES, Block
from spacy_lowrank._formats.conll_layouts import CONLLU
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, lines_of
from spacy_lowrank._sentences.phrases import (
    BRACKETS,
    COMMENT,
    ITEM,
    TOP,
    BracketError,
    Leaf,
    Phrase,
    bracketed,
    leaf_of,
    phrases_of,
    read_tree,
)
from spacy_lowrank._sentences.rows import EMPTY, NO_SPACE_AFTER, Sentence

MRG_SUFFIXES = (".mrg", ".ptb")
MAX_DEPTH = 500

_LAYOUT = replace(CONLLU, name="a phrase tree", has_rows=False)
_REMARK = re.compile(r"\s*(#|%%|;;|\*x\*|<)")  # Between trees, as various treebanks have them.
_ESCAPE = re.compile("|".join(BRACKETS) + r"|\\([/*])")
# The format has no spaces, and a tokenizer has to learn from likely ones.
_JOINS_LEFT = re.compile(r"(?i)[.,;:!?%)\]}…»。，、]+|n['’]t|['’](s|m|d|ll|re|ve)")
_JOINS_RIGHT = re.compile(r"[(\[{$«¿¡]")


def recognizes(start: str) -> bool:
    """For a file that is known to be a treebank. Prose may start with a bracket too."""
    lines = (line for line in start.splitlines() if line.strip() and not _REMARK.match(line))
    return next(lines, "").lstrip().startswith("(")


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Block]:
    number = 0
    for items, lines in _balanced(lines_of(blocks, source), source):
        try:
            leaves, phrases = read_tree(items)
        except BracketError as error:
            problem, item = error.args
            raise InputError(
                f"{source}, line {lines[item]}: {problem}. Write each word as (TAG word), with "
                "-LRB- and -RRB- for brackets in it."
            ) from None
        if leaves:
            number += 1
            comment = f"# {COMMENT} = {bracketed(leaves, phrases)}"
            yield Block(source, number, lines[0], _LAYOUT, [comment], list(_rows(leaves)))


def _balanced(lines: Iterable[str], source: str) -> Iterator[tuple[list[str], list[int]]]:
    """The items of each tree, and the line of each."""
    items, places, depth, indent = list[str](), list[int](), 0, 0

    def unclosed(where: str) -> InputError:
        return InputError(
            f"{source}, line {places[0]}: the tree that starts here lacks {depth} closing "
            f"bracket{'s' * (depth > 1)} {where}. Balance its brackets."
        )

    for number, line in enumerate(lines, 1):
        line = line.lstrip(BYTE_ORDER_MARK)
        if not depth and _REMARK.match(line):
            continue
        # In a file whose trees are indented or on one line, an outer bracket starts the next.
        if depth and not indent and line.startswith(("( (", "((", f"({TOP} ", "(ROOT ")):
            raise unclosed(f"before the next, on line {number}")
        for match in ITEM.finditer(line):
            if not depth and match[0] != "(":
                problem = (
                    "a bracket closes nothing" if match[0] == ")" else "text is outside a tree"
                )
                raise InputError(
                    f"{source}, line {number}: {problem}, at {line[match.start() :][:30]!r}. "
                    "Balance the brackets of the tree before it, or remove it."
                )
            indent = indent if depth else match.start()
            depth += (match[0] == "(") - (match[0] == ")")
            items.append(match[0])
            places.append(number)
            if depth > MAX_DEPTH or len(items) > 10 * MAX_SENTENCE_LINES:
                limit = f"{MAX_DEPTH} brackets deep" if depth > MAX_DEPTH else "any sentence's size"
                raise InputError(
                    f"{source}, line {places[0]}: by line {number}, the tree that starts here is "
                    f"over {limit}. Check that its brackets are closed."
                )
            if not depth:
                yield items, places
                items, places = [], []
    if depth:
        raise unclosed("at the end of the file")


def _rows(leaves: list[Leaf]) -> Iterator[str]:
    plain = [Leaf(_unescaped(word, tag), tag) for word, tag in leaves]
    for number, (leaf, after) in enumerate(pairwise([*plain, Leaf("", "")]), 1):
        is_joined = after.word and (
            _JOINS_LEFT.fullmatch(after.word)
            or _JOINS_RIGHT.fullmatch(leaf.word)
            or leaf.tag in ("``", "HYPH")
            or after.tag in ("''", "HYPH", "POS")
        )
        misc = NO_SPACE_AFTER if is_joined else EMPTY
        yield "\t".join([str(number), leaf.word, EMPTY, EMPTY, leaf.tag, *[EMPTY] * 4, misc])


def _unescaped(word: str, tag: str) -> str:
    if word in ("``", "''") and tag == word:
        return '"'
    return _ESCAPE.sub(lambda found: found[1] or BRACKETS[found[0]], word)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for sentence in sentences:
        if not (phrases := phrases_of(sentence)):
            raise LowrankError(
                "The format mrg is for phrase trees, and there are none. Give -m a pipeline that "
                "was trained with --phrases, or choose another format."
            )
        outer = [Phrase(0, len(sentence.words), TOP)] * (phrases[0].label != TOP)
        yield bracketed(list(map(leaf_of, sentence.words)), outer + phrases) + "\n"
