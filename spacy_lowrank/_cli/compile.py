"""Compile the kernels for parsing in advance, as for a container or a read-only install."""

import argparse
import random
from typing import Any

from spacy_lowrank._cli.options import add_options, model_settings
from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._errors import LowrankError, logger

_WORDS = "She he they it saw gave that don't the a man dogs 3 , . e\u0301 山 \n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_options(parser, "--model", "--decoder", "--confidence")


def run(args: argparse.Namespace) -> None:
    from spacy_lowrank._kernels import cache
    from spacy_lowrank._runner.pipelines import load_pipeline

    settings = model_settings(args)
    if args.model is None:
        settings |= {"bundled_roles": True, "bundled_entities": True, "clear_labels": True}
        settings["enhanced"] = True
    for model in [args.model] if args.model else map(str, BUNDLED.values()):
        compile_for(load_pipeline(model, settings))
    folders = set(map(cache.folder_with, cache.names_in_use))
    if None in folders:
        raise LowrankError(
            "The compiled kernels could not be saved. Set NUMBA_CACHE_DIR to a writable folder."
        )
    logger.info("The kernels are ready in %s.", " and ".join(sorted(map(str, folders))))


def compile_for(nlp: Any) -> None:
    """Run all the kernels that a pipeline may need, which compiles and saves them."""
    from spacy_lowrank._cli import second_compiler
    from spacy_lowrank._runner.pipelines import PARSER_FACTORY, find_component

    second_compiler.start_if_useful(nlp)
    docs = list(nlp.pipe(_random_texts()))
    if name := find_component(nlp, PARSER_FACTORY):
        for doc in (doc for doc in docs if len(doc) > 2):  # As `parse --keep-given` does.
            words = [token.i for token in next(doc.sents) if not token.is_space]
            nlp.get_pipe(name).parse_constrained(doc, heads=dict.fromkeys(words[1:2], words[0]))


def _random_texts() -> list[str]:
    """Nonsense, since some kernels run only on uncertain tags or labels, or on long sentences."""
    rng = random.Random(0)
    texts = [" ".join(rng.choices(_WORDS.split(" "), k=length)) for length in range(60)]
    return [*texts, "the man and " * 100]
