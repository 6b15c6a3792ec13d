"""Show why a word got its head rather than another."""

import argparse
import json
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

from spacy_lowrank._cli.inputs import add_input_arguments, input_chunks
from spacy_lowrank._cli.options import load_annotator
from spacy_lowrank._cli.outputs import print_lines
from spacy_lowrank._errors import InputError
from spacy_lowrank._sentences.rows import FORM, Sentence

if TYPE_CHECKING:
    from spacy_lowrank._components.tools.explanations import Explanation
    from spacy_lowrank._runner.annotator import ParsedSentence

_TEMPLATES_SHOWN = 3
# By word ID, its head in the parse and its head in the best tree that has the rival.
_Changes = dict[int, list[int]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("word", metavar="WORD", help="the word's ID in its sentence, or its form")
    add_input_arguments(parser)
    parser.add_argument(
        "--rival", help="the other head: an ID, a form, or 0 for the root (default: the next best)"
    )
    parser.add_argument(
        "--sentence", metavar="ID", help="a sent_id or number (default: the first that has WORD)"
    )
    parser.add_argument("--json", action="store_true", help="write every term, unrounded, as JSON")


def run(args: argparse.Namespace) -> None:
    chunks = input_chunks(args)

    from spacy_lowrank._runner.pipelines import parser_of

    annotator = load_annotator(args)
    parser = parser_of(annotator.nlp)
    sentence, doc, token_indexes, _ = _choose_sentence(annotator.with_docs(chunks), args)
    tokens = token_indexes()
    token = tokens[_word_index(sentence, args.word)]
    rival = None
    if args.rival is not None:
        rival = token if args.rival == "0" else tokens[_word_index(sentence, args.rival)]
    found = parser.explain(doc, token, rival)
    ids = {token: number for number, token in enumerate(tokens, 1)}
    changes = {
        ids[word]: [0 if head == word else ids[head] for head in found.changes[word]]
        for word in dict.fromkeys([token, *found.changes])
    }
    print_lines([_as_json(changes, found)] if args.json else _as_text(sentence, changes, found))


def _matches(sentence: Sentence, name: str) -> list[int]:
    """The indexes of the words that an ID or a form stands for."""
    if name.isdecimal() and 1 <= int(name) <= len(sentence.words):
        return [int(name) - 1]
    return [index for index, row in enumerate(sentence.words) if row[FORM] == name]


def _choose_sentence(
    candidates: Iterable["ParsedSentence"], args: argparse.Namespace
) -> "ParsedSentence":
    for number, parsed in enumerate(candidates, 1):
        name = parsed.sentence.comment("sent_id") or ""
        # A sentence of a text file may be named without the file's name, as `3-2`.
        short = "-".join(name.split("-")[-2:]) if parsed.sentence.document else name
        names = (str(number), name, short)
        if args.sentence in names if args.sentence else _matches(parsed.sentence, args.word):
            return parsed
    if args.sentence:
        raise InputError(f"There is no sentence '{args.sentence}'. Give a sent_id or a number.")
    raise InputError(f"No sentence has the word '{args.word}'. Give an ID, or its exact spelling.")


def _word_index(sentence: Sentence, name: str) -> int:
    found = _matches(sentence, name)
    if len(found) != 1:
        ids = " or ".join(str(index + 1) for index in found) or f"1 to {len(sentence.words)}"
        raise InputError(
            f"The sentence {sentence.text().strip()[:60]!r} has {len(found) or 'no'} words "
            f"'{name}'. Give an ID: {ids}."
        )
    return found[0]


def _as_json(changes: _Changes, found: "Explanation") -> str:
    arcs = [{"word": word, "head": own, "rival": rival} for word, (own, rival) in changes.items()]
    report = {**arcs[0], "margin": found.margin, "other_changes": arcs[1:], "terms": found.terms}
    return json.dumps(report)


def _as_text(sentence: Sentence, changes: _Changes, found: "Explanation") -> Iterator[str]:
    names = ["the root", *(f"{row[FORM]} ({n})" for n, row in enumerate(sentence.words, 1))]
    yield sentence.text().strip()
    for place, (word, (own, rival)) in enumerate(changes.items()):
        lead = "and so " if place else ""
        yield f"{lead}{names[word]} attaches to {names[own]}, not to {names[rival]}"
    yield ""
    parts = sorted(found.terms, key=lambda part: -abs(sum(found.terms[part].values())))
    rows = [(part, *row) for part in parts for row in _largest(found.terms[part])]
    # Rounding the running sum keeps the printed figures adding up.
    sums = [round(1000 * total) for total in accumulate((row[2] for row in rows), initial=0.0)]
    steps = [(after - before) / 1000 for before, after in pairwise(sums)]
    for part in parts:
        own_rows = [(row[1], step) for row, step in zip(rows, steps, strict=True) if row[0] == part]
        yield f"{sum(step for _, step in own_rows):+8.3f}  {part}"
        yield from (f"{step:+18.3f}  {template}" for template, step in own_rows)
    yield f"{sums[-1] / 1000:+8.3f}  in all"


def _largest(scores: dict[str, float]) -> list[tuple[str, float]]:
    """The templates with the largest scores, and the sum of the others."""
    ranked = sorted(scores.items(), key=lambda item: -abs(item[1]))
    if len(rest := ranked[_TEMPLATES_SHOWN:]) < 2:
        return ranked
    return [*ranked[:_TEMPLATES_SHOWN], (f"({len(rest)} others)", sum(s for _, s in rest))]
