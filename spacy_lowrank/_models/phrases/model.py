"""The phrase model: a lexicalized constituency parser over a sentence's candidate arcs.

A chain is the labels of the nested phrases that span the same words, from the top down. An array
of spans has a row for each: its first row of the batch, its end, and the number of its chain.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from pydantic import Field

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import Sentences
from spacy_lowrank._features.hashing import load_words
from spacy_lowrank._features.templates import fit_templates
from spacy_lowrank._kernels.jit import Array, Record
from spacy_lowrank._learning.parameters import StepSizes, whole_blocks
from spacy_lowrank._models import base
from spacy_lowrank._models.parsed import COLUMNS, TREE_ATTRIBUTES
from spacy_lowrank._models.phrases import kernels
from spacy_lowrank._models.phrases.chart import PHRASE_CHART
from spacy_lowrank._models.phrases.templates import PHRASE_TEMPLATES
from spacy_lowrank._scoring.rows import MAX_WIDTH, Layout


class PhraseSpec(base.HashedSpec):
    chains: list[list[base.Name]] = Field(default=[[]])  # The first is for spans with no phrase.


class PhraseModel(base.HashedModel[Record]):
    spec: PhraseSpec
    step_sizes = StepSizes(0.15)
    dropout = base.Dropout(0.05, 0.02)

    def __init__(self, spec: PhraseSpec) -> None:
        if spec.chains[:1] != [[]] or not all(spec.chains[1:]):
            raise LowrankError("of its chains of phrase labels, just the first must be empty")
        self._index_chains(spec.chains)
        super().__init__(spec)

    @classmethod
    def create(cls, sources: Collection[str], seed: int, words: int) -> "PhraseModel":
        """Make an untrained model that reads `sources`, for `words` words of training data."""
        templates = fit_templates(PHRASE_TEMPLATES, sources, TREE_ATTRIBUTES)
        return cls(PhraseSpec(templates=templates, bits=22 + base.extra_bits(words), seed=seed))

    def _index_chains(self, chains: list[list[str]]) -> None:
        """Give each label a column of weights, and list each chain's columns.

        A label that occurs twice in a chain gets two columns, or repeating it would always gain.
        All chains share the column ANY_LABEL, so a phrase is found even if its label is uncertain.
        """
        columns = {("", 0): kernels.ANY_LABEL}
        numbered = []
        for chain in chains:
            keys = [(label, chain[:place].count(label)) for place, label in enumerate(chain)]
            own = [columns.setdefault(key, len(columns)) for key in keys]
            numbered.append([*own, kernels.ANY_LABEL] if own else [])
        if len(columns) > MAX_WIDTH:
            raise LowrankError(
                f"There are more than {MAX_WIDTH} labels of phrases, such as '{chains[-1][0]}'. "
                "Merge rare ones."
            )
        self._width = whole_blocks(len(columns))
        self.labels = list(dict.fromkeys(label for label, _ in columns if label))
        self._numbers = {tuple(chain): number for number, chain in enumerate(chains)}
        self.chains = kernels.Chains(
            np.array([0, *map(len, numbered)]).cumsum(),
            np.array([label for chain in numbered for label in chain], np.int64),
            np.array([sum({1 << label % 63 for label in chain}) for chain in numbered], np.int64),
        )
        self.forget_workspaces()

    def lay_out(self) -> tuple[Record, int]:
        chart = self.new_chart(PHRASE_CHART, kernels.KINDS, COLUMNS)
        layout = Layout()
        size = 1 << self.spec.bits
        chart["buckets"] = size // 4
        layout.take(size // 4)
        layout.take_table(chart["by_label"], size, self._width, 0)
        return chart, layout.size

    def check_input(self, sentences: Sentences) -> None:
        assert sentences.attributes.shape[1] > max(COLUMNS.values()), "call describe_trees first"

    def number_chains(self, chains: Iterable[Sequence[str]]) -> list[int]:
        """Return the number of each chain, and add those that are new.

        They are added commonest first, since a tie between two orders of the same labels goes to
        the first.
        """
        listed = list(map(tuple, chains))
        if new := [list(c) for c, _ in Counter(listed).most_common() if c not in self._numbers]:
            self._index_chains(self.spec.chains + new)
            self.spec.chains += new
        return [self._numbers[chain] for chain in listed]

    def parse(self, sentences: Sentences, heads: Array) -> Array:
        """Return the best spans for projective trees of up to MAX_WORDS words.

        There are two rows for each word. Spans that are no phrases have the empty chain.
        """
        self.check_input(sentences)
        spans = np.zeros((2 * len(heads), 3), np.int64)
        with self.workspace() as chart:
            weights = self.parameters.averaged
            kernels.parse_with_heads(chart, weights, self.chains, sentences, heads, spans)
        return spans

    def learn(self, sentences: Sentences, heads: Array, spans: Array) -> float:
        """Update the weights on each sentence that has spans, and return the loss.

        heads (Array): For each word, its gold head in a projective tree, then rival heads or -1.
        spans (Array): The gold spans in order. Each must have a single head word.
        """
        self.check_input(sentences)
        cuts = spans[:, 0].searchsorted(sentences.starts).tolist()
        loss = 0.0
        with self.workspace() as chart, self.training(chart["hasher"]) as learner:
            for (start, end), first, last in zip(sentences.spans(), cuts, cuts[1:], strict=False):
                if len(gold := spans[first:last]):
                    load_words(chart["hasher"], sentences.attributes, start, end, start, end)
                    loss += kernels.learn_sentence(chart, learner, self.chains, start, heads, gold)
        return loss
