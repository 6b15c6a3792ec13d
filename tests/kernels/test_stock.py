"""The accelerator changes no result: stock numba gives the same parses and the same weights."""

import os
import subprocess
import sys

import pytest

from spacy_lowrank._kernels import accelerator

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not accelerator.is_usable(), reason="needs the accelerator"),
]


def lowrank(*arguments, stock):
    command = [sys.executable, "-m", "spacy_lowrank", *map(str, arguments)]
    variables = {**os.environ, "SPACY_LOWRANK_STOCK_NUMBA": "1" if stock else ""}
    return subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=True).stdout


def test_parses(checkout):
    arguments = ["parse", checkout / "docs" / "training.md", "--roles", "--labels", "clear"]
    parsed = lowrank(*arguments, stock=True)
    assert parsed.count(b"\n") > 500
    assert parsed == lowrank(*arguments, stock=False)


def test_trained_weights(sample_train, tmp_path):
    def train(stock):
        folder = tmp_path / str(stock)
        lowrank("train", sample_train, "-o", folder, "--lang", "en", "--epochs", 3, stock=stock)
        files = [folder / "tokenizer", *sorted(folder.glob("*/model"))]
        return [file.read_bytes() for file in files]

    saved = train(stock=True)
    assert len(saved) > 3
    assert saved == train(stock=False)
