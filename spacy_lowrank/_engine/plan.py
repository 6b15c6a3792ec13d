"""How much training is to come. It sets the models' sizes and the learning rate's schedule."""

from typing import NamedTuple

_MOST_SIZING_WORDS = 1_000_000


class TrainingPlan(NamedTuple):
    epochs: int = 0  # 0 if it is not known.
    gold_passes: int = 1  # Over the treebank, in each epoch.
    silver_words: int = 0  # In each epoch.
    has_spare_core: bool = False  # The losses then leave out the network's.
    done_epochs: int = 0  # Before the checkpoint that training goes on from.

    def sizing_words(self, gold_words: int) -> int:
        """Return how many words to size models for. Silver counts up to a limit."""
        return max(gold_words, min(gold_words + self.silver_words, _MOST_SIZING_WORDS))

    def dropout_factor(self, gold_words: int) -> float:
        """Silver past that limit leaves a model of the same size less to overfit."""
        words = gold_words + self.silver_words
        return self.sizing_words(gold_words) / words if words else 1.0

    def total_words(self, gold_words: int) -> int:
        return self.epochs * (self.gold_passes * gold_words + self.silver_words)
