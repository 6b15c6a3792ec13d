"""The labels of Universal Dependencies, ClearNLP and PropBank."""

from functools import cache

from spacy.glossary import GLOSSARY

UD_RELATIONS = frozenset(
    """acl advcl advmod amod appos aux case cc ccomp clf compound conj cop csubj dep det discourse
    dislocated expl fixed flat goeswith iobj list mark nmod nsubj nummod obj obl orphan parataxis
    punct reparandum root vocative xcomp""".split()  # noqa: SIM905
)
CLEAR_LABELS = frozenset(
    """ROOT acl acomp advcl advmod agent amod appos attr aux auxpass case cc ccomp compound conj
    csubj csubjpass dative dep det dobj expl intj mark meta neg nmod npadvmod nsubj nsubjpass nummod
    oprd parataxis pcomp pobj poss preconj predet prep prt punct quantmod relcl xcomp
    """.split()  # noqa: SIM905
)
ONLY_CLEAR = CLEAR_LABELS - UD_RELATIONS - {"ROOT"}

_EXPLANATIONS = {
    "acl:relcl": "relative clause that modifies a noun",
    "advcl:relcl": "relative clause that modifies a clause",
    "aux:pass": "auxiliary of a passive",
    "cc:preconj": "first half of a paired conjunction, such as 'both' or 'either'",
    "compound:prt": "particle of a phrasal verb",
    "csubj:outer": "clausal subject of a copula whose predicate is a clause",
    "csubj:pass": "clausal subject of a passive",
    "det:predet": "predeterminer",
    "nmod:desc": "title or other descriptor in a name",
    "nmod:poss": "possessor",
    "nmod:unmarked": "nominal modifier without a preposition",
    "nsubj:outer": "subject of a copula whose predicate is a clause",
    "nsubj:pass": "nominal subject of a passive",
    "obl:agent": "agent of a passive",
    "obl:unmarked": "oblique nominal without a preposition",
    "predet": "predeterminer",
}
# PropBank's roles. What a numbered one means depends on the roleset.
_ROLES = {
    "ARG0": "agent, or cause",
    "ARG1": "patient, or theme",
    "ARG1-DSP": "direct speech that surrounds its verb",
    "ARG2": "often the receiver, the instrument or the attribute",
    "ARG3": "often the starting point or the beneficiary",
    "ARG4": "often the end point",
    "ARG5": "a further core argument",
    "ARGA": "one who makes the agent act",
    **{
        f"ARGM-{name}": meaning
        for name, _, meaning in (
            entry.strip().partition(" ")
            for entry in """ADJ modifier of a noun; ADV other adverbial; CAU cause; COM companion;
            CXN part of a construction; DIR direction; DIS discourse marker; EXT extent; GOL goal;
            LOC place; LVB light verb; MNR manner; MOD modal; NEG negation; PRD secondary predicate;
            PRP purpose; PRR the predicate that a light verb supports; REC reciprocal; TMP time
            """.split(";")  # noqa: SIM905
        )
    },
}
_EXPLANATIONS |= _ROLES
_EXPLANATIONS |= {f"R-{role}": f"relative word for {role}" for role in _ROLES}
_EXPLANATIONS |= {f"C-{role}": f"continuation of {role}" for role in _ROLES}


def relation_of(label: str) -> str:
    return label.partition(":")[0].lower()


@cache
def extend_glossary() -> None:
    """Teach `spacy.explain` the labels of the bundled pipelines."""
    for label, explanation in _EXPLANATIONS.items():
        GLOSSARY.setdefault(label, explanation)
