"""Precision, recall and F1."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple


class Score(NamedTuple):
    """The numbers of correct, gold and system items, and the percentages that follow."""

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
    """Compare two multisets of items."""
    in_gold, in_system = Counter(gold), Counter(system)
    return Score((in_gold & in_system).total(), in_gold.total(), in_system.total())


def matches_by_label(
    gold: Iterable[tuple[str, Hashable]], system: Iterable[tuple[str, Hashable]]
) -> dict[str, Score]:
    """As `matches`, for each label apart. An item is a label and a position."""
    in_gold, in_system = Counter(gold), Counter(system)
    sides = (in_gold & in_system, in_gold, in_system)
    counts = [Counter(label for label, _ in side.elements()) for side in sides]
    return {name: Score(*(c[name] for c in counts)) for name in sorted(counts[1] | counts[2])}


def spacy_scores(name: str, total: Score, by_label: dict[str, Score]) -> dict[str, object]:
    """Scores for a component's `score` method: from 0 to 1, or None if the gold has no items."""
    by_type = {label: _fractions(score) for label, score in by_label.items()}
    scores = {**_fractions(total), "per_type": by_type}
    return {f"{name}_{key}": scores[key] if total.gold else None for key in scores}


def _fractions(score: Score) -> dict[str, float]:
    return {"p": score.precision / 100, "r": score.recall / 100, "f": score.f1 / 100}
