"""Explanations in a Doc's terms."""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._components import trees
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.constraints import word_row
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.sheet import MAX_WORDS
from spacy_lowrank._models.explanation import rival_tree, score_terms
from spacy_lowrank._models.open_chart import as_tree, open_chart
from spacy_lowrank._models.parser import Parser, SearchOptions
from spacy_lowrank._models.reader import Reader


class Explanation(NamedTuple):
    """Tokens are Doc indexes, and a root is its own head."""

    head: int
    rival: int
    margin: float  # The lead of the parser's tree over the best one with the rival.
    terms: dict[str, dict[str, float]]  # By kind of part and template. They add up to `margin`.
    changes: dict[int, tuple[int, int]]  # Each token whose head differs, with both heads.


def explain(
    reader: Reader,
    parser: Parser,
    options: SearchOptions,
    batch: Batch,
    sentences: Sentences,
    token: int,
    rival: int | None,
) -> Explanation:
    row = word_row(batch, token, "explain")
    sentence, rows = sentences.select(sentences.starts.searchsorted([row], "right") - 1)
    name, word = repr(batch.docs[0][token].text), int(row - rows[0]) + 1
    if len(rows) > MAX_WORDS:
        raise LowrankError(
            f"The sentence of {name} has over {MAX_WORDS} words, and no single score. Split it."
        )
    sentence = reader.read(sentence)
    answer, rival_head = as_tree(parser.parse(sentence, options)), None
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
        terms = score_terms(chart, parser.spec["templates"], answer, other)
    tokens = batch.word_tokens[rows]
    own, rivals = (
        tokens[trees.head_rows(t[1:], sentence.starts)].tolist() for t in (answer, other)
    )
    changes = {int(tokens[n]): (own[n], rivals[n]) for n in np.flatnonzero((answer != other)[1:])}
    margin = sum(score for scores in terms.values() for score in scores.values())
    return Explanation(*changes[token], margin, terms, changes)
