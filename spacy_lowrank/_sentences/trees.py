"""Finding sentences whose heads form no tree. Missing heads and several roots are fine."""

import re
from collections.abc import Iterable, Iterator

from spacy_lowrank._errors import InputError, logger
from spacy_lowrank._sentences.rows import DEPREL, DEPS, EMPTY, HEAD, Sentence

_HEAD = re.compile("0|[1-9][0-9]{0,8}")
_MAX_REPORTED = 20
_SKIP_REMEDY = "Correct the heads, or go on with --skip-invalid."


def find_tree_problem(sentence: Sentence) -> str | None:
    n_words = len(sentence.words)
    heads = [0]
    for index, row in enumerate(sentence.words):
        cell = row[HEAD]
        if cell == EMPTY:
            heads.append(0)
        elif _HEAD.fullmatch(cell) and int(cell) <= n_words:
            heads.append(int(cell))
        else:
            return (
                f"{sentence.place(index)}: HEAD {cell[:20]} is out of range. "
                f"It must be 0, _ or a word from 1 to {n_words}."
            )
    if cycle := _find_cycle(heads):
        steps = [*cycle[:10], *["..."] * (len(cycle) > 10), cycle[0]]
        return (
            f"{sentence.place(cycle[0] - 1)}: the heads form a cycle, "
            f"{' -> '.join(map(str, steps))}. Attach one of these words elsewhere."
        )
    return None


def first_stale_deps(old: Sentence, new: Sentence) -> int | None:
    """The first word with a new arc that its DEPS lack. Their labels may have more subtypes."""
    for word, (before, row) in enumerate(zip(old.words, new.words, strict=True)):
        if row[DEPS] != EMPTY and before[HEAD:DEPS] != row[HEAD:DEPS]:
            arc = [row[HEAD], row[DEPREL].partition(":")[0]]
            if all(entry.split(":")[:2] != arc for entry in row[DEPS].split("|")):
                return word
    return None


def _find_cycle(heads: list[int]) -> list[int]:
    reached_from = [0] * len(heads)
    for start in range(1, len(heads)):
        word = start
        while word and not reached_from[word]:
            reached_from[word] = start
            word = heads[word]
        if word and reached_from[word] == start:
            cycle = [word]
            while heads[cycle[-1]] != word:
                cycle.append(heads[cycle[-1]])
            return cycle
    return []


def valid_trees(
    sentences: Iterable[Sentence], skip_invalid: bool = False, remedy: str = _SKIP_REMEDY
) -> Iterator[Sentence]:
    """Pass sentences on. At a bad tree, read on to report the others too, unless skipping."""
    problems: list[str] = []
    n_invalid = 0
    try:
        for sentence in sentences:
            if problem := find_tree_problem(sentence):
                n_invalid += 1
                if n_invalid <= _MAX_REPORTED:
                    problems.append(problem)
            elif skip_invalid or not n_invalid:
                yield sentence
    except InputError as error:
        if skip_invalid or not problems:
            raise
        raise InputError("\n".join([*problems, str(error)])) from None
    if not n_invalid:
        return
    if n_invalid > len(problems):
        problems.append(f"... and {n_invalid - len(problems):,} more.")
    count = f"{n_invalid:,} sentence{'s' * (n_invalid > 1)} with an invalid tree"
    listing = "".join(f"\n  {problem}" for problem in problems)
    if not skip_invalid:
        raise InputError(f"{count}:{listing}\n{remedy}")
    logger.warning("Skipped %s:%s", count, listing)
