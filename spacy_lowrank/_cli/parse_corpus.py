"""Parse many or large files on Dask, and go on where a run stopped."""

import argparse
import logging
import time
from pathlib import Path

from .._errors import InputError
from .options import (
    UsageError,
    add_cluster_options,
    add_confidence_option,
    add_decoder_option,
    add_input_format_option,
    add_model_option,
    add_reading_options,
    model_settings,
    read_options,
)

logger = logging.getLogger("spacy_lowrank")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="files, folders, patterns or fsspec URLs"
    )
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="a local folder")
    add_model_option(parser)
    add_cluster_options(parser)
    add_decoder_option(parser)
    add_confidence_option(parser)
    add_input_format_option(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    if "-" in (*args.inputs, args.output) or "://" in args.output:
        raise UsageError("INPUT must be files, and DIR a local folder. For a pipe, use `parse`")

    from .._distributed.inputs import find_files

    files, n_missing = [], 0
    for pattern in args.inputs:
        try:
            files += find_files(pattern)
        except InputError as error:
            logger.error("error: %s", error)
            n_missing += 1
    if not files:
        return 1

    from .._distributed.cluster import connect
    from .._distributed.outputs import open_outputs
    from .._distributed.parsing import CorpusRun
    from .._distributed.shipping import PackedPipeline
    from .._parsing.pipelines import find_pipeline

    start = time.perf_counter()
    pipeline = PackedPipeline(find_pipeline(args.model), model_settings(args))
    with (
        open_outputs(Path(args.output), files) as outputs,
        connect(args.scheduler, args.workers) as client,
    ):
        summary = CorpusRun(pipeline, read_options(args), args.input_format).run(client, outputs)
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
