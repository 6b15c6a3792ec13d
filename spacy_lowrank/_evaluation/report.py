"""What `evaluate` prints: tables of scores, or JSON."""

import json

from spacy_lowrank._evaluation.counts import Score
from spacy_lowrank._evaluation.scores import Scores

_TITLES = {
    **{name: name.upper() for name in ("upos", "xpos", "uas", "las", "clas", "mlas", "blex")},
    "elas": "ELAS",
    "eulas": "EULAS",
    "ufeats": "UFeats",
    "alltags": "AllTags",
    "semantic_f1": "Semantic",
    "bracket_f1": "Brackets",
    "entities_f1": "Entities",
}


def as_text(scores: Scores, words_per_second: float | None) -> str:
    """A table of the metrics, and then tables by label, with the most frequent labels first."""
    tables = {"Metric": [(_TITLES.get(m, m.title()), s) for m, s in scores.metrics.items()]}
    for name, table in scores.tables.items():
        if table:
            tables[name.title()] = sorted(table.items(), key=lambda item: -item[1].gold)
    width = max(len(name) for rows in tables.values() for name, _ in rows)
    lines = []
    for heading, rows in tables.items():
        lines += ["", f"{heading:<{width}}  Precision   Recall       F1       Gold"]
        lines += (
            f"{name:<{width}}  {s.precision:9.2f} {s.recall:8.2f} {s.f1:8.2f} {s.gold:10,}"
            for name, s in rows
        )
    if words_per_second is not None:
        lines += ["", f"{words_per_second:,.0f} words per second"]
    return "\n".join(lines[1:])


def as_json(scores: Scores, words_per_second: float | None) -> str:
    result: dict[str, object] = {name: round(s.f1, 2) for name, s in scores.metrics.items()}
    result["gold_words"] = scores.metrics["words"].gold
    if words_per_second is not None:
        result["words_per_second"] = round(words_per_second)
    for name, table in scores.tables.items():
        if table or name == "label":
            result[f"by_{name}"] = {label: _as_object(score) for label, score in table.items()}
    return json.dumps(result, indent=2)


def _as_object(score: Score) -> dict[str, float]:
    return {name: round(getattr(score, name), 2) for name in ("precision", "recall", "f1", "gold")}
