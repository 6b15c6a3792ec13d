"""Questions to the parser in a Doc's terms: arguments are checked, and answers named by token."""

from collections.abc import Collection, Iterable
from functools import partial
from numbers import Integral
from typing import NamedTuple

import numpy as np
from spacy.tokens import Doc, Span

from spacy_lowrank._analysis.confidence import Arcs
from spacy_lowrank._analysis.constraints import constrained_tree
from spacy_lowrank._analysis.explanation import rival_tree, score_terms
from spacy_lowrank._analysis.neighbors import cosines, summed_factors
from spacy_lowrank._analysis.open_chart import as_tree, open_chart
from spacy_lowrank._components.docs import arrays, constraints
from spacy_lowrank._components.docs.arrays import Batch
from spacy_lowrank._components.docs.constraints import Constraint, word_row
from spacy_lowrank._components.docs.overruling import ParserInput
from spacy_lowrank._decoders.search import SearchOptions
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models import pieces
from spacy_lowrank._models.parser.model import Parser


class Explanation(NamedTuple):
    """Tokens are Doc indexes, and a root is its own head."""

    head: int
    rival: int
    margin: float  # The lead of the parser's tree over the best one with the rival.
    terms: dict[str, dict[str, float]]  # By kind of part and template. They add up to `margin`.
    changes: dict[int, tuple[int, int]]  # Each token whose head differs, with both heads.


def explain(
    given: ParserInput, parser: Parser, options: SearchOptions, token: int, rival: int | None
) -> Explanation:
    batch, sentences = given.batch, given.sentences
    row = word_row(batch, token, "explain")
    sentence, rows = sentences.select(sentences.starts.searchsorted([row], "right") - 1)
    name, word = repr(batch.docs[0][token].text), int(row - rows[0]) + 1
    if len(rows) > MAX_WORDS:
        raise LowrankError(
            f"The sentence of {name} has over {MAX_WORDS} words, and no single score. Split it."
        )
    sentence = given.encode(sentence, rows)
    answer, rival_head = as_tree(parser.search(sentence, options).heads), None
    if rival is not None:
        rival_row = word_row(batch, rival, "rival")
        if rival_row not in rows:
            raise LowrankError(f"The rival is not in the sentence of {name}. Name a word that is.")
        rival_head = 0 if rival_row == row else int(rival_row - rows[0]) + 1
        if rival_head == answer[word]:
            raise LowrankError(f"That rival is the head that {name} has. Name another, or none.")
    with open_chart(parser, options, sentence, 0, len(rows)) as chart:
        other = rival_tree(chart, answer, word, rival_head)
        if other is None:
            raise LowrankError(
                f"No tree gives {name} that or another head. Ask about another word."
            )
        terms = score_terms(chart, parser.spec.templates, answer, other)
    tokens = batch.word_tokens[rows]
    own, rivals = (
        tokens[pieces.head_rows(t[1:], sentence.starts)].tolist() for t in (answer, other)
    )
    changes = {int(tokens[n]): (own[n], rivals[n]) for n in np.flatnonzero((answer != other)[1:])}
    margin = sum(score for scores in terms.values() for score in scores.values())
    return Explanation(*changes[token], margin, terms, changes)


def _mean_factors(parser: Parser, batches: Iterable[ParserInput]) -> dict[str, Array]:
    """By lowercase word, averaged over its occurrences, whose tags may differ."""
    sums: dict[str, Array] = {}
    for given in batches:
        batch, words = given.batch, given.encode_all()
        keys, types, counts = np.unique(
            batch.words[:, arrays.ORTH], return_inverse=True, return_counts=True
        )
        found = summed_factors(parser, words, types, len(keys))
        string_of = arrays.strings_of(batch.docs)
        for key, row in zip(keys.tolist(), np.column_stack([counts, found]), strict=True):
            word = string_of(key).lower()
            sums[word] = sums.get(word, 0) + row
    return {word: row[1:] / row[0] for word, row in sums.items()}


def nearest(
    parser: Parser, word: str, batches: Iterable[ParserInput], k: int
) -> list[tuple[str, float]]:
    points = _mean_factors(parser, batches)
    words = list(points)
    if word.lower() not in points:
        raise LowrankError(
            f"The word {word!r} does not occur in the input, which must show the tags that it "
            "takes. Add a sentence that has it."
        )
    target = words.index(word.lower())
    similarity = cosines(np.array(list(points.values())), target)
    order = np.argsort(-similarity, kind="stable")
    return [(words[number], float(similarity[number])) for number in order[order != target][:k]]


def check_doc(doc: object) -> Doc:
    if not isinstance(doc, Doc):
        raise LowrankError(f"This needs a Doc, as `nlp(text)` gives, not a {type(doc).__name__}.")
    return doc


def check_count(name: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise LowrankError(f"`{name}` must be a whole number from 1 up, not {count!r}.")


def sentences_of(doc: Doc | Span, batch: Batch, starts: Array) -> Array:
    """The numbers of the sentences that make up a Doc or a Span."""
    if isinstance(doc, Doc):
        return np.arange(len(starts) - 1)
    rows = batch.word_tokens.searchsorted([doc.start, doc.end])
    if not np.isin(rows, starts).all():
        raise LowrankError(
            f"The Span {doc.text[:40]!r} starts or ends inside a sentence. Give one of doc.sents."
        )
    return np.arange(*starts.searchsorted(rows))


def keep_constraints(
    parser: Parser,
    options: SearchOptions,
    sentences: Sentences,
    listed: list[Constraint],
    unique: Collection[str],
) -> Array:
    """The heads of the best trees that keep the constraints."""
    heads = parser.search(sentences, options).heads

    def solve(number: int, chosen: list[Constraint]) -> Array | None:
        sentence, rows = sentences.select(np.array([number]))
        rules = constraints.make_rules(chosen, rows[0], rows[-1] + 1, unique)
        return constrained_tree(parser, options, sentence, rules, np.append(0, heads[rows]))

    for number, own in constraints.by_sentence(listed, sentences.starts).items():
        start, end = sentences.starts[number : number + 2]
        if (tree := solve(number, own)) is None:
            raise constraints.conflict(own, end - start, partial(solve, number))
        heads[start:end] = tree[1:]
    return heads


def given_arcs(listed: list[Constraint], heads: Array, known_labels: list[str]) -> Arcs:
    given = Arcs.unknown(len(heads))
    for kind, row, _, _, label in listed:
        if kind == "head":
            given.heads[row] = heads[row]
        elif kind == "label" and label in known_labels:
            given.labels[row] = known_labels.index(label)
    return given
