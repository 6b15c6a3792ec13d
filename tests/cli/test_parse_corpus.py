"""`parse-corpus` against a real scheduler and worker processes on loopback."""

import gzip
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial

import fsspec
import pytest
from distributed import Client, LocalCluster

from spacy_lowrank._formats.chunks import read_chunks
from spacy_lowrank._runner.dask import cluster, outputs, parsing
from tests.conll_samples import CLEAN, conllu, write
from tests.stand_in import REFUSED_WORD, STALL_VARIABLE, STALLING_WORD, save_pipeline

pytestmark = pytest.mark.slow

TEXT = "".join(f"Boat {number} left. It came back.\n\n" for number in range(60))


@contextmanager
def running_cluster(checkout, folder):
    """Workers in a folder of their own, with no nanny to restart them."""
    environment = {
        **os.environ,
        "PYTHONPATH": str(checkout),
        STALL_VARIABLE: str(folder / "stalled"),
    }
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as local:
        arguments = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        arguments += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        arguments += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(folder)]
        arguments += ["--preload", "tests.stand_in"]
        workers = [
            subprocess.Popen(arguments, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        try:
            with Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.fixture(scope="module")
def scheduler(checkout, tmp_path_factory):
    with running_cluster(checkout, tmp_path_factory.mktemp("workers")) as address:
        yield address


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(parsing, "read_chunks", partial(read_chunks, size=40))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def parse_corpus(command, scheduler, stand_in, out):
    return partial(command, "parse-corpus", "-o", out, "-m", stand_in, "--scheduler", scheduler)


@pytest.fixture
def parsed(command, stand_in):
    return lambda path: command("parse", path, "-m", stand_in).out.encode()


def results(folder):
    found = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.conllu")}
    return {name: path.read_bytes() for name, path in found.items()}


def test_each_output_equals_that_of_parse(parse_corpus, parsed, tmp_path, out):
    inputs = {
        "a.conllu": write(tmp_path / "in/a.conllu", CLEAN * 20),
        "deep/b.conllu": write(tmp_path / "in/deep/b.conllu.gz", gzip.compress(CLEAN.encode())),
        "c é.txt.conllu": write(tmp_path / "in/c é.txt", TEXT),
        "empty.txt.conllu": write(tmp_path / "in/empty.txt", ""),
        "more/d.jsonl.conllu": write(tmp_path / "more/d.jsonl", '{"id": 7, "text": "Row."}\n' * 50),
    }
    status, stdout, _ = parse_corpus(tmp_path / "in", tmp_path / "m*/*.jsonl", inputs["a.conllu"])
    assert (status, stdout) == (0, "")
    assert results(out) == {name: parsed(path) for name, path in inputs.items()}


def test_input_may_be_on_a_file_system_that_workers_cannot_see(parse_corpus, parsed, tmp_path, out):
    with fsspec.open(f"memory://{tmp_path.name}/a.txt", "wb") as file:
        file.write(TEXT.encode())
    assert parse_corpus(f"memory://{tmp_path.name}/*.txt").status == 0
    assert results(out) == {"a.txt.conllu": parsed(write(tmp_path / "a.txt", TEXT))}


def test_inputs_with_one_name_never_share_an_output(parse_corpus, parsed, tmp_path, out):
    paths = [write(tmp_path / f"{number}/a.conllu", CLEAN * number) for number in (1, 2, 3)]
    parse_corpus(*paths[:2])
    parse_corpus(paths[2])
    assert "3 up to date" in parse_corpus(*reversed(paths)).err
    assert sorted(results(out).values()) == sorted(map(parsed, paths))


def test_output_folder_may_be_the_input_folder(parse_corpus, parsed, out):
    expected = {
        "a.conllu": parsed(write(out / "a.conllu", CLEAN)),
        "b.txt.conllu": parsed(write(out / "b.txt", TEXT)),
    }
    parse_corpus(out)
    assert "0 parsed, 2 up to date" in parse_corpus(out).err
    assert results(out) == expected


def test_second_run_does_only_what_changed(parse_corpus, parsed, tmp_path, out):
    paths = [write(tmp_path / f"in/{name}.txt", TEXT) for name in "abc"]
    parse_corpus(*paths)
    write(paths[0], TEXT.replace("Boat", "Ship"))
    (out / "b.txt.conllu").unlink()
    assert "2 parsed, 1 up to date" in parse_corpus(*paths).err
    assert results(out) == {f"{path.name}.conllu": parsed(path) for path in paths}
    assert (
        "3 parsed"
        in parse_corpus(
            *paths, "-m", save_pipeline(tmp_path / "m", "sentencizer", "stand_in_parser")
        ).err
    )
    assert b"NOUN" not in results(out)["c.txt.conllu"]


def test_interrupted_file_goes_on_from_its_last_chunk(
    parse_corpus, parsed, tmp_path, out, monkeypatch
):
    path = write(tmp_path / "a.txt", TEXT)
    save_record = outputs.Output._save_record

    def interrupt(output):
        if output.record.n_chunks == 3:
            raise KeyboardInterrupt
        save_record(output)

    with monkeypatch.context() as patch:
        patch.setattr(outputs.Output, "_save_record", interrupt)
        assert parse_corpus(path).status == 130
    assert results(out) == {}
    assert "1 parsed, 0 up to date, 0 failed. 368 words" in parse_corpus(path).err
    assert results(out) == {"a.txt.conllu": parsed(path)}


def test_bad_files_are_reported_and_the_others_done(parse_corpus, tmp_path, out):
    write(tmp_path / "in/a.conllu", CLEAN * 10 + "1\tshort\n\n" + CLEAN * 10)
    write(tmp_path / "in/b.txt", "fine\ncafé".encode("cp1252"))
    write(tmp_path / "in/c.conllu", conllu(f"1 {REFUSED_WORD}"))
    write(tmp_path / "in/d.txt", TEXT)
    status, _, err = parse_corpus(tmp_path / "in", tmp_path / "missing.txt")
    assert (status, list(results(out))) == (1, ["d.txt.conllu"])
    for place in ("a.conllu, line 311:", "b.txt, line 2:", "c.conllu, line 1,", "missing.txt:"):
        assert place in err


def test_folder_in_use_is_refused(parse_corpus, tmp_path, out):
    with outputs.open_outputs(out, []):
        assert "another parse-corpus" in parse_corpus(write(tmp_path / "a.txt", TEXT)).err


def test_only_a_few_items_are_read_ahead(scheduler):
    taken = []
    items = ((taken.append(number) or number, -number) for number in range(100))
    with cluster.connect(scheduler) as client:
        for number, result in cluster.map_in_order(client, abs, items):
            assert result == number >= len(taken) - 8
    assert len(taken) == 100


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_worker_killed_in_the_middle_of_a_chunk(parse_corpus, parsed, checkout, tmp_path, out):
    path = write(tmp_path / "a.txt", f"{TEXT}{STALLING_WORD}\n\n{TEXT}")
    marker = tmp_path / "stalled"

    def kill_stalled_worker():
        while not marker.exists():
            time.sleep(0.02)
        os.kill(int(marker.read_text()), signal.SIGKILL)

    threading.Thread(target=kill_stalled_worker, daemon=True).start()
    with running_cluster(checkout, tmp_path) as address:
        assert parse_corpus(path, "--scheduler", address).status == 0
    assert marker.exists()
    assert results(out) == {"a.txt.conllu": parsed(path)}
