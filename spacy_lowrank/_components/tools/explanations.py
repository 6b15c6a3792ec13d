"""`LowrankParser.explain`: why a word gets one head and not another."""

from typing import NamedTuple

import numpy as np

from spacy_lowrank._analysis.explanation import rival_tree, score_terms
from spacy_lowrank._analysis.open_chart import as_tree, open_chart
from spacy_lowrank._components.contracts import ReadDocs
from spacy_lowrank._components.tools.arguments import word_row
from spacy_lowrank._engine.parser import ParserEngine
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.hashing import MAX_WORDS
from spacy_lowrank._models import pieces


class Explanation(NamedTuple):
    """A comparison of two trees. Tokens are indexes in the Doc, and a root is its own head.

    head (int): The token's head in the parser's tree.
    rival (int): Its head in the other tree, which is the best one with that head.
    margin (float): By how much the parser's tree scores higher.
    terms (dict[str, dict[str, float]]): The margin, by kind of part and by feature template.
    changes (dict[int, tuple[int, int]]): Each token whose head differs, with both heads.
    """

    head: int
    rival: int
    margin: float
    terms: dict[str, dict[str, float]]
    changes: dict[int, tuple[int, int]]


def explain(engine: ParserEngine, read: ReadDocs, token: int, rival: int | None) -> Explanation:
    batch = read.batch
    sentences = read.given.sentences
    parser = engine.parser
    row = word_row(batch, token, "explain")
    sentence, rows = sentences.select(sentences.starts.searchsorted([row], "right") - 1)
    name = repr(batch.docs[0][token].text)
    word = int(row - rows[0]) + 1
    if len(rows) > MAX_WORDS:
        raise LowrankError(
            f"The sentence of {name} has over {MAX_WORDS} words, and no single score. Split it."
        )
    sentence = engine.encode(read.given, sentence, rows)
    answer = as_tree(engine.answer(read.given, sentence, rows)[0].heads)
    rival_head = None
    if rival is not None:
        rival_row = word_row(batch, rival, "rival")
        if rival_row not in rows:
            raise LowrankError(f"The rival is not in the sentence of {name}. Name a word that is.")
        rival_head = 0 if rival_row == row else int(rival_row - rows[0]) + 1
        if rival_head == answer[word]:
            raise LowrankError(f"That rival is the head that {name} has. Name another, or none.")
    with open_chart(parser, engine.options, sentence, 0, len(rows)) as chart:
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
