"""Feature templates: how they are written, adapted to a treebank, and compiled for the kernels.

A template is a line of terms, such as `h.pos m.pos m+1.form dir`. A term is an attribute of the
word in some role (`h.pos`) or of its neighbour (`m+1.form`), or a field of the part's context
(`dir`). `bias` is the template with no terms.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._features import hashing
from spacy_lowrank._features.attributes import COLUMN, SOURCES, hash_text
from spacy_lowrank._kernels.jit import Record
from spacy_lowrank._kernels.simd import LANES

Templates = Mapping[str, Sequence[str]]
Kinds = Mapping[str, "Kind"]
Atom = tuple[tuple[int, int], ...]  # The (column, offset) terms that a template takes from a role.

_TERM = re.compile(r"([a-z]+)([+-]\d)?\.(\w+)")
# The fallbacks for an attribute that the treebank lacks, best first.
_FALLBACKS = {
    "pos": ("tag",),
    "tag": ("pos",),
    "lemma": ("prefix4",),
    "fine": ("suffix2",),
    "key": ("form",),
}


class Kind(NamedTuple):
    """A kind of part: a letter for the role of each word, and a bit mask for each context field."""

    roles: Sequence[str]
    fields: Mapping[str, int]


def fit_templates(
    templates: Templates, sources: Collection[str], own: Collection[str] = ()
) -> dict[str, list[str]]:
    """Rewrite templates to read only the attributes that will be available.

    sources (Collection[str]): The available names of the `attributes` setting, such as "pos".
    own (Collection[str]): Further attributes that the model computes itself.
    RETURNS (dict[str, list[str]]): The templates by kind of part, with fallbacks for missing
        attributes. Those with no fallback are dropped, and so are duplicates.
    """
    available = {column for source in sources for column in SOURCES[source]}.union(own)
    if available & {"pos", "tag"}:
        available |= {"fine", "key"}

    def fit(term: str) -> str | None:
        role, dot, attribute = term.partition(".")
        if not dot:
            return term
        choices = (attribute, *_FALLBACKS.get(attribute, ()))
        if attribute == "pos" and "fine" not in available:
            choices += ("suffix2",)
        return next((f"{role}.{choice}" for choice in choices if choice in available), None)

    fitted = {}
    for kind, lines in templates.items():
        rewritten = ([fit(term) for term in line.split()] for line in lines)
        kept = (" ".join(sorted(set(filter(None, terms)))) for terms in rewritten if all(terms))
        fitted[kind] = list(dict.fromkeys(kept))
    return fitted


def _parse(line: str, kind: Kind, column_of: Mapping[str, int]) -> tuple[list[Atom], int]:
    """Return a template's atom for each role, and its bit mask over the context."""
    terms: dict[str, list[tuple[int, int]]] = {role: [] for role in kind.roles}
    mask = 0
    for term in line.split():
        role, offset, name = match.groups("0") if (match := _TERM.fullmatch(term)) else ("", 0, "")
        if role in terms and name in column_of and abs(int(offset)) <= hashing.MARGIN:
            terms[role].append((column_of[name], int(offset)))
        elif term in kind.fields:
            mask |= kind.fields[term]
        elif term != "bias":
            raise LowrankError(f"the template '{line}' has the unknown term '{term}'")
    if any(len(atom) > hashing.MAX_TERMS for atom in terms.values()):
        raise LowrankError(f"the template '{line}' has over {hashing.MAX_TERMS} terms for one role")
    order = list(column_of.values())
    atoms = (sorted(atom, key=lambda t: (order.index(t[0]), t[1])) for atom in terms.values())
    return list(map(tuple, atoms)), mask


def _multiplier(*names: object) -> int:
    """Return an odd hash of the names, which adding or reordering templates does not change."""
    mixed = hash_text(" ".join(map(str, names))) * 0x9E3779B97F4A7C15
    return (mixed >> 24) & 0xFFFFFFFF | 1


def load_templates(
    hasher: Record, kinds: Kinds, templates: Templates, column_of: Mapping[str, int] = COLUMN
) -> None:
    """Compile templates into a new hasher.

    kinds (Kinds): The model's kinds of part. Kernels number them in this order.
    column_of (Mapping[str, int]): The column of each attribute, for a model with a table of its
        own. The terms of a template are hashed in this order.
    RAISES (LowrankError): If a template is invalid, or there are too many.
    """
    if unknown := set(templates) - set(kinds):
        raise LowrankError(f"there are templates for an unknown kind of part: {min(unknown)}")
    atoms: dict[Atom, int] = {}
    contexts: list[tuple[int, int, int]] = []
    slots, starts = [], [0]
    for name, kind in kinds.items():
        for line in templates.get(name, ()):
            role_atoms, mask = _parse(line, kind, column_of)
            for role, atom in enumerate(role_atoms):
                if atom:
                    target = role * hashing.TEMPLATE_COLUMNS + len(contexts)
                    number = atoms.setdefault(atom, len(atoms))
                    slots.append((target, number, _multiplier(name, line, role)))
            contexts.append((mask, _multiplier(name, line, "context"), _multiplier(name, line)))
        starts.append(len(contexts))
        if starts[-1] - starts[-2] > hashing.MAX_KIND_TEMPLATES:
            raise LowrankError(f"'{name}' has more than {hashing.MAX_KIND_TEMPLATES} templates")
    if len(contexts) > hashing.MAX_TEMPLATES or len(atoms) > hashing.MAX_ATOMS:
        raise LowrankError("there are too many templates")

    hasher["kind_start"][: len(starts)] = starts
    if slots:
        targets, numbers, factors = map(list, zip(*slots, strict=True))
        hasher["slot_atom"][targets], hasher["slot_factor"][targets] = numbers, factors
    blocks = sorted({target - target % LANES for target, _, _ in slots})
    hasher["n_blocks"], hasher["n_atoms"] = len(blocks), len(atoms)
    hasher["blocks"][: len(blocks)] = blocks
    for number, field in enumerate(("context_mask", "context_factor", "seed")):
        hasher[field][: len(contexts)] = [context[number] for context in contexts]
    for atom, number in atoms.items():
        hasher["n_terms"][number] = len(atom)
        hasher["terms"][number, : len(atom)] = atom
    columns = sorted({column for atom in atoms for column, _ in atom})
    hasher["n_columns"] = len(columns)
    hasher["columns"][: len(columns)] = columns


def table(text: str) -> dict[str, list[str]]:
    """Read templates that are written one to a line, under `[kind]` headings."""
    sections = (section.partition("]") for section in text.split("[")[1:])
    return {kind: lines.strip().splitlines() for kind, _, lines in sections}
