"""Scoring a pipeline between epochs."""

from collections.abc import Sequence
from dataclasses import replace

from spacy.language import Language

from spacy_lowrank._corpus.from_doc import TokenTable
from spacy_lowrank._corpus.gold import gold_docs, root_label_of
from spacy_lowrank._corpus.remainder import tree_cells
from spacy_lowrank._corpus.scoring import score
from spacy_lowrank._corpus.sentence import EMPTY, FEATS, UPOS, XPOS, Sentence
from spacy_lowrank._training.examples import make_examples

_TREE_METRICS = {"las": "token.dep", "uas": "token.head"}
_TAG_METRICS = {
    "upos": ("token.pos", UPOS),
    "xpos": ("token.tag", XPOS),
    "ufeats": ("token.morph", FEATS),
}


class DevSet:
    """Gold sentences, and the CoNLL 2018 metrics for what a pipeline predicts of them."""

    def __init__(self, nlp: Language, sentences: Sequence[Sentence], given: Sequence[str]) -> None:
        self._nlp = nlp
        self._sentences = sentences
        self._examples = make_examples(gold_docs(sentences, nlp.vocab), given)
        assigned = {name for pipe in nlp.pipe_names for name in nlp.get_pipe_meta(pipe).assigns}
        self._metrics = [metric for metric, name in _TREE_METRICS.items() if name in assigned] + [
            metric
            for metric, (name, column) in _TAG_METRICS.items()
            if name in assigned and any(row[column] != EMPTY for s in sentences for row in s.words)
        ]

    def evaluate(self) -> dict[str, float]:
        """Scores in percent, with the one that decides between epochs first."""
        docs = self._nlp.pipe(example.predicted.copy() for example in self._examples)
        predicted = []
        for gold, doc in zip(self._sentences, docs, strict=True):
            table, words = TokenTable(doc), range(len(doc))
            rows = table.rows(words, tree_cells(*table.tree(words), root_label_of(self._nlp)))
            for row, gold_row in zip(rows, gold.words, strict=True):
                row[:UPOS] = gold_row[:UPOS]  # the file's own spelling, which the scorer aligns
            predicted.append(replace(gold, words=rows))
        scores = score(self._sentences, predicted)
        return {metric: scores[metric] for metric in self._metrics}
