"""Phrase trees in Penn Treebank brackets, read as CoNLL-U rows with the tree in a comment."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from spacy_lowrank._errors import InputError, LowrankError
from spacy_lowrank._formats.conll_blocks import MAX_SENTENCE_LINES, Block
from spacy_lowrank._formats.conll_layouts import FROM_PHRASE_TREE
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io.lines import BYTE_ORDER_MARK, lines_of
from spacy_lowrank._sentences import phrases as trees
from spacy_lowrank._sentences.phrases import COMMENT, ITEM, TOP, BracketError, Leaf, Phrase
from spacy_lowrank._sentences.rows import EMPTY, NO_SPACE_AFTER, Sentence

MRG_SUFFIXES = (".mrg", ".ptb")
MAX_DEPTH = 500

_COMMENT_LINE = re.compile(r"\s*(#|%%|;;|\*x\*|<)")  # As various treebanks have between trees.
# The format records no spaces. These guess them, since a tokenizer has to learn from some.
_NO_SPACE_BEFORE = re.compile(r"(?i)[.,;:!?%)\]}…»。，、]+|n['’]t|['’](s|m|d|ll|re|ve)")
_NO_SPACE_AFTER = re.compile(r"[(\[{$«¿¡]")


def recognizes(start: str) -> bool:
    """Whether a treebank that starts so is in brackets. Not for prose, which may start with one."""
    lines = (line for line in start.splitlines() if line.strip() and not _COMMENT_LINE.match(line))
    return next(lines, "").lstrip().startswith("(")


def read(blocks: Iterable[str], source: str, options: ReadOptions) -> Iterator[Block]:
    number = 0
    for items, lines in _split_trees(lines_of(blocks, source), source):
        try:
            leaves, phrases = trees.read_tree(items)
        except BracketError as error:
            problem, item = error.args
            raise InputError(
                f"{source}, line {lines[item]}: {problem}. Write each word as (TAG word), with "
                "-LRB- and -RRB- for brackets in it."
            ) from None
        if leaves:
            number += 1
            comment = f"# {COMMENT} = {trees.bracketed(leaves, phrases)}"
            yield Block(source, number, lines[0], FROM_PHRASE_TREE, [comment], list(_rows(leaves)))


def _split_trees(lines: Iterable[str], source: str) -> Iterator[tuple[list[str], list[int]]]:
    """Yield the items of each balanced tree, and the line number of each item."""
    items: list[str] = []
    line_numbers: list[int] = []
    depth = indent = 0

    def unclosed(where: str) -> InputError:
        return InputError(
            f"{source}, line {line_numbers[0]}: the tree that starts here lacks {depth} closing "
            f"bracket{'s' * (depth > 1)} {where}. Balance its brackets."
        )

    for number, line in enumerate(lines, 1):
        line = line.lstrip(BYTE_ORDER_MARK)
        if not depth and _COMMENT_LINE.match(line):
            continue
        # Where trees start at the margin, an outer bracket there can only start the next tree.
        if depth and not indent and line.startswith(("( (", "((", f"({TOP} ", "(ROOT ")):
            raise unclosed(f"before the next, on line {number}")
        for match in ITEM.finditer(line):
            item = match[0]
            if not depth and item != "(":
                problem = "a bracket closes nothing" if item == ")" else "text is outside a tree"
                raise InputError(
                    f"{source}, line {number}: {problem}, at {line[match.start() :][:30]!r}. "
                    "Balance the brackets of the tree before it, or remove it."
                )
            indent = indent if depth else match.start()
            depth += (item == "(") - (item == ")")
            items.append(item)
            line_numbers.append(number)
            if depth > MAX_DEPTH or len(items) > 10 * MAX_SENTENCE_LINES:
                limit = f"{MAX_DEPTH} brackets deep" if depth > MAX_DEPTH else "the size limit"
                raise InputError(
                    f"{source}, line {line_numbers[0]}: by line {number}, the tree that starts "
                    f"here is over {limit}. Check that its brackets are closed."
                )
            if not depth:
                yield items, line_numbers
                items, line_numbers = [], []
    if depth:
        raise unclosed("at the end of the file")


def _rows(leaves: list[Leaf]) -> Iterator[str]:
    plain = [Leaf(trees.unescaped(leaf), leaf.tag) for leaf in leaves]
    for number, (leaf, after) in enumerate(pairwise([*plain, Leaf("", "")]), 1):
        is_joined = after.word and (
            _NO_SPACE_BEFORE.fullmatch(after.word)
            or _NO_SPACE_AFTER.fullmatch(leaf.word)
            or leaf.tag in ("``", "HYPH")
            or after.tag in ("''", "HYPH", "POS")
        )
        misc = NO_SPACE_AFTER if is_joined else EMPTY
        yield "\t".join([str(number), leaf.word, EMPTY, EMPTY, leaf.tag, *[EMPTY] * 4, misc])


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for leaves, phrases in map(trees.tree_of, sentences):
        if not phrases:
            raise LowrankError(
                "The format mrg is for phrase trees, and there are none. Give -m a pipeline that "
                "was trained with --phrases, or choose another format."
            )
        outer = [] if phrases[0].label == TOP else [Phrase(0, len(leaves), TOP)]
        yield trees.bracketed(leaves, outer + phrases) + "\n"
