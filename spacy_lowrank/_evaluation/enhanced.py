"""ELAS and EULAS, the metrics of the IWPT 2020 shared task on enhanced dependencies."""

from spacy_lowrank._errors import logger
from spacy_lowrank._evaluation.alignment import ROOT_HEAD, Side
from spacy_lowrank._evaluation.counts import Score
from spacy_lowrank._sentences.deps import arcs_of, find_deps_problem
from spacy_lowrank._sentences.rows import DEPS


def score_graphs(gold: Side, system: Side, pairs: list[tuple[int, int]]) -> dict[str, Score]:
    """Count as UD's official scorer does, which leaves out the arcs from and to empty nodes."""
    in_gold, in_system = _arcs(gold), _arcs(system)
    if not any(in_gold):
        return {}
    if problem := next(
        filter(None, map(find_deps_problem, [*gold.sentences, *system.sentences])), None
    ):
        logger.warning("ELAS and EULAS are left out. %s", problem)
        return {}
    gold_index = {s: g for g, s in pairs} | {ROOT_HEAD: ROOT_HEAD}
    labels = [
        (gold_label, label)
        for g, s in pairs
        for gold_head, gold_label in in_gold[g]
        for head, label in in_system[s]
        if gold_index.get(head) == gold_head
    ]
    totals = sum(map(len, in_gold)), sum(map(len, in_system))
    return {
        "elas": Score(sum(a == b for a, b in labels), *totals),
        "eulas": Score(sum(_relations(a) == _relations(b) for a, b in labels), *totals),
    }


def _arcs(side: Side) -> list[list[tuple[int, str]]]:
    """Return each word's arcs, with their heads as indexes among all words."""
    found: list[list[tuple[int, str]]] = []
    for sentence in side.sentences:
        last = len(found) - 1
        for row in sentence.words:
            arcs = arcs_of(row[DEPS])
            found.append([(last + head if head else ROOT_HEAD, label) for head, label in arcs])
    return found


def _relations(label: str) -> list[str]:
    """Where empty nodes were collapsed, a label is a path such as `conj:and>obj`."""
    return [step.partition(":")[0] for step in label.split(">")]
