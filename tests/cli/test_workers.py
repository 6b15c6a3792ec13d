"""`parse` on several cores gives what it gives on one."""

import os
import sys

import pytest

from spacy_lowrank import LowrankError
from spacy_lowrank._cli import parse
from spacy_lowrank._runner import workers

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs fork")]


@pytest.fixture
def pools(monkeypatch):
    """Even a little input goes to three workers. The list gets an item for each pool."""
    made, pool_class = [], workers.ProcessPoolExecutor
    monkeypatch.setattr(parse, "_WORDS_BEFORE_FORK", 0)
    monkeypatch.setattr(parse, "usable_processes", lambda: 3)
    monkeypatch.setattr(workers, "ProcessPoolExecutor", lambda *a: made.append(a) or pool_class(*a))
    return made


@pytest.fixture
def folder(tmp_path, sample_dev):
    texts = [line[9:] for line in sample_dev.read_text().splitlines() if line[:6] == "# text"]
    for number, text in enumerate(texts):
        (tmp_path / f"{number:02}.txt").write_text(text)
    return tmp_path


@pytest.mark.parametrize("name", ["conllu", "json", "vrt"])
def test_the_output_is_the_same(command, tiny_pipeline, folder, sample_dev, pools, name):
    arguments = "parse", folder, sample_dev, "-m", tiny_pipeline, "--format", name
    alone = command(*arguments, "--threads", 1)
    assert (alone.status, len(pools)) == (0, 0)
    assert command(*arguments).out == alone.out
    assert len(pools) == 1


@pytest.mark.parametrize("content", [b"caf\xe9 \xff", b"1\ta\t_\t_\t_\t_\t_\t_\t_\t_\n2\tb\n"])
def test_an_error_comes_after_the_same_output(command, tiny_pipeline, folder, pools, content):
    (folder / "05.conllu").write_bytes(content)
    alone = command("parse", folder, "-m", tiny_pipeline, "--threads", 1)
    assert (alone.status, "05.conllu" in alone.err) == (1, True)
    assert command("parse", folder, "-m", tiny_pipeline) == alone


def test_a_killed_worker_is_an_error():
    with pytest.raises(LowrankError, match="--threads 1"):
        list(workers.map_in_workers(os._exit, [1], 2))
