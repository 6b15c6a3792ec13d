"""Counting a dependency language model on a cluster."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial

from distributed import Client

from spacy_lowrank._errors import LowrankError
from spacy_lowrank._formats.chunks import Chunk
from spacy_lowrank._runner.counting import Counted, check_parser, count_chunk
from spacy_lowrank._runner.dask.cluster import map_in_order
from spacy_lowrank._runner.dask.shipping import PackedPipeline, ShippedPipeline, ship


def count_on_cluster(
    client: Client, pipelines: Sequence[PackedPipeline], chunks: Iterable[Chunk]
) -> Iterator[Counted]:
    """In the chunks' order, so that the result is that of one process."""
    with ExitStack() as stack:
        shipped = [stack.enter_context(ship(client, pipeline)) for pipeline in pipelines]
        for _, result in map_in_order(client, partial(_count, shipped), enumerate(chunks)):
            if isinstance(result, LowrankError):
                raise result
            assert result is not None
            yield result


def _count(pipelines: Sequence[ShippedPipeline], chunk: Chunk) -> Counted:
    return count_chunk([check_parser(pipeline.annotator()) for pipeline in pipelines], chunk)
