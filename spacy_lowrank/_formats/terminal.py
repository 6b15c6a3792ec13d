"""Drawing trees in the terminal: one word per line, with the arcs on the left.

┌──► She    PRON   nsubj
├─── saw    VERB   root
└──► him    PRON   obj

Each head has one vertical bar that joins it to its dependents.
"""

import unicodedata
from collections.abc import Iterable, Iterator

from spacy_lowrank._formats.json_output import rank_and_score
from spacy_lowrank._sentences import rows
from spacy_lowrank._sentences.deps import arcs_of
from spacy_lowrank._sentences.documents import in_documents, summary
from spacy_lowrank._sentences.entities import OUTSIDE, entity_tags
from spacy_lowrank._sentences.frames import frames_with_spans
from spacy_lowrank._sentences.offsets import word_ranges
from spacy_lowrank._sentences.phrases import leaf_of, phrases_of, walk
from spacy_lowrank._sentences.rows import DEPREL, DEPS, FORM, HEAD, ID, Row, Sentence

_MAX_LEVELS = 30
_MAX_PADDED_WIDTH = 40
_LEVEL_WIDTH = 3
_UP, _DOWN, _LEFT, _RIGHT = 1, 2, 4, 8
_BOX = " │││─┘┐┤─└┌├─┴┬┼"  # Indexed by the sum of the directions in which a line leaves the cell.


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for placed in in_documents(sentences):
        sentence = placed.sentence
        if placed.is_first and (sentence.comment("newdoc id") or placed.of_document):
            yield _printable(f"# {summary(placed.document, placed.of_document)}") + "\n"
        words = sentence.words
        drawing = _draw([rows.head_index(row) for row in words])
        columns = [
            drawing or [f"{row[HEAD]} ► {row[ID]}" for row in words],
            [_printable(row[FORM]) for row in words],
            [_printable(rows.tag_of(row)) for row in words],
            [_printable(row[DEPREL]) for row in words],
            [_enhanced(row, words) for row in words],
            [_printable(tag) if tag and tag != OUTSIDE else "" for tag in entity_tags(sentence)],
            [_confidence(row) for row in words],
            ["{}:{}".format(*place) if place else "" for place in word_ranges(sentence)],
        ]
        arcs, *table = [_padded(column) for column in columns if any(column)]
        lines = [
            f"{arc} {'  '.join(cells)}".rstrip() for arc, *cells in zip(arcs, *table, strict=True)
        ]
        ranking = "".join(f"  {name} {value}" for name, value in rank_and_score(sentence).items())
        title = _printable(rows.text_of(sentence)) + ranking
        yield "\n".join([title, *lines, *_phrases(sentence), *_roles(sentence), "\n"])


def _enhanced(row: Row, words: list[Row]) -> str:
    """Name the arcs of the enhanced graph that the tree lacks, as in `+nsubj(dance)`."""
    arcs = [(head, label) for head, label in arcs_of(row[DEPS]) if 0 < head <= len(words)]
    added = (arc for arc in arcs if [str(arc[0]), arc[1]] != row[HEAD:DEPS])
    return _printable(" ".join(f"+{label}({words[head - 1][FORM]})" for head, label in added))


def _phrases(sentence: Sentence) -> Iterator[str]:
    """Draw the phrase tree as an outline. A phrase that holds only words takes one line."""
    steps = list(walk(phrases, 0, len(sentence.words))) if (phrases := phrases_of(sentence)) else []
    above: list[tuple[int, str]] = []  # Each open phrase's end, and its children's margin.
    place = 0
    while place < len(steps):
        step = steps[place]
        place += 1
        if step is None:
            above.pop()
            continue
        end = step + 1 if isinstance(step, int) else step.end
        is_last = not above or end == above[-1][0]
        margin = above[-1][1] if above else ""
        branch = margin + ("└─ " if is_last else "├─ ") * bool(above)
        if isinstance(step, int):
            yield branch + _printable("{1}  {0}".format(*leaf_of(sentence.words[step])))
        elif steps[place : place + end - step.start] == list(range(step.start, end)):
            words = " ".join(row[FORM] for row in sentence.words[step.start : end])
            yield branch + _printable(f"{step.label}  {words}")
            place += end - step.start + 1
        else:
            yield branch + _printable(step.label)
            above.append((end, margin + ("   " if is_last else "│  ") * bool(above)))


def _roles(sentence: Sentence) -> Iterator[str]:
    for frame, arguments in frames_with_spans(sentence):
        yield _printable(f"{sentence.words[frame.predicate][FORM]}: {frame.roleset}")
        width = max((len(argument.role) for argument in arguments), default=0)
        for argument in arguments:
            yield _printable(f"  {argument.role:{width}}  {argument.text}")


def _draw(heads: list[int | None]) -> list[str] | None:
    """The drawing to the left of each word, or None if the arcs nest too deeply for a screen."""
    children: list[list[int]] = [[] for _ in heads]
    for word, head in enumerate(heads):
        if head is not None:
            children[head].append(word)
    levels = _levels(heads, children)
    if levels is None:
        return None
    # Columns count leftwards from the words.
    grid = [[0] * (_LEVEL_WIDTH * max(levels) + 1) for _ in heads]
    for head, dependents in enumerate(children):
        if dependents:
            _draw_bar(grid, head, dependents, levels)
    lines = []
    for word, cells in enumerate(grid):
        characters = [_BOX[cell] for cell in cells]
        if heads[word] is not None:
            characters[_LEVEL_WIDTH * levels[word] + bool(children[word])] = "►"
        lines.append("".join(reversed(characters)))
    return lines


def _levels(heads: list[int | None], children: list[list[int]]) -> list[int] | None:
    """How far left each word's bar is: past its dependents' bars, and all that it overlaps."""
    top_down = [word for word, head in enumerate(heads) if head is None]
    for word in top_down:
        top_down += children[word]
    levels, taken = [0] * len(heads), [0] * len(heads)
    for head in reversed(top_down):
        if children[head]:
            first, last = min(head, children[head][0]), max(head, children[head][-1])
            levels[head] = max(taken[first : last + 1]) + 1
            if levels[head] > _MAX_LEVELS:
                return None
            taken[first : last + 1] = [levels[head]] * (last + 1 - first)
    return levels


def _draw_bar(grid: list[list[int]], head: int, dependents: list[int], levels: list[int]) -> None:
    bar = _LEVEL_WIDTH * levels[head]
    first, last = min(head, dependents[0]), max(head, dependents[-1])
    for word in range(first, last + 1):
        grid[word][bar] |= _UP * (word > first) | _DOWN * (word < last)
    for word in (head, *dependents):
        # A dependent's line ends at its own bar. The head's runs on to the word.
        end = 0 if word == head else _LEVEL_WIDTH * levels[word]
        grid[word][bar] |= _RIGHT
        for column in range(end + 1, bar):
            grid[word][column] |= _LEFT | _RIGHT
        grid[word][end] |= _LEFT


def _confidence(row: Row) -> str:
    confidence = rows.confidence_of(row)
    return "" if confidence is None else f"{confidence:4.0%}"


def _printable(text: str) -> str:
    """Escape control characters, so that the text cannot send commands to the terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def _padded(cells: list[str]) -> list[str]:
    widths = [sum(map(_width, cell)) for cell in cells]
    widest = min(max(widths), _MAX_PADDED_WIDTH)
    return [cell + " " * (widest - width) for cell, width in zip(cells, widths, strict=True)]


def _width(character: str) -> int:
    """How many columns a character takes in a terminal."""
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
