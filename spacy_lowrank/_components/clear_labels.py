"""The `clear_labels` component."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from spacy import attrs
from spacy.language import Language
from spacy.pipeline import Pipe
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_lowrank._components.labels import CLEAR_LABELS, ONLY_CLEAR, UD_RELATIONS, extend_glossary
from spacy_lowrank._components.streaming import annotated
from spacy_lowrank._docs import arrays, token_structs, trees
from spacy_lowrank._docs.symbols import Symbols
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._kernels.jit import Array
from spacy_lowrank._models.conversion import clear, kernels
from spacy_lowrank._models.conversion.language import compile_rules
from spacy_lowrank._models.heads import crossed, sentence_starts
from spacy_lowrank._models.pieces import count_marked
from spacy_lowrank._sentences.doc_frames import freeze_spans

_READ = [attrs.HEAD, attrs.DEP, attrs.POS, attrs.TAG, attrs.LOWER, attrs.LEMMA, attrs.SENT_START]
_SENT_START = len(_READ) - 1


class _Scheme:
    def __init__(self) -> None:
        # Naming a label in a rule gives it a number.
        text = f"{clear.RULES}\n{'|'.join(sorted(CLEAR_LABELS | UD_RELATIONS))} !* -> name dep"
        self.rules, self.numbers = compile_rules(text, clear.LISTS)
        words = {name[1:]: n for name, n in self.numbers.items() if name[:1] == "'" != name[1:]}
        self.names, self.words = Symbols(self.numbers), Symbols(words)
        self.lemmas = Symbols({f: n for word, n in words.items() for f in clear.forms_of(word)})
        results = (name if name in CLEAR_LABELS else "dep" for name in self.numbers)
        self.hashes = np.array(list(map(get_string_id, results)), np.uint64)
        self.is_only_clear = np.array([name in ONLY_CLEAR for name in self.numbers])


_scheme = cache(_Scheme)


def _add_labels(vocab: Vocab) -> None:
    for label in CLEAR_LABELS:
        vocab.strings.add(label, allow_transient=False)


class ClearLabels(Pipe):
    """Rewrites the heads and labels of English UD trees in the scheme of `en_core_web_sm`."""

    def __init__(self, vocab: Vocab, name: str) -> None:
        self.vocab = vocab
        self.name = name
        self.cfg: dict[str, Any] = {}
        extend_glossary()
        _add_labels(vocab)

    @classmethod
    def _create(cls, nlp: Language, name: str, settings: dict[str, Any]) -> "ClearLabels":
        if nlp.lang not in ("en", "xx"):
            raise LowrankError(f"'{name}' has rules for English, not for '{nlp.lang}'. Remove it.")
        return cls(nlp.vocab, name)

    @property
    def labels(self) -> tuple[str, ...]:
        """RETURNS (tuple[str, ...]): The labels of the scheme, sorted."""
        return tuple(sorted(CLEAR_LABELS))

    def __call__(self, doc: Doc) -> Doc:
        """Convert one Doc in place.

        doc (Doc): A parsed Doc. One that is in the scheme already stays as it is.
        RETURNS (Doc): The same Doc.
        RAISES (LowrankError): If the Doc has no tree, a cycle, or labels that are not UD's.
        """
        self.set_annotations([doc], self.predict([doc]))
        return doc

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        """Convert a stream of Docs in place.

        stream (Iterable[Doc]): Parsed Docs.
        batch_size (int): The most Docs in a batch.
        YIELDS (Doc): The same Docs, in order.
        """
        return annotated(self, stream, batch_size, threads=1)

    def predict(self, docs: list[Doc]) -> Array:
        """Convert a batch of Docs, without changing them.

        docs (list[Doc]): Parsed Docs.
        RETURNS (Array): HEAD, DEP and SENT_START for all tokens, to pass to `set_annotations`.
        RAISES (LowrankError): If a Doc has no tree, a cycle, or labels that are not UD's.
        """
        scheme = _scheme()
        tokens = token_structs.read(docs, _READ)
        doc_starts = np.array([0, *accumulate(map(len, docs))])
        rows = np.arange(len(tokens))
        words = np.empty((len(tokens), _SENT_START), np.int64)
        words[:, kernels.HEAD] = rows + tokens[:, kernels.HEAD].astype(np.int64)
        trees.refuse_cycles(self.name, docs, words[:, kernels.HEAD])
        names, forms = slice(kernels.LABEL, kernels.WORD), slice(kernels.WORD, _SENT_START)
        words[:, names] = scheme.names.look_up(tokens[:, names])
        words[:, forms] = scheme.words.look_up(tokens[:, forms])
        if np.count_nonzero(lacks_lemma := tokens[:, kernels.LEMMA] == 0):
            found = scheme.lemmas.look_up(tokens[lacks_lemma, kernels.WORD])
            words[lacks_lemma, kernels.LEMMA] = found
        labels = words[:, kernels.LABEL]
        has_label = tokens[:, kernels.LABEL] != 0
        if np.count_nonzero(labels) < len(labels):
            self._read_other_labels(docs, tokens[:, kernels.LABEL], labels, doc_starts)
        is_ud = count_marked(scheme.is_only_clear[labels], doc_starts) == 0
        is_start = (tokens[:, _SENT_START] == 1) & ~crossed(words[:, kernels.HEAD])
        starts = sentence_starts(is_start, doc_starts)
        is_changed = is_ud.repeat(doc_starts[1:] - doc_starts[:-1])
        kernels.apply_rules(scheme.rules, words, starts, is_changed[starts[:-1]])
        tokens[:, kernels.HEAD] = words[:, kernels.HEAD] - rows
        np.copyto(tokens[:, kernels.LABEL], scheme.hashes[labels], where=is_changed & has_label)
        return tokens.take((kernels.HEAD, kernels.LABEL, _SENT_START), axis=1)

    def _read_other_labels(
        self, docs: list[Doc], keys: Array, labels: Array, doc_starts: Array
    ) -> None:
        """A subtype that no rule names counts as its relation."""
        is_unparsed = (count_marked(keys != 0, doc_starts) == 0) & (np.diff(doc_starts) > 0)
        for number in np.flatnonzero(is_unparsed)[:1]:
            raise LowrankError(
                f"'{self.name}' needs a tree, and the Doc {docs[number][:8].text!r} has none. "
                "Put it after lowrank_parser in the pipeline."
            )
        string_of = arrays.strings_of(docs)
        numbers = _scheme().numbers
        for key in np.unique(keys[(labels == 0) & (keys != 0)]).tolist():
            if (relation := string_of(key).partition(":")[0]) not in numbers and relation != "_":
                raise LowrankError(
                    f"'{self.name}' reads Universal Dependencies, which has no label "
                    f"{string_of(key)!r}. Remove it, or put it after a parser that gives those."
                )
            labels[keys == key] = numbers.get(relation, numbers["dep"])

    def set_annotations(self, docs: list[Doc], arcs: Any) -> None:
        """Write converted trees to the Docs. The spans of semantic roles stay as they were.

        docs (list[Doc]): The Docs that `predict` got.
        arcs (Array): The result of `predict`.
        """
        for doc in docs:
            if doc.user_data:
                freeze_spans(doc)
        for vocab in {id(doc.vocab): doc.vocab for doc in docs}.values():
            if vocab is not self.vocab:  # As with a sourced component.
                _add_labels(vocab)
        token_structs.write_trees(docs, arcs)
