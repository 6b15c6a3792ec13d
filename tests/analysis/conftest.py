"""Parsers with settings of their own."""

import pytest
import spacy

from spacy_lowrank._cli import main


@pytest.fixture(scope="session")
def first_order_pipeline(tmp_path_factory, sample_train):
    folder = tmp_path_factory.mktemp("first-order") / "pipeline"
    options = ["--lang", "en", "--epochs", "2", "--components.lowrank_parser.order", "1"]
    assert main(["train", str(sample_train), "-o", str(folder), *options]) == 0
    return folder


@pytest.fixture(scope="session")
def load(tiny_pipeline):
    """A pipeline and its parser, loaded once for each choice of settings."""
    loaded = {}

    def load(folder=tiny_pipeline, **settings):
        key = (folder, repr(settings))
        if key not in loaded:
            config = {f"components.lowrank_parser.{name}": v for name, v in settings.items()}
            loaded[key] = spacy.load(folder, config=config)
        return loaded[key], loaded[key].get_pipe("lowrank_parser")

    return load
