"""UD's universal rules for trees, which its validator checks at level 3, and who breaks them.

A rule is of one of the KINDS, and is about the words of one relation: "leaf aux" says which
dependents an auxiliary may have. See https://universaldependencies.org/validation-rules.html.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from spacy_lowrank._features import attributes as columns
from spacy_lowrank._features.attributes import GAP, POS, TRAITS, UD_TAGS, Sentences
from spacy_lowrank._kernels.jit import Array, inline, kernel

KINDS = ("tag", "punctuation", "order", "single", "leaf", "nominal", "crossing", "split")
_TAG, _PUNCTUATION, _ORDER, _SINGLE, _LEAF, _NOMINAL, _CROSSING, _SPLIT, _INVOLVED = (
    1 << bit for bit in range(len(KINDS) + 1)
)

_ONLY_TAGS = {
    "det": "DET PRON",
    "nummod": "NUM NOUN SYM",
    "advmod": "ADV ADJ CCONJ DET PART SYM",
    "expl": "PRON DET PART",
    "aux": "AUX",
    "cop": "AUX PRON DET SYM",
    "punct": "PUNCT",
    "goeswith": "X",
}
_NEVER_TAGS = {
    "case": "PROPN ADJ PRON DET NUM AUX",
    "mark": "PROPN ADJ PRON DET NUM AUX NOUN INTJ",
    "cc": "PROPN ADJ PRON DET NUM AUX NOUN INTJ VERB",
    "fixed": "PROPN",
}
_ALWAYS = "goeswith reparandum conj punct"
_DEPENDENTS = {
    **dict.fromkeys(["case", "mark", "clf"], f"{_ALWAYS} fixed cc advmod obl"),
    **dict.fromkeys(["aux", "cop"], f"{_ALWAYS} fixed cc"),
    "det": f"{_ALWAYS} fixed cc advmod obl det case clf flat compound discourse parataxis",
    "cc": f"{_ALWAYS} fixed",
    "fixed": _ALWAYS,
    "goeswith": "",
    "punct": "punct",
}
# Whether a dependent may have its label under a function word.
_YES, _NO, _IF_NEGATION, _IF_POSSESSIVE = range(4)

_ROLES = (
    "nsubj csubj",
    "obj",
    "conj fixed flat goeswith appos",
    "nsubj obj iobj obl vocative dislocated expl nmod",
    "cop nsubj csubj",
    "obl",
    "punct",
    "fixed",
    "goeswith",
)
_SUBJECT, _OBJECT, _FOLLOWS, _IS_NOMINAL, _OF_CLAUSE, _OBL, _PUNCT, _FIXED, _GOESWITH = (
    1 << bit for bit in range(len(_ROLES))
)
_NOUN, _PRON, _PROPN, _PART, _ADV, _PUNCT_TAG, _LAST_TAG = map(
    UD_TAGS.index, ["NOUN", "PRON", "PROPN", "PART", "ADV", "PUNCT", "X"]
)

# The columns of a tree, which has a row for each word. Heads are rows, with -1 for a root.
HEAD, LABEL, UPOS, FEATURES, HAS_SPACE = range(5)
# Filled by `count_breaks`: a bit for each rule that the word breaks or is involved in; the roles
# that its dependents have, and have twice; and its leftmost and rightmost neighbour in the tree.
BROKEN, _ONCE, _TWICE, _LEFTMOST, _RIGHTMOST = range(5, 10)
MAY_CHANGE = _RIGHTMOST + 1  # For the repair.


class Rules(NamedTuple):
    """Tables with a row for each label."""

    kinds: Array  # A bit for each of the KINDS that is in force.
    roles: Array
    fits: Array  # By the word's place in UD_TAGS.
    dependents: Array  # By the dependent's label.


def relation_of(label: str) -> str:
    """Return the relation that a label's rules are named for. All subjects count as one."""
    return label.partition(":")[0].replace("csubj", "nsubj")


def rule_names(label: str) -> list[str]:
    return [f"{kind} {relation_of(label)}" for kind in KINDS]


def _may_depend(relation: str, above: str) -> int:
    if above not in _DEPENDENTS or relation in _DEPENDENTS[above].split():
        return _YES
    if above == "det" and relation in ("appos", "acl", "nmod"):
        return _IF_POSSESSIVE
    return _IF_NEGATION if relation == "advmod" and above != "punct" else _NO


def _fits(relation: str, tag: str) -> bool:
    is_listed = tag in _ONLY_TAGS.get(relation, tag).split()
    return not tag or (is_listed and tag not in _NEVER_TAGS.get(relation, "").split())


def make_rules(labels: Sequence[str], waived: Collection[str] = ()) -> Rules:
    """Return the tables for some labels, with all rules in force but those named in `waived`."""
    relations = [label.partition(":")[0] for label in labels]
    kinds = [
        sum(1 << bit for bit, name in enumerate(rule_names(label)) if name not in waived)
        for label in labels
    ]
    roles = [
        sum(1 << bit for bit, names in enumerate(_ROLES) if relation in names.split())
        & ~(_SUBJECT * label.endswith(":outer"))
        for label, relation in zip(labels, relations, strict=True)
    ]
    fits = [[_fits(relation, tag) for tag in UD_TAGS] for relation in relations]
    dependents = [[_may_depend(relation, above) for relation in relations] for above in relations]
    return Rules(*(np.array(table, np.int32) for table in (kinds, roles, fits, dependents)))


@inline
def ud_tag(pos: int) -> int:
    """Return the place in UD_TAGS of a value of the attribute `pos`."""
    place = np.int64(pos) - columns.BEFORE_UD_TAGS
    return place if 0 < place <= _LAST_TAG else 0


@kernel
def _outer_tag(tree: Array, word: int) -> int:
    """Return the word's ExtPos if it has one, and else its UPOS."""
    tag = np.int64(tree[word, FEATURES] & columns.EXT_POS)
    return tag if tag else np.int64(tree[word, UPOS])


@kernel
def is_crossing(tree: Array, word: int) -> bool:
    """Return whether a word's arc crosses another, or passes over the root."""
    first, last = min(word, tree[word, HEAD]), max(word, tree[word, HEAD])
    found = False
    for inner in range(first + 1, last):
        found |= tree[inner, _LEFTMOST] < first or tree[inner, _RIGHTMOST] > last
    return found


@kernel
def _breaks_of_arc(rules: Rules, tree: Array, word: int, head: int) -> int:
    """Return the kinds of rules for a word's own relation that it breaks."""
    label, traits = tree[word, LABEL], tree[word, FEATURES]
    role, above = rules.roles[label], rules.roles[tree[head, LABEL]]
    tag, head_tag = _outer_tag(tree, word), _outer_tag(tree, head)
    found = _TAG * (rules.fits[label, tag] == 0 or (role & _FIXED != 0 and head_tag == _PROPN))
    found |= _PUNCTUATION * (tag == _PUNCT_TAG and role & _PUNCT == 0)
    found |= _ORDER * (role & _FOLLOWS != 0 and word < head)
    found |= _SINGLE * (role & tree[head, _TWICE] & (_SUBJECT | _OBJECT) != 0)
    if role & _OBL and above & _IS_NOMINAL and not tree[head, _ONCE] & _OF_CLAUSE:
        upos = tree[head, UPOS]
        found |= _NOMINAL * ((upos == _NOUN) | (upos == _PROPN) | (upos == _PRON))
    if role & _PUNCT:
        found |= _CROSSING * is_crossing(tree, word)
    if role & _GOESWITH and word > head:
        is_next = word - 1 == head or (
            tree[word - 1, HEAD] == head and tree[word - 1, LABEL] == label
        )
        is_typo = tree[head, FEATURES] & columns.IS_TYPO != 0
        is_plain = traits & columns.HAS_FEATURES == 0
        found |= _SPLIT * (not (is_next & is_typo & is_plain & (tree[word - 1, HAS_SPACE] != 0)))
    return found & rules.kinds[label]


@kernel
def _breaks_leaf(rules: Rules, tree: Array, word: int, head: int) -> bool:
    verdict = rules.dependents[tree[head, LABEL], tree[word, LABEL]]
    if verdict == _YES or not rules.kinds[tree[head, LABEL]] & _LEAF:
        return False
    if verdict == _IF_NEGATION:
        is_particle = (tree[word, UPOS] == _PART) | (tree[word, UPOS] == _ADV)
        return not is_particle or tree[word, FEATURES] & columns.IS_NEGATIVE == 0
    return verdict == _NO or tree[head, FEATURES] & columns.IS_POSSESSIVE == 0


@kernel
def count_breaks(rules: Rules, tree: Array) -> int:
    """Return how many arcs of one sentence break a rule, and fill the columns from BROKEN on."""
    for word in range(len(tree)):
        tree[word, BROKEN] = tree[word, _ONCE] = tree[word, _TWICE] = 0
        tree[word, _LEFTMOST] = tree[word, _RIGHTMOST] = tree[word, HEAD]
    for word in range(len(tree)):
        head = tree[word, HEAD]
        if head >= 0:
            role = rules.roles[tree[word, LABEL]]
            tree[head, _TWICE] |= tree[head, _ONCE] & role
            tree[head, _ONCE] |= role
            tree[head, _LEFTMOST] = min(tree[head, _LEFTMOST], word)
            tree[head, _RIGHTMOST] = max(tree[head, _RIGHTMOST], word)
    count = 0
    for word in range(len(tree)):
        head = tree[word, HEAD]
        if head >= 0:
            own = _breaks_of_arc(rules, tree, word, head)
            is_misplaced = _breaks_leaf(rules, tree, word, head)
            if own or is_misplaced:
                count += (own != 0) + is_misplaced
                tree[word, BROKEN] |= own | _INVOLVED
                tree[head, BROKEN] |= _LEAF * is_misplaced | _INVOLVED
    return count


@kernel
def check_sentences(
    rules: Rules, attributes: Array, starts: Array, heads: Array, labels: Array, trees: Array
) -> None:
    for row in range(len(trees)):
        trees[row, HEAD], trees[row, LABEL] = heads[row] - 1, labels[row]
        trees[row, UPOS] = ud_tag(attributes[row, POS])
        trees[row, FEATURES], trees[row, HAS_SPACE] = attributes[row, TRAITS], attributes[row, GAP]
    for sentence in range(len(starts) - 1):
        count_breaks(rules, trees[starts[sentence] : starts[sentence + 1]])


def check_trees(rules: Rules, sentences: Sentences, heads: Array, labels: Array) -> Array:
    """Return a row for each word, with all columns filled. No head or label may be UNKNOWN."""
    trees = np.empty((len(heads), MAY_CHANGE + 1), np.int32)
    arcs = heads.astype(np.int32, copy=False), labels.astype(np.int32, copy=False)
    check_sentences(rules, sentences.attributes, sentences.starts, *arcs, trees)
    return trees
