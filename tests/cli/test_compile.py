import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow


def lowrank(cache, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "spacy_lowrank", *map(str, arguments)],
        env={**os.environ, "NUMBA_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )


def test_no_parse_compiles_afterwards(tmp_path, checkout):
    done = lowrank(cache := tmp_path / "kernels", "compile")
    assert done.returncode == 0 and f"ready in {cache}" in done.stderr
    compiled = set(cache.iterdir())
    treebank, page = checkout / "corpora" / "sample-dev.conllu", checkout / "docs" / "training.md"
    for arguments in (
        [page, treebank, "--roles", "--labels", "clear", "--threads", 2],
        [page, "--size", "fast", "--format", "json"],
        [checkout / "corpora" / "sample-reviews.csv"],
        ["--text", "The kettle boils quickly, and the handle stays cool."],
        [treebank, "--keep-given"],
    ):
        done = lowrank(cache, "parse", *arguments)
        assert done.returncode == 0 and "compiling" not in done.stderr
    assert set(cache.iterdir()) == compiled


def test_with_nowhere_to_keep_the_kernels_it_fails(tmp_path, tiny_pipeline):
    (tmp_path / "file").touch()
    done = lowrank(tmp_path / "file" / "kernels", "compile", "-m", tiny_pipeline)
    assert done.returncode == 1 and "could not be saved" in done.stderr
