"""Why a word has its head and not a rival head: the score difference of two trees, by feature."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from spacy_lowrank._analysis.constraints import given_tops
from spacy_lowrank._analysis.open_chart import OpenChart, arcs_of
from spacy_lowrank._kernels.jit import Array, Record
from spacy_lowrank._kernels.simd import WEIGHT_STEP
from spacy_lowrank._scoring import kinds
from spacy_lowrank._scoring.graph import ROOT
from spacy_lowrank._scoring.parts import list_arc, list_attachment
from spacy_lowrank._scoring.score import score_parts
from spacy_lowrank._scoring.tree import attach, detach, set_tree

# The names in an explanation of the terms that are not templates.
TENSOR, NETWORK = "tensor", "reader"

Part = tuple[int, tuple[int, ...], int]  # Its kind, words and context.


def rival_tree(chart: OpenChart, predicted: Array, word: int, rival: int | None) -> Array | None:
    """Return the best tree in which the word has the head `rival`, or if None any other head."""
    allowed = chart.all_arcs.copy()
    heads = np.arange(chart.size)
    allowed[word] &= heads != predicted[word] if rival is None else heads == rival
    found = chart.decode_within(allowed)
    if found is None:
        return None
    moved = predicted.copy()  # An inexact search may have missed the tree with just this change.
    moved[word] = found.tree[word]
    tops = given_tops(moved)[1:]
    is_tree = (moved[1:] == ROOT).sum() == 1 and (moved[tops] == ROOT).all()
    if is_tree and chart.score(moved).score >= found.score:
        return moved
    return found.tree


def _changed_parts(chart: Record, better: Array, worse: Array) -> dict[Part, float]:
    """Return each part's count in the better tree less that in the worse, where they differ."""
    values: dict[Part, float] = defaultdict(float)
    changed = np.flatnonzero(better != worse).tolist()
    set_tree(chart, worse)
    for sign in (-1, 1):
        for word in changed:
            head = int(better[word]) if sign > 0 else detach(chart, word)
            list_arc(chart, head, word)
            list_attachment(chart, head, word)
            for part, value in _take_listed(chart):
                values[part] += sign * value
            if sign > 0:
                attach(chart, head, word)
    return {part: value for part, value in values.items() if value}


def _take_listed(chart: Record) -> Iterator[tuple[Part, float]]:
    """Yield the listed parts with their values, and empty the list."""
    for n in range(chart["n_parts"]):
        kind, context = int(chart["part_kind"][n]), int(chart["part_context"][n])
        yield (kind, tuple(chart["part_words"][n].tolist()), context), float(chart["part_value"][n])
    chart["n_parts"] = 0


def _score_by_template(
    chart: Record, weights: Array, part: Part, value: float
) -> tuple[Array, float]:
    """Return what each of a part's templates adds to the score, and what its tensor adds."""
    chart["part_kind"][0], chart["part_words"][0], chart["part_context"][0] = part
    chart["part_value"][0] = value
    chart["n_parts"] = 1
    total = score_parts(chart, weights)
    hasher = chart["hasher"]
    hashes, values = hasher["hashes"][: hasher["n_hashes"]], hasher["values"][: hasher["n_hashes"]]
    buckets = hashes.astype(np.int64) * int(chart["buckets"]) >> 32
    sparse = weights[buckets] * WEIGHT_STEP * values * float(chart["sparse_share"])
    return sparse, total - float(sparse.sum())


def score_terms(
    chart: OpenChart, templates: Mapping[str, Sequence[str]], better: Array, worse: Array
) -> dict[str, dict[str, float]]:
    """Split the score of `better` less that of `worse` into terms, by kind of part and template."""
    chart.offer_scored(arcs_of(better) | arcs_of(worse))
    terms: dict[str, dict[str, float]] = {}
    for part, value in sorted(_changed_parts(chart.chart, better, worse).items()):
        name = list(kinds.KINDS)[part[0]]
        sparse, tensor = _score_by_template(chart.chart, chart.weights, part, value)
        scores = dict(zip(templates[name], sparse.tolist(), strict=True))
        if chart.chart["rank"][part[0]]:
            scores[TENSOR] = tensor
        sums = terms.setdefault(name, {})
        sums.update({template: sums.get(template, 0.0) + scores[template] for template in scores})
    if share := float(chart.chart["prior_share"]):
        words = np.arange(1, chart.size)
        lead = chart.prior[words, better[1:]] - chart.prior[words, worse[1:]]
        terms.setdefault("arc", {})[NETWORK] = share * float(lead.sum())
    return terms
