"""Parse many or large files on Dask, and resume where an earlier run stopped."""

import argparse
import time
from pathlib import Path

from spacy_lowrank._cli.options import (
    FOR_ANY_INPUT,
    FOR_TRACING,
    add_options,
    model_name,
    model_settings,
    read_options,
)
from spacy_lowrank._cli.outputs import names_a_format
from spacy_lowrank._errors import InputError, UsageError, logger


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="files, folders, patterns or fsspec URLs"
    )
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="a local folder")
    add_options(parser.add_mutually_exclusive_group(), "--model", "--size")
    add_options(parser.add_mutually_exclusive_group(), "--scheduler", "--workers")
    add_options(parser, "--labels", "--roles", "--entities", "--enhanced")
    add_options(parser, "--decoder", "--confidence")
    add_options(parser, *FOR_ANY_INPUT, *FOR_TRACING, "--meta-columns")


def run(args: argparse.Namespace) -> int:
    if "-" in (*args.inputs, args.output) or "://" in args.output:
        raise UsageError("INPUT must be files, and DIR a local folder. For a pipe, use `parse`")
    if names_a_format(args.output) and not Path(args.output).is_dir():
        logger.warning(
            "%s will be a folder of CoNLL-U files. `convert` makes one file of any format of it.",
            args.output,
        )

    from spacy_lowrank._runner.dask.inputs import find_inputs

    files = []
    n_missing = 0
    for pattern in args.inputs:
        try:
            files += find_inputs(pattern, read_options(args))
        except InputError as error:
            logger.error("error: %s", error)
            n_missing += 1
    if not files:
        return 1

    from spacy_lowrank._runner.dask.cluster import connect
    from spacy_lowrank._runner.dask.outputs import open_outputs
    from spacy_lowrank._runner.dask.parsing import CorpusRun
    from spacy_lowrank._runner.dask.shipping import PackedPipeline
    from spacy_lowrank._runner.pipelines import find_pipeline

    start = time.perf_counter()
    pipeline = PackedPipeline(find_pipeline(model_name(args)), model_settings(args))
    with (
        open_outputs(Path(args.output), files) as outputs,
        connect(args.scheduler, args.workers) as client,
    ):
        summary = CorpusRun(pipeline, read_options(args)).run(client, outputs)
    n_failed = summary.n_failed + n_missing
    logger.info(
        "Files: %d parsed, %d up to date, %d failed. %s words in %.0f s.",
        summary.n_parsed,
        summary.n_up_to_date,
        n_failed,
        f"{summary.n_words:,}",
        time.perf_counter() - start,
    )
    return 1 if n_failed else 0
