"""A batcher that lines up `spacy train`'s evaluations with the ends of the epochs."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from spacy.training import Example
from spacy.util import registry

from spacy_lowrank._errors import LowrankError


@registry.batchers("spacy_lowrank.EpochBatcher.v1")
def create_epoch_batcher(
    batches_per_epoch: int,
) -> Callable[[Iterable[Example]], Iterator[list[Example]]]:
    """Create a batcher that splits every epoch into the same number of batches.

    `spacy train` evaluates and saves `model-best` only after steps 0, n, 2n and so on. With n
    batches an epoch, and one more in the first, those are the last steps of the epochs. Batches
    of a tiny corpus may be empty.

    batches_per_epoch (int): The number of batches. Set `training.eval_frequency` to the same.
    RETURNS (Callable[[Iterable[Example]], Iterator[list[Example]]]): The batcher, to be called
        once an epoch with all of its examples.
    RAISES (LowrankError): If `batches_per_epoch` is below 1.
    """
    if batches_per_epoch < 1:
        raise LowrankError(f"batches_per_epoch must be at least 1, not {batches_per_epoch}.")
    n_batches = batches_per_epoch + 1

    def batch_epoch(examples: Iterable[Example]) -> Iterator[list[Example]]:
        nonlocal n_batches
        epoch = list(examples)
        # Rounding up gives step 0 something to learn from before it is evaluated.
        bounds = [-(-len(epoch) * index // n_batches) for index in range(n_batches + 1)]
        n_batches = batches_per_epoch
        return (epoch[start:end] for start, end in pairwise(bounds))

    return batch_epoch
