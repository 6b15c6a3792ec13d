"""The phrase model. Spans are an array with a row for each: its start, its end, and its chain."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._features.templates import fit_templates, load_templates
from spacy_lowrank._kernels.jit import Array, Record, new_record
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._models.base import Dropout, Model, dropping, table_bits, whole_number
from spacy_lowrank._models.parsed import COLUMNS, TREE_ATTRIBUTES
from spacy_lowrank._models.phrases import kernels
from spacy_lowrank._models.phrases.chart import PHRASE_CHART
from spacy_lowrank._models.phrases.templates import PHRASE_TEMPLATES
from spacy_lowrank._scoring.rows import MAX_WIDTH, Layout

STEP_SIZES = StepSizes(0.15, 1.0, 1.0)
DROPOUT = Dropout(0.05, 0.02)


class PhraseModel(Model[Record]):
    """A chain is the labels of the phrases with the same words, from the top down."""

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        chains = spec["chains"]
        if chains[:1] != [[]] or not all(chains[1:]):
            raise LowrankError("a chain of labels is empty")
        if not all(type(label) is str and label for chain in chains for label in chain):
            raise LowrankError("a label of phrases is empty, or is not a string")
        self._set_chains(list(map(tuple, chains)))
        self.start_parameters(STEP_SIZES)

    @classmethod
    def create(cls, sources: Collection[str], seed: int, words: int) -> "PhraseModel":
        spec = {
            "templates": fit_templates(PHRASE_TEMPLATES, sources, TREE_ATTRIBUTES),
            "chains": [[]],
        }
        return cls({**spec, "bits": 22 + table_bits(words), "dense_features": 0, "seed": seed})

    def _set_chains(self, chains: list[tuple[str, ...]]) -> None:
        """A label that a chain has twice is scored as two labels, or it would always gain. All
        chains share one more, so that doubt between two labels doesn't lose the phrase."""
        columns = {("", 0): kernels.ANY_LABEL}
        numbered = [
            [
                columns.setdefault((label, chain[:n].count(label)), len(columns))
                for n, label in enumerate(chain)
            ]
            + [kernels.ANY_LABEL] * bool(chain)
            for chain in chains
        ]
        if len(columns) > MAX_WIDTH:
            raise LowrankError(
                f"There are more than {MAX_WIDTH} labels of phrases, such as '{chains[-1][0]}'. "
                "Merge rare ones."
            )
        self.spec["chains"], self._width = list(map(list, chains)), whole_blocks(len(columns))
        self.labels = list(dict.fromkeys(label for label, _ in columns if label))
        self._numbers = {chain: number for number, chain in enumerate(chains)}
        self.chains = kernels.Chains(
            np.array([0, *map(len, numbered)]).cumsum(),
            np.array([label for chain in numbered for label in chain], np.int64),
            np.array([sum({1 << label % 63 for label in chain}) for chain in numbered], np.int64),
        )
        self.forget_workspaces()

    def lay_out(self) -> tuple[Record, int]:
        chart, layout = new_record(PHRASE_CHART), Layout()
        load_templates(chart["hasher"], kernels.KINDS, self.spec["templates"], COLUMNS)
        size = 1 << whole_number(self.spec, "bits", 10, 26)
        chart["buckets"] = size // 4
        layout.take(size // 4)
        layout.take_table(chart["by_label"], size, self._width, 0)
        return chart, layout.size

    def number_chains(self, chains: Iterable[Sequence[str]]) -> list[int]:
        """New ones are added, commonest first: of two orders of the same labels, the first wins."""
        listed = list(map(tuple, chains))
        if new := [c for c, _ in Counter(listed).most_common() if c not in self._numbers]:
            self._set_chains([*map(tuple, self.spec["chains"]), *new])
        return [self._numbers[chain] for chain in listed]

    def parse(self, sentences: Sentences, heads: Array) -> Array:
        """The best spans for projective trees of at most MAX_WORDS. Some have no chain."""
        spans = np.zeros((2 * len(heads), 3), np.int64)
        with self.workspace() as chart:
            weights = self.parameters.averaged
            kernels.parse_with_heads(chart, weights, self.chains, sentences, heads, spans)
        return spans

    def learn(self, sentences: Sentences, heads: Array, spans: Array) -> float:
        """From the sentences that have spans, which are in order and each have one head.

        `heads` is as `learn_sentence` takes it, and its first column is projective.
        """
        cuts, loss = spans[:, 0].searchsorted(sentences.starts).tolist(), 0.0
        with self.workspace() as chart, dropping(hasher := chart["hasher"], DROPOUT, self.random):
            learner = self.parameters.learner()
            for (start, end), first, last in zip(sentences.spans(), cuts, cuts[1:], strict=False):
                if first < last:
                    load_words(hasher, sentences.attributes, start, end, start, end)
                    gold = spans[first:last]
                    loss += kernels.learn_sentence(chart, learner, self.chains, start, heads, gold)
        return loss
