"""The `lowrank_enhancer` component."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from spacy import attrs
from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._components.labels import UD_RELATIONS, relation_of
from spacy_lowrank._components.streaming import annotated
from spacy_lowrank._docs import arrays, token_structs, trees
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features.row_cache import RowCache
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.enhancer import kernels, symbols, tree
from spacy_lowrank._sentences import doc_graphs
from spacy_lowrank._sentences.doc_graphs import Arcs

_READ = [attrs.POS, attrs.MORPH, attrs.DEP, attrs.ORTH, attrs.LEMMA, attrs.HEAD]
_DEP, _ORTH = 2, 3  # From DEP on, they are the first columns of the kernels' words.


def _hashes(words: Sequence[str]) -> Array:
    spellings = {spell(word) for word in words for spell in (str.lower, str.title, str.upper)}
    return np.array(list(map(get_string_id, spellings)), np.uint64).view(np.int64)


class _Tables:
    def __init__(self) -> None:
        self.closed_classes = _hashes(symbols.RELATIVE_WORDS), _hashes(symbols.PERSONAL_PRONOUNS)
        self.symbols = RowCache(tree.N_GIVEN - tree.RELATION, np.int64)
        self.labels = RowCache(1, object)


_tables = cache(_Tables)


class LowrankEnhancer(Pipe):
    """Sets `token._.enhanced`, the enhanced graph of a Universal Dependencies tree."""

    def __init__(self, vocab: Vocab, name: str, settings: dict[str, Any]) -> None:
        self.vocab = vocab
        self.name = name
        self.cfg = settings
        doc_graphs.register()

    @classmethod
    def _create(cls, nlp: Language, name: str, settings: dict[str, Any]) -> "LowrankEnhancer":
        return cls(nlp.vocab, name, settings)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process needs the extension attribute too."""
        return type(self), (self.vocab, self.name, self.cfg)

    def __call__(self, doc: Doc) -> Doc:
        """Add the enhanced graph to one Doc. Its tree stays as it is.

        doc (Doc): A Doc with a UD tree. Its tags, features and lemmas are read if it has any.
        RETURNS (Doc): The same Doc.
        RAISES (LowrankError): If the Doc has no tree, a cycle, or labels that are not UD's.
        """
        self.set_annotations([doc], self.predict([doc]))
        return doc

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        """Add the enhanced graphs to a stream of Docs.

        stream (Iterable[Doc]): Docs with UD trees.
        batch_size (int): The most Docs in a batch.
        YIELDS (Doc): The same Docs, in order.
        """
        return annotated(self, stream, batch_size, threads=1)

    def predict(self, docs: list[Doc]) -> Arcs:
        """Find the enhanced graphs of a batch of Docs, without changing them.

        docs (list[Doc]): Docs with UD trees.
        RETURNS (Arcs): All arcs, to pass to `set_annotations`.
        RAISES (LowrankError): If a Doc has no tree, a cycle, or labels that are not UD's.
        """
        words, arcs = self._enhance(docs, self._read(docs))
        pairs = arcs[:, kernels.DEPENDENT] * len(words) + arcs[:, kernels.GOVERNOR]
        kept = np.unique(pairs, return_index=True)[1]

        def spell(rows: Array) -> Array:
            return np.array([[_label(docs, words, arc)] for arc in arcs[kept[rows]]], object)

        labels = _tables().labels.look_up(arcs[kept, kernels.KEY], spell)[:, 0]
        return Arcs(arcs[kept, kernels.DEPENDENT], arcs[kept, kernels.GOVERNOR], labels)

    def set_annotations(self, docs: list[Doc], arcs: Any) -> None:
        """Write enhanced graphs to the Docs, in place of any that they have.

        docs (list[Doc]): The Docs that `predict` got.
        arcs (Arcs): The result of `predict`.
        """
        doc_graphs.write_arcs(docs, arcs)

    def _read(self, docs: list[Doc]) -> tuple[Array, Array]:
        """Return the two parts of the columns that the kernels are given."""
        tokens = token_structs.read(docs, _READ)
        for doc in docs if not tokens[:, _DEP].all() else ():
            if len(doc) and not doc.has_annotation("DEP"):
                raise LowrankError(
                    f"'{self.name}' needs a tree, and the Doc {doc[:8].text!r} has none. "
                    "Put it after lowrank_parser in the pipeline."
                )
        tokens[:, _ORTH] = arrays.read_multiwords(docs, tokens[:, _ORTH])[1]

        def describe(rows: Array) -> Array:
            string_of = arrays.strings_of(docs)
            named = (map(string_of, row) for row in tokens[rows, :_ORTH].tolist())
            return np.array([symbols.describe(self._checked(dep), *tags) for *tags, dep in named])

        described = _tables().symbols.look_up(arrays.row_keys(tokens[:, :_ORTH]), describe)
        if self.vocab.lang == "en":  # Its verbs hardly show their person, so a tagger guesses.
            described[:, tree.PERSON - tree.RELATION] = 0
        return tokens[:, _DEP:].view(np.int64), described

    def _checked(self, label: str) -> str:
        if relation_of(label) not in UD_RELATIONS and label not in ("", "_"):
            raise LowrankError(
                f"'{self.name}' reads Universal Dependencies, which has no label {label!r}. Put it "
                "after a parser that gives those labels, and before any clear_labels."
            )
        return label

    def _enhance(self, docs: list[Doc], given: tuple[Array, Array]) -> tuple[Array, Array]:
        words = np.empty((len(given[0]), tree.N_COLUMNS), np.int64)
        n_arcs = 2 * len(words)
        while True:
            words[:, : tree.RELATION], words[:, tree.RELATION : tree.N_GIVEN] = given
            arcs = np.empty((n_arcs, kernels.N_ARC_COLUMNS), np.int64)
            graph = kernels.Graph(words, arcs, np.zeros(1, np.int64))
            n_arcs = kernels.enhance(graph, *_tables().closed_classes)
            if n_arcs == kernels.CYCLE:
                trees.refuse_cycles(self.name, docs, words[:, tree.HEAD])
            if n_arcs <= len(arcs):
                return words, arcs[:n_arcs]


def _label(docs: list[Doc], words: Array, arc: Array) -> str:
    string_of = arrays.strings_of(docs)
    markers = []
    marker = arc[kernels.FIRST_MARKER]
    while marker != tree.NONE:
        markers.append(string_of(int(words[marker, tree.LEMMA]) % 2**64))
        marker = words[marker, tree.NEXT_MARKER]
    name = int(arc[kernels.NAME]) % 2**64
    label = symbols.NAMES[name] if name < len(symbols.NAMES) else string_of(name)
    return symbols.spell_label(label, markers)
