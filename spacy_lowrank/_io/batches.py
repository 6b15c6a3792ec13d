"""Grouping a stream into batches by their number of words."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def batched(
    items: Iterable[Item], words: Callable[[Item], int], size: int, most: float = math.inf
) -> Iterator[list[Item]]:
    """Group items into lists of about `size` words, and of at most `most` items."""
    batch: list[Item] = []
    n_words = 0
    for item in items:
        batch.append(item)
        n_words += words(item)
        if n_words >= size or len(batch) >= most:
            yield batch
            batch, n_words = [], 0
    if batch:
        yield batch
