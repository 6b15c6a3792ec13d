"""Base noun phrases for trees with Universal Dependencies labels."""

from collections.abc import Iterable, Iterator

from spacy.errors import Errors
from spacy.symbols import NOUN, PRON, PROPN
from spacy.tokens import Doc, Span, Token
from spacy.vocab import Vocab

_UD_RELATIONS = frozenset(
    """acl advcl advmod amod appos aux case cc ccomp clf compound conj cop csubj dep det discourse
    dislocated expl fixed flat goeswith iobj list mark nmod nsubj nummod obj obl orphan parataxis
    punct reparandum root vocative xcomp""".split()  # noqa: SIM905
)
# A nominal in one of these relations is a part of another word's phrase, or no phrase at all.
_NO_PHRASE = frozenset(
    {"amod", "case", "clf", "compound", "det", "expl", "fixed", "flat", "goeswith", "nummod"}
)
_BEFORE_THE_NOUN = frozenset({"amod", "clf", "compound", "det", "flat", "nummod"})
_AFTER_THE_NOUN = frozenset({"amod", "clf", "compound", "flat", "goeswith", "nummod"})


def install_noun_chunks(vocab: Vocab, labels: Iterable[str]) -> None:
    """Make `doc.noun_chunks` read UD's labels, if those are the labels that the parser gives."""
    relations = {_relation(label) for label in labels} - {"root", "dep"}
    # Treebanks add a stray label or two; other schemes share about half of theirs with UD.
    mostly_ud = len(relations & _UD_RELATIONS) > 0.8 * len(relations)
    if mostly_ud and not relations & {"dobj", "pobj"}:
        vocab.strings.add("NP")
        vocab.get_noun_chunks = noun_chunks  # type: ignore[assignment]


def noun_chunks(doclike: Doc | Span) -> Iterator[tuple[int, int, int]]:
    """Yield the start, end and label of each noun with its determiners and close modifiers.

    Chunks don't overlap, and leave out adpositions, copulas, conjunctions and clauses.
    """
    doc = doclike.doc
    if not doc.has_annotation("DEP"):
        raise ValueError(Errors.E029)
    label = doc.vocab.strings.add("NP")
    chunks: list[tuple[int, int]] = []
    for word in doclike:
        if word.pos not in (NOUN, PROPN, PRON) or _relation(word.dep_) in _NO_PHRASE:
            continue
        start, end = _start(word), _end(word)
        # A possessor has been seen first, and is swallowed by the phrase that it belongs to.
        while chunks and chunks[-1][0] >= start:
            chunks.pop()
        if not chunks or chunks[-1][1] <= start:
            chunks.append((start, end))
    for start, end in chunks:
        yield start, end, label


def _relation(label: str) -> str:
    return label.partition(":")[0].lower()


def _start(noun: Token) -> int:
    start = noun.i
    for child in reversed(list(noun.lefts)):
        if _relation(child.dep_) in _BEFORE_THE_NOUN or child.dep_ == "nmod:poss":
            words = [word.i for word in child.subtree]
            if max(words) - min(words) >= len(words):  # a crossing arc tore it apart
                break
            start = min(start, *words)
        elif _relation(child.dep_) not in ("punct", "advmod", "dep"):
            break
    return start


def _end(noun: Token) -> int:
    end = noun.i + 1
    for child in noun.rights:
        if child.i != end or _relation(child.dep_) not in _AFTER_THE_NOUN:
            break
        end += 1
    return end
