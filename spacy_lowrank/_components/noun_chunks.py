"""Base noun phrases for trees with Universal Dependencies labels."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from spacy.errors import Errors
from spacy.symbols import NOUN, PRON, PROPN
from spacy.tokens import Doc, Span, Token
from spacy.vocab import Vocab

from spacy_lowrank._components.labels import ONLY_CLEAR, UD_RELATIONS, relation_of

Chunks = Iterator[tuple[int, int, int]]

# Among a vocab's strings, if its parser gives UD's labels.
_MARK = "lowrank_ud_labels"
# The languages whose iterator in spaCy reads another scheme, with labels that only that one has.
_OTHER_SCHEMES = {"en": ONLY_CLEAR, "de": frozenset({"nk", "sb", "oa", "mo", "cj", "pd", "oc"})}
_ONLY_UD = frozenset({"cop", "discourse", "fixed", "flat", "iobj", "obj", "obl", "vocative"})
# A nominal in one of these relations is a part of another word's phrase, or no phrase at all.
_NO_PHRASE = frozenset(
    {"amod", "case", "clf", "compound", "det", "expl", "fixed", "flat", "goeswith", "nummod"}
)
_BEFORE_THE_NOUN = frozenset({"amod", "clf", "compound", "det", "flat", "nummod"})
_AFTER_THE_NOUN = frozenset({"amod", "clf", "compound", "flat", "goeswith", "nummod"})


def install_noun_chunks(vocab: Vocab, labels: Iterable[str]) -> None:
    """Make `doc.noun_chunks` read UD's labels, if those are the labels that the parser gives."""
    relations = {relation_of(label) for label in labels} - {"root", "dep"}
    # Treebanks add a stray label or two; other schemes share about half of theirs with UD.
    mostly_ud = len(relations & UD_RELATIONS) > 0.8 * len(relations)
    if mostly_ud and not relations & {"dobj", "pobj"}:
        for string in ("NP", _MARK):
            vocab.strings.add(string, allow_transient=False)
        vocab.get_noun_chunks = noun_chunks  # type: ignore[assignment]
        _cover_new_vocabs()


@cache
def _cover_new_vocabs() -> None:
    """Let English and German vocabs that are made from now on read UD's labels too, as for Docs
    from a DocBin. spaCy's own iterators would misread those in silence."""
    for language in _OTHER_SCHEMES:
        iterators = import_module(f"spacy.lang.{language}.syntax_iterators").SYNTAX_ITERATORS
        iterators["noun_chunks"] = _ByScheme(iterators["noun_chunks"])


class _ByScheme:
    """Our iterator for a Doc with UD's labels, and spaCy's for any other."""

    def __init__(self, spacys: Callable[[Doc | Span], Chunks]) -> None:
        self._spacys = spacys

    def __call__(self, doclike: Doc | Span) -> Chunks:
        doc = doclike.doc
        is_ud = not _has_other_scheme(doc) and (_MARK in doc.vocab.strings or any(map(_is_ud, doc)))
        return (_ud_chunks if is_ud else self._spacys)(doclike)

    def __reduce__(self) -> tuple[Any, ...]:
        """As spaCy's iterator, so that a pickled vocab opens where this package is missing."""
        return resolve_name, (f"{self._spacys.__module__}:{self._spacys.__name__}",)


def _has_other_scheme(doc: Doc) -> bool:
    labels = _OTHER_SCHEMES.get(doc.lang_, ONLY_CLEAR)
    return any(doc.vocab.strings[key] in labels for key in set(doc.to_array("DEP").tolist()))


def _is_ud(word: Token) -> bool:
    """Whether only UD would have this arc."""
    label, head = word.dep_, word.head
    is_leading = label == "case" or (label == "cc" and head.dep_ == "conj")
    return label in _ONLY_UD or ":" in label or (is_leading and word.i < head.i)


def noun_chunks(doclike: Doc | Span) -> Chunks:
    """For a vocab whose parser gives UD's labels, which `clear_labels` may since have changed."""
    if doclike.doc.lang_ in ("en", "xx") and _has_other_scheme(doclike.doc):
        return import_module("spacy.lang.en.syntax_iterators").noun_chunks(doclike)
    return _ud_chunks(doclike)


def _ud_chunks(doclike: Doc | Span) -> Chunks:
    """Yield the start, end and label of each noun with its determiners and close modifiers.

    Chunks don't overlap, and leave out adpositions, copulas, conjunctions and clauses.
    """
    doc = doclike.doc
    if not doc.has_annotation("DEP"):
        raise ValueError(Errors.E029)
    label = doc.vocab.strings.add("NP")
    chunks: list[tuple[int, int]] = []
    for word in doclike:
        if word.pos not in (NOUN, PROPN, PRON) or relation_of(word.dep_) in _NO_PHRASE:
            continue
        start, end = _start(word), _end(word)
        # A possessor has been seen first, and is swallowed by the phrase that it belongs to.
        while chunks and chunks[-1][0] >= start:
            chunks.pop()
        if not chunks or chunks[-1][1] <= start:
            chunks.append((start, end))
    for start, end in chunks:
        yield start, end, label


def _start(noun: Token) -> int:
    start = noun.i
    for child in reversed(list(noun.lefts)):
        if relation_of(child.dep_) in _BEFORE_THE_NOUN or child.dep_ == "nmod:poss":
            words = [word.i for word in child.subtree]
            if max(words) - min(words) >= len(words):  # a crossing arc tore it apart
                break
            start = min(start, *words)
        elif relation_of(child.dep_) not in ("punct", "advmod", "dep"):
            break
    return start


def _end(noun: Token) -> int:
    end = noun.i + 1
    for child in noun.rights:
        if child.i != end or relation_of(child.dep_) not in _AFTER_THE_NOUN:
            break
        end += 1
    return end
