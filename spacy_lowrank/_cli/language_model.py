"""Parse raw text and build a dependency language model, for `train --language-model`."""

import argparse
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from spacy_lowrank._cli.inputs import file_chunks, source_chunks
from spacy_lowrank._cli.options import COUNT, FOR_ANY_INPUT, add_options, read_options
from spacy_lowrank._errors import InputError, UsageError, logger
from spacy_lowrank._formats.chunks import Chunk
from spacy_lowrank._io.atomic import atomic_file

if TYPE_CHECKING:
    from spacy_lowrank._runner.counting import Counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It runs in one process, or on Dask with --workers or --scheduler."
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="text, tables, JSON or CoNLL, folders, or -"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the file to write")
    trees = parser.add_mutually_exclusive_group()
    add_options(trees, "--model")
    trees.add_argument("--parsed", action="store_true", help="count the input's own trees")
    parser.add_argument(
        "--agree-with", metavar="MODEL", help="keep only sentences that this pipeline parses alike"
    )
    parser.add_argument("--min-count", default=3, help="drop events below N (default: 3)", **COUNT)
    add_options(parser.add_mutually_exclusive_group(), "--scheduler", "--workers")
    add_options(parser, *FOR_ANY_INPUT)


def run(args: argparse.Namespace) -> None:
    if args.parsed and args.agree_with is not None:
        raise UsageError("--parsed uses no parser, so leave out --agree-with")
    chunks = _chunks(args)

    from tqdm import tqdm

    from spacy_lowrank._models.parser.language_model import LanguageModel, Tally

    tally = Tally()
    n_words = n_kept = 0
    with (
        atomic_file(args.output) as file,
        tqdm(unit=" words", unit_scale=True, leave=False, disable=None) as bar,
        closing(_counted(args, chunks)) as results,
    ):
        for counted in results:
            tally.add(counted.counts)
            n_words += counted.n_words
            n_kept += counted.n_kept
            bar.update(counted.n_words)
        model = LanguageModel.from_counts(tally.total(), args.min_count)
        if not len(model.keys):
            raise InputError(
                f"{args.inputs[0]}: no event occurs {args.min_count} times in the {n_kept:,} words "
                "that were counted. Give more text, or a lower --min-count."
            )
        file.write(model.to_bytes())
    logger.info(f"Counted {n_kept:,} of {n_words:,} words, and kept {len(model.keys):,} events.")
    if tally.forgotten:
        logger.info("To bound memory, rare events were undercounted by up to %d.", tally.forgotten)


def _chunks(args: argparse.Namespace) -> Iterator[Chunk]:
    if not (args.scheduler or args.workers):
        return file_chunks(args, args.inputs)
    if "-" in args.inputs:
        raise UsageError("on Dask, INPUT must be files")
    from spacy_lowrank._runner.dask.inputs import find_inputs

    files = (file for path in args.inputs for file in find_inputs(path, read_options(args)))
    return source_chunks([file.source for file in files], read_options(args))


def _counted(args: argparse.Namespace, chunks: Iterator[Chunk]) -> "Generator[Counted]":
    from spacy_lowrank._runner.pipelines import find_pipeline, load_pipeline

    models = [] if args.parsed else [args.model, *filter(None, [args.agree_with])]
    if args.scheduler or args.workers:
        from spacy_lowrank._runner.dask.cluster import connect
        from spacy_lowrank._runner.dask.parsing import count_on_cluster
        from spacy_lowrank._runner.dask.shipping import PackedPipeline

        packed = [PackedPipeline(find_pipeline(model), {}) for model in models]
        with connect(args.scheduler, args.workers) as client:
            yield from count_on_cluster(client, packed, chunks)
    else:
        from spacy_lowrank._runner.annotator import Annotator
        from spacy_lowrank._runner.counting import check_parser, count_chunk

        annotators = [check_parser(Annotator(load_pipeline(model, {}))) for model in models]
        yield from (count_chunk(annotators, chunk) for chunk in chunks)
