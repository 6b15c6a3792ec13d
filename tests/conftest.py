"""Fixtures for the sample corpus, and for real treebanks where they are at hand."""

from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def checkout() -> Path:
    return CHECKOUT


@pytest.fixture(scope="session")
def shared_dir() -> Path:
    """A folder beside the checkout, with `treebanks/` and `inputs/` that we can't distribute."""
    folder = CHECKOUT.parent / "shared"
    if not (folder / "treebanks").is_dir():
        pytest.skip("needs the treebanks in ../shared, which are not part of the repository")
    return folder


@pytest.fixture(scope="session")
def sample_train() -> Path:
    return CHECKOUT / "corpora" / "sample-train.conllu"


@pytest.fixture(scope="session")
def sample_dev() -> Path:
    return CHECKOUT / "corpora" / "sample-dev.conllu"
