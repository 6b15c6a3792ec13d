"""The numbers that the enhancer's kernels have for labels and tags, and the names of their arcs."""

import unicodedata
from collections.abc import Iterable
from itertools import product

import regex

# A bit for each relation that a rule asks about. A word without a label has none.
OTHER, NSUBJ, CSUBJ, OBJ, IOBJ, CCOMP, XCOMP, EXPL, OBL, NMOD = (1 << n for n in range(10))
ACL, ADVCL, ADVMOD, DET, CONJ, CC, CASE, MARK, FIXED, COP = (1 << n for n in range(10, 20))
AUX, PASSIVE_AUX, PUNCT, GOESWITH, ORPHAN, LOOSE, ROOT, RELCL = (1 << n for n in range(20, 28))
_RELATIONS = {
    **{"nsubj": NSUBJ, "csubj": CSUBJ, "obj": OBJ, "iobj": IOBJ, "ccomp": CCOMP, "xcomp": XCOMP},
    **{"expl": EXPL, "obl": OBL, "nmod": NMOD, "acl": ACL, "advcl": ADVCL, "advmod": ADVMOD},
    **{"det": DET, "conj": CONJ, "cc": CC, "case": CASE, "mark": MARK, "fixed": FIXED, "cop": COP},
    **{"aux": AUX, "punct": PUNCT, "goeswith": GOESWITH, "orphan": ORPHAN, "root": ROOT},
    **dict.fromkeys(("parataxis", "list", "discourse"), LOOSE),
    **{"aux:pass": AUX | PASSIVE_AUX, "acl:relcl": ACL | RELCL, "advcl:relcl": ADVCL | RELCL},
    **{"cc:preconj": OTHER, "": 0},
}

# A bit for each fact about a word's tags and label.
VERB, ADJECTIVE, ADPOSITION, FUNCTION_WORD, FINITE, IMPERATIVE = (1 << n for n in range(6))
PASSIVE_VOICE, RELATIVE, INTERROGATIVE, PLAIN_PRONOUN, TAKES_MARKER = (1 << n for n in range(6, 11))
_FUNCTION_TAGS = ("ADP", "SCONJ", "CCONJ", "PART", "SYM")
_MARKED = ("obl", "nmod", "acl", "advcl")
_UNMARKED_SUBTYPES = ("poss", "agent", "relcl", "unmarked")  # They say what a marker would.

# The labels that rules give. A subject's number is a sum of these bits.
PASSIVE, CONTROLLED, OUTER, CLAUSAL = 1, 2, 4, 8
NAMES = [
    base + outer + passive * (not outer) + controlled
    for base, outer, controlled, passive in product(
        ("nsubj", "csubj"), ("", ":outer"), ("", ":xsubj"), ("", ":pass")
    )
]
NAMES += ["root", "ref", "obj", "obl", "nmod"]
AS_ROOT, AS_REF, AS_OBJ, AS_OBL, AS_NMOD = range(len(NAMES) - 5, len(NAMES))

# For English trees that lack the feature PronType.
RELATIVE_WORDS = ("who", "whom", "whose", "which", "that", "where", "when", "why")
PERSONAL_PRONOUNS = ("i", "you", "he", "she", "it", "we", "they")

_LETTERS = regex.compile(r"[\p{Ll}\p{Lm}\p{Lo}\p{M}]+")  # All that UD allows in a marker.


def describe(label: str, pos: str, morph: str) -> tuple[int, int, int, int]:
    """Return a word's relation, its flags, the name that it has as a subject, and its person."""
    relation, _, subtype = label.lower().partition(":")
    features = dict(item.partition("=")[::2] for item in morph.split("|"))
    pronoun_types = features.get("PronType", "").split(",")
    facts = {
        VERB: pos in ("VERB", "AUX", ""),
        ADJECTIVE: pos == "ADJ",
        ADPOSITION: pos == "ADP",
        FUNCTION_WORD: pos in _FUNCTION_TAGS,
        FINITE: features.get("VerbForm") == "Fin",
        IMPERATIVE: features.get("Mood") == "Imp",
        PASSIVE_VOICE: features.get("Voice") == "Pass",
        RELATIVE: "Rel" in pronoun_types,
        INTERROGATIVE: "Int" in pronoun_types,
        PLAIN_PRONOUN: pos == "PRON" and features.keys().isdisjoint(("PronType", "Person")),
        TAKES_MARKER: relation in _MARKED and subtype not in _UNMARKED_SUBTYPES,
    }
    name = CLAUSAL * (relation == "csubj") + {"pass": PASSIVE, "outer": OUTER}.get(subtype, 0)
    person = {"1": 1, "2": 2, "3": 3}.get(features.get("Person", ""), 0)
    return (
        _RELATIONS.get(label, _RELATIONS.get(relation, OTHER)),
        sum(flag for flag, holds in facts.items() if holds),
        name,
        person,
    )


def spell_label(label: str, markers: Iterable[str]) -> str:
    """Return a label with its markers, as in `obl:out_of`."""
    letters = _LETTERS.findall(unicodedata.normalize("NFC", " ".join(markers).lower()))
    return ":".join(filter(None, ["dep" if label == "_" else label, "_".join(letters)]))
