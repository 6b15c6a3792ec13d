"""Precision, recall and F1."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple


class Score(NamedTuple):
    """Counts, and the percentages that follow from them."""

    correct: int
    gold: int
    system: int

    @property
    def precision(self) -> float:
        return 100 * self.correct / self.system if self.system else 0.0

    @property
    def recall(self) -> float:
        return 100 * self.correct / self.gold if self.gold else 0.0

    @property
    def f1(self) -> float:
        return 200 * self.correct / (self.gold + self.system) if self.correct else 0.0


def matches(gold: Iterable[Hashable], system: Iterable[Hashable]) -> Score:
    right, found = Counter(gold), Counter(system)
    return Score((right & found).total(), right.total(), found.total())


def matches_by_label(
    gold: Iterable[tuple[str, Hashable]], system: Iterable[tuple[str, Hashable]]
) -> dict[str, Score]:
    right, found = Counter(gold), Counter(system)
    counts = [Counter(label for label, _ in c.elements()) for c in (right & found, right, found)]
    return {name: Score(*(c[name] for c in counts)) for name in sorted(counts[1] | counts[2])}


def spacy_scores(name: str, total: Score, by_label: dict[str, Score]) -> dict[str, object]:
    """As a component's `score` gives them: shares, or None where the gold has nothing."""
    by_type = {label: _shares(score) for label, score in by_label.items()}
    scores = {**_shares(total), "per_type": by_type}
    return {f"{name}_{key}": scores[key] if total.gold else None for key in scores}


def _shares(score: Score) -> dict[str, float]:
    return {"p": score.precision / 100, "r": score.recall / 100, "f": score.f1 / 100}
