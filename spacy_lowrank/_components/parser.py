"""The `lowrank_parser` component: the core, and the tools for building treebanks."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import NamedTuple

import numpy as np
from spacy.tokens import Doc, Span
from spacy.util import minibatch

from spacy_lowrank._components import constraints
from spacy_lowrank._components.arrays import Batch
from spacy_lowrank._components.calibrated import CalibratedParser
from spacy_lowrank._components.constraints import Constraint
from spacy_lowrank._components.explanations import Explanation, explain
from spacy_lowrank._components.labeling import NO_LABEL
from spacy_lowrank._components.neighbors import nearest
from spacy_lowrank._components.parser_core import Parsed
from spacy_lowrank._components.sentences import token_heads
from spacy_lowrank._decoders.local_optima import count_optima
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.attributes import UNKNOWN, Sentences
from spacy_lowrank._jit import Array
from spacy_lowrank._models import alternatives, pieces
from spacy_lowrank._models.constrained import constrained_tree
from spacy_lowrank._models.evidence import Arcs
from spacy_lowrank._models.open_chart import open_chart


class Tree(NamedTuple):
    """A head and a label for each token. Heads are Doc token indexes; a root is its own head."""

    heads: list[int]
    labels: list[str]
    score: float


class LowrankParser(CalibratedParser):
    """Finds sentences, and sets `token.head` and `token.dep_`."""

    def k_best(self, doc: Doc | Span, k: int = 5) -> list[Tree]:
        """The `k` best trees, best first, with the parser's own answer among them.

        A Span must be whole sentences. With several sentences, a tree covers them all.
        """
        _check_count("k", k)
        batch, all_sentences = self._read_sentences(doc.doc if isinstance(doc, Span) else doc)
        tokens = slice(doc.start, doc.end) if isinstance(doc, Span) else slice(len(doc))
        sentences, rows = all_sentences.select(_sentences_of(doc, batch, all_sentences.starts))
        sentences = self._reader.read(sentences)
        answer, found = self._parser.parse(sentences, self._options), []
        for score, heads in alternatives.k_best(self._parser, self._options, sentences, answer, k):
            arcs = Arcs(*np.zeros((2, len(batch.words)), np.int32))
            arcs.heads[rows], arcs.labels[rows] = heads, self._label(sentences, heads)
            head_tokens, labels = self._by_token(batch, all_sentences.starts, arcs)
            found.append(Tree(head_tokens[tokens].tolist(), labels[tokens].tolist(), score))
        return found

    def parse_constrained(
        self,
        doc: Doc,
        heads: Mapping[int, int] | None = None,
        labels: Mapping[int, str] | None = None,
        spans: Iterable[Span | tuple[int, int]] | None = None,
    ) -> Doc:
        """Parse the Doc in place, keeping some heads and labels, and each span in one subtree."""
        batch = self._read([_check_doc(doc)])
        listed = constraints.read_constraints(batch, heads, labels, spans)
        constraints.keep_together(batch, listed)
        sentences = self._reader.read(self._sentences(batch))
        found = self._parser.parse(sentences, self._options)
        for number, own in constraints.by_sentence(listed, sentences.starts).items():
            sentence, rows = sentences.select(np.array([number]))
            found[rows] = self._keep(own, sentence, rows[0], found[rows])
        given = self._given_arcs(listed, found)
        parsed = Parsed(batch, sentences.starts, found, self._label(sentences, found, given.labels))
        self.set_annotations([doc], self._judge(parsed, sentences, given))
        for constraint in listed:
            if constraint.kind == "label":  # It may be one that the model does not have.
                self._set_label(doc[int(batch.word_tokens[constraint.row])], constraint.label)
        return doc

    def explain(self, doc: Doc, token: int, rival: int | None = None) -> Explanation:
        """Why a token gets its head and not `rival`, which by default is the runner-up."""
        batch, sentences = self._read_sentences(doc)
        return explain(self._reader, self._parser, self._options, batch, sentences, token, rival)

    def neighbors(self, word: str, docs: Iterable[Doc], k: int = 10) -> list[tuple[str, float]]:
        """The `k` words of tagged Docs that are nearest to one of them, with their cosines."""
        _check_count("k", k)
        groups = minibatch(map(_check_doc, [docs] if isinstance(docs, Doc) else docs), 256)
        return nearest(
            self._parser, word, ((b, self._sentences(b)) for b in map(self._read, groups)), k
        )

    def count_local_optima(self, doc: Doc, most: int = 10_000) -> list[int]:
        """For each sentence, how many trees of its candidate arcs no change of one head improves
        under the arc scores alone, up to `most`. The fewer, the surer a climb is to find the best.
        """
        _check_count("most", most)
        sentences = pieces.cut(self._reader.read(self._read_sentences(doc)[1]))
        counts = []
        for start, end in sentences.spans():
            with open_chart(self._parser, self._options, sentences, start, end) as chart:
                counts.append(count_optima(chart.kept_scores(), most))
        return counts

    def _keep(self, own: list[Constraint], sentence: Sentences, start: int, heads: Array) -> Array:
        end, answer = start + len(heads), np.append(0, heads)

        def solve(chosen: list[Constraint]) -> Array | None:
            rules = constraints.make_rules(chosen, start, end, self.cfg["unique_labels"])
            return constrained_tree(self._parser, self._options, sentence, rules, answer)

        if (tree := solve(own)) is None:
            raise constraints.conflict(own, len(heads), lambda some: solve(some) is not None)
        return tree[1:]

    def _given_arcs(self, listed: list[Constraint], heads: Array) -> Arcs:
        given, known = Arcs.unknown(len(heads)), self._labeler.labels
        for kind, row, _, _, label in listed:
            if kind == "head":
                given.heads[row] = heads[row]
            elif kind == "label":
                given.labels[row] = known.index(label) if label in known else UNKNOWN
        return given

    def _read_sentences(self, doc: Doc) -> tuple[Batch, Sentences]:
        batch = self._read([_check_doc(doc)])
        return batch, self._sentences(batch)

    def _label(self, sentences: Sentences, heads: Array, given: Array | None = None) -> Array:
        labels = self._labeler.label(sentences, heads, given)
        self._make_unique(sentences, heads, labels, given)
        return labels

    def _by_token(self, batch: Batch, starts: Array, arcs: Arcs) -> tuple[Array, Array]:
        heads = token_heads(batch, starts, arcs.heads)[0]
        labels = np.where(heads == np.arange(len(heads)), 0, UNKNOWN)
        labels[batch.word_tokens] = arcs.labels
        return heads, np.array([*self._labeler.labels, NO_LABEL], object)[labels]


def _check_doc(doc: object) -> Doc:
    if not isinstance(doc, Doc):
        raise LowrankError(f"This needs a Doc, as `nlp(text)` gives, not a {type(doc).__name__}.")
    return doc


def _check_count(name: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise LowrankError(f"`{name}` must be a whole number from 1 up, not {count!r}.")


def _sentences_of(doc: Doc | Span, batch: Batch, starts: Array) -> Array:
    """The numbers of the sentences that make up a Doc or a Span."""
    if isinstance(doc, Doc):
        return np.arange(len(starts) - 1)
    rows = batch.word_tokens.searchsorted([doc.start, doc.end])
    if not np.isin(rows, starts).all():
        raise LowrankError(
            f"The Span {doc.text[:40]!r} starts or ends inside a sentence. Give one of doc.sents."
        )
    return np.arange(*starts.searchsorted(rows))
