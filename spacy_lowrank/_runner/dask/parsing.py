"""Parsing a corpus on a cluster, or collecting a language model's counts from it."""

import hashlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

from distributed import Client
from tqdm import tqdm

from spacy_lowrank._errors import InputError, LowrankError, logger
from spacy_lowrank._formats.chunks import CHUNK_WORDS, Chunk, ConllChunk, read_chunks
from spacy_lowrank._formats.conll import format_sentence
from spacy_lowrank._formats.identifiers import SentenceIds
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._formats.table import is_named_as_annotated
from spacy_lowrank._runner.counting import Counted, check_parser, count_chunk
from spacy_lowrank._runner.dask.cluster import map_in_order
from spacy_lowrank._runner.dask.outputs import Output
from spacy_lowrank._runner.dask.shipping import PackedPipeline, annotator_on_worker, ship


class ParsedChunk(NamedTuple):
    content: bytes
    n_words: int
    deps_warning: str | None


def _parse_on_worker(pipeline_name: str, offsets: bool, chunk: Chunk) -> ParsedChunk:
    annotator = annotator_on_worker(pipeline_name)
    annotator.offsets = offsets
    annotator.deps_warning = None
    sentences = annotator.annotate(chunk)
    content = "".join(map(format_sentence, sentences))
    n_words = sum(len(sentence.words) for sentence in sentences)
    return ParsedChunk(content.encode(), n_words, annotator.deps_warning)


@dataclass
class Summary:
    n_parsed: int = 0
    n_up_to_date: int = 0
    n_failed: int = 0
    n_words: int = 0


class _Step(NamedTuple):
    """The tag of a chunk in `map_in_order`, or of a file's end."""

    output: Output
    input_bytes: int  # Read since the previous step, for the progress bar.
    error: LowrankError | None = None  # Why reading the file stopped early.


class CorpusRun:
    """One run of `parse-corpus`. A file that fails is reported, and the others go on."""

    def __init__(self, pipeline: PackedPipeline, options: ReadOptions) -> None:
        self.pipeline = pipeline
        self.options = options
        self._deps_warning: str | None = None
        self.summary = Summary()
        self._recipe = f"{pipeline.checksum()} {options} {CHUNK_WORDS}"
        self._failed: set[Output] = set()

    def run(self, client: Client, outputs: list[Output]) -> Summary:
        # The first file to use an ID keeps it, in whatever order the user has named them.
        outputs = sorted(outputs, key=lambda output: output.record.document)
        total = sum(output.file.size for output in outputs)
        redraw_seconds = 1 if sys.stderr.isatty() else 30
        with (
            ship(client, self.pipeline) as shipped,
            tqdm(total=total, unit="B", unit_scale=True, mininterval=redraw_seconds) as bar,
            closing(SentenceIds([output.source for output in outputs], are_joined=False)) as ids,
        ):
            steps = (step for output in outputs for step in self._steps(output, ids))
            parse = partial(_parse_on_worker, shipped, self.options.offsets)
            for step, result in map_in_order(client, parse, steps):
                self._record_result(step, step.error or result, bar)
                bar.set_postfix_str(f"{self.summary.n_words:,} words", refresh=False)
                bar.update(step.input_bytes)
        if self._deps_warning:
            logger.warning(self._deps_warning)
        return self.summary

    def _changed_ids(self, output: Output, ids: SentenceIds) -> str:
        """Return a checksum of the IDs that a file gets, if any is not its own.

        That depends on the files before it, so even a finished file has to claim its IDs.
        """
        if not (ids.has_several_files and is_named_as_annotated(output.source, self.options)):
            return ""
        digest, n_changed = hashlib.sha256(), ids.n_changed
        for chunk in read_chunks([output.source], self.options, ids=ids):
            for block in chunk.blocks if isinstance(chunk, ConllChunk) else ():
                digest.update("".join(block.comments).encode())
        return digest.hexdigest() if ids.n_changed > n_changed else ""

    def _steps(self, output: Output, ids: SentenceIds) -> Iterator[tuple[_Step, Chunk | None]]:
        file = output.file
        counted = 0
        try:
            output.resume(self._recipe + self._changed_ids(output, ids))
            if not output.record.is_complete:
                chunks = read_chunks([output.source], self.options, ids=ids)
                for chunk in islice(chunks, output.record.n_chunks, None):
                    if output in self._failed:
                        break
                    yield _Step(output, file.bytes_read - counted), chunk
                    counted = file.bytes_read
        except InputError as error:
            yield _Step(output, file.size - counted, error), None
        else:
            yield _Step(output, file.size - counted), None

    def _record_result(
        self, step: _Step, result: ParsedChunk | LowrankError | None, bar: tqdm
    ) -> None:
        output = step.output
        if output in self._failed:
            return
        if isinstance(result, LowrankError):
            self._failed.add(output)
            self.summary.n_failed += 1
            place = "" if isinstance(result, InputError) else f"{output.file.source.name}: "
            with bar.external_write_mode(sys.stderr):
                logger.error("error: %s%s", place, result)
        elif result is not None:
            output.append(result.content)
            self.summary.n_words += result.n_words
            self._deps_warning = self._deps_warning or result.deps_warning
        elif output.record.is_complete:
            self.summary.n_up_to_date += 1
        else:
            output.finish()
            self.summary.n_parsed += 1


def count_on_cluster(
    client: Client, pipelines: Sequence[PackedPipeline], chunks: Iterable[Chunk]
) -> Iterator[Counted]:
    """Each chunk's counts, in the chunks' order, so that the result is the same as without Dask."""
    with ExitStack() as stack:
        shipped = [stack.enter_context(ship(client, pipeline)) for pipeline in pipelines]
        for _, result in map_in_order(client, partial(_count, shipped), enumerate(chunks)):
            if isinstance(result, LowrankError):
                raise result
            assert result is not None
            yield result


def _count(pipeline_names: Sequence[str], chunk: Chunk) -> Counted:
    return count_chunk([check_parser(annotator_on_worker(name)) for name in pipeline_names], chunk)
