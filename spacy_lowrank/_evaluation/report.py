"""What `evaluate` prints."""

import json
from typing import NamedTuple

from spacy_lowrank._evaluation.counts import Score

_TITLES = {
    "ufeats": "UFeats",
    "alltags": "AllTags",
    "semantic_f1": "Semantic",
    "bracket_f1": "Brackets",
}
_ACRONYMS = ("upos", "xpos", "uas", "las", "clas", "mlas", "blex")


class Report(NamedTuple):
    metrics: dict[str, Score]
    tables: dict[str, dict[str, Score]]
    words_per_second: float | None = None


def format_report(report: Report) -> str:
    metrics = {_title(name): score for name, score in report.metrics.items()}
    tables = {name.title(): _by_count(table) for name, table in report.tables.items() if table}
    width = max(len(name) for table in (metrics, *tables.values()) for name in table)
    parts = [
        _table(heading, table, width) for heading, table in {"Metric": metrics, **tables}.items()
    ]
    if report.words_per_second is not None:
        parts.append(f"{report.words_per_second:,.0f} words per second")
    return "\n\n".join(parts)


def format_report_json(report: Report) -> str:
    result: dict[str, object] = {name: round(s.f1, 2) for name, s in report.metrics.items()}
    result["gold_words"] = report.metrics["words"].gold
    if report.words_per_second is not None:
        result["words_per_second"] = round(report.words_per_second)
    for name, table in report.tables.items():
        if table or name == "label":
            result[f"by_{name}"] = _as_objects(table)
    return json.dumps(result, indent=2)


def _by_count(scores: dict[str, Score]) -> dict[str, Score]:
    return dict(sorted(scores.items(), key=lambda item: -item[1].gold))


def _as_objects(scores: dict[str, Score]) -> dict[str, dict[str, float]]:
    return {
        label: {
            "precision": round(score.precision, 2),
            "recall": round(score.recall, 2),
            "f1": round(score.f1, 2),
            "gold": score.gold,
        }
        for label, score in scores.items()
    }


def _title(metric: str) -> str:
    return metric.upper() if metric in _ACRONYMS else _TITLES.get(metric, metric.title())


def _table(heading: str, scores: dict[str, Score], width: int) -> str:
    lines = [f"{heading:<{width}}  Precision   Recall       F1       Gold"]
    lines += [
        f"{name:<{width}}  {s.precision:9.2f} {s.recall:8.2f} {s.f1:8.2f} {s.gold:10,}"
        for name, s in scores.items()
    ]
    return "\n".join(lines)
