"""`parse-corpus` against a real scheduler and worker processes on loopback."""

import gzip
import http.server
import itertools
import ntpath
import os
import re
import signal
import subprocess
import sys
import threading
import time
import zipfile
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import fsspec
import pytest
from distributed import Client, LocalCluster

from spacy_lowrank._formats.chunks import read_chunks
from spacy_lowrank._io import resuming
from spacy_lowrank._io.finding import Found
from spacy_lowrank._runner.dask import cluster, inputs, outputs, parsing
from tests.conll_samples import CLEAN, conllu, write
from tests.stand_in import REFUSED_WORD, STALL_VARIABLE, STALLING_WORD, save_pipeline
from tests.validator import errors_in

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


def unnamed(content):
    """IDs have the input's name, which depends on how it was found."""
    return re.sub(rb"(?m)^# (newdoc id|sent_id) = .*\n", b"", content)


def test_joined_outputs_are_valid_and_the_same_on_every_run(parse_corpus, command, tmp_path, out):
    treebank = conllu("# sent_id = a.txt-1-1\n# text = Go\n1 Go")
    files = {"a.txt": TEXT, "old/a.txt": TEXT, "b.conllu": treebank, "c.conllu": treebank}
    files |= {f"{name}.conllu": treebank.replace("a.txt-1-1", "s") for name in "de"}
    paths = [write(tmp_path / "in" / name, text) for name, text in files.items()]
    assert parse_corpus(*paths).status == 0
    first = results(out)
    assert not errors_in(b"".join(first.values()).decode())
    assert not errors_in(command("convert", out, "-").out)
    assert "6 up to date" in parse_corpus(*reversed(paths)).err and results(out) == first


def test_each_output_equals_that_of_parse(parse_corpus, parsed, tmp_path, out):
    paths = {
        "a.conllu": write(tmp_path / "in/a.conllu", CLEAN * 20),
        "deep/b.conllu": write(tmp_path / "in/deep/b.conllu.gz", gzip.compress(CLEAN.encode())),
        "c é.txt.conllu": write(tmp_path / "in/c é.txt", TEXT),
        "empty.txt.conllu": write(tmp_path / "in/empty.txt", ""),
        "more/d.jsonl.conllu": write(tmp_path / "more/d.jsonl", '{"id": 7, "text": "Row."}\n' * 50),
    }
    status, stdout, _ = parse_corpus(tmp_path / "in", tmp_path / "m*/*.jsonl", paths["a.conllu"])
    assert (status, stdout) == (0, "")
    found = results(out)
    assert found.keys() == paths.keys() and found["c é.txt.conllu"] == parsed(
        paths["c é.txt.conllu"]
    )
    assert all(unnamed(found[name]) == unnamed(parsed(path)) for name, path in paths.items())


def test_a_damaged_table_beside_a_text_counts_as_failed(parse_corpus, tmp_path, out):
    write(tmp_path / "in/a.txt", "Row.")
    write(tmp_path / "in/b.csv", "id,text\n1,Well, yes\n")
    status, _, err = parse_corpus(tmp_path / "in")
    assert status == 1 and "b.csv, line 2" in err and "1 parsed, 0 up to date, 1 failed" in err
    assert list(results(out)) == ["a.txt.conllu"]


def test_input_may_be_on_a_file_system_that_workers_cannot_see(parse_corpus, parsed, tmp_path, out):
    with fsspec.open(f"memory://{tmp_path.name}/a.txt", "wb") as file:
        file.write(TEXT.encode())
    assert parse_corpus(f"memory://{tmp_path.name}/*.txt").status == 0
    assert results(out) == {"a.txt.conllu": parsed(write(tmp_path / "a.txt", TEXT))}


def test_inputs_with_one_name_never_share_an_output(parse_corpus, parsed, tmp_path, out):
    paths = [
        write(tmp_path / f"{n}/a.conllu", CLEAN.replace("_id = ", f"_id = {n}")) for n in "123"
    ]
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


def zipped(path, **texts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in texts.items():
            archive.writestr(f"{name}.txt", text)
    return path


@pytest.mark.parametrize("names", [["2023", "2024"], ["202*"]])
def test_files_of_one_name_in_two_archives(parse_corpus, parsed, tmp_path, out, names):
    texts = {"2023": "Old news.", "2024": "New news."}
    for year, text in texts.items():
        zipped(tmp_path / f"{year}.zip", news=text)
    urls = [f"zip://*.txt::{tmp_path}/{name}.zip" for name in names]
    assert "2 parsed" in parse_corpus(*urls).err
    assert "2 up to date" in parse_corpus(*reversed(urls)).err
    expected = {unnamed(parsed(write(tmp_path / "a", text))) for text in texts.values()}
    assert set(map(unnamed, results(out).values())) == expected
    err = parse_corpus(f"zip://*.txt::{write(tmp_path / 'bad.zip', 'x')}").err
    assert "bad.zip: cannot be read" in err


def test_a_record_without_its_archive_keeps_its_output(parse_corpus, tmp_path, out, monkeypatch):
    url = f"zip://*.txt::{zipped(tmp_path / 'a.zip', news='Row.')}"
    with monkeypatch.context() as patch:
        patch.setattr(inputs, "_container", lambda *_: "")
        parse_corpus(url)
    assert "1 up to date" in parse_corpus(url).err
    assert list(results(out)) == ["news.txt.conllu"]


def test_hosts_tell_files_apart():
    def address(host):
        filesystem = fsspec.filesystem("memory", host=host, port=21, skip_instance_cache=True)
        found = Found("/a.txt", "a.txt", True)
        return inputs.InputFile(filesystem, found, inputs._container("", filesystem)).address

    assert address("one") != address("two")


def test_a_broken_link_leaves_the_rest_of_its_folder(parse_corpus, tmp_path, out):
    write(tmp_path / "in/a.txt", TEXT)
    (tmp_path / "in/b.txt").symlink_to("gone")
    status, _, err = parse_corpus(tmp_path / "in")
    assert (status, list(results(out))) == (0, ["a.txt.conllu"])
    assert "b.txt: passed over, as it is a broken link" in err


def test_input_and_output_on_two_drives(parse_corpus, tmp_path, out, monkeypatch):
    def relpath(path, start):
        return ntpath.relpath(f"C:{path}", f"D:{start}")

    on_windows = SimpleNamespace(relpath=relpath, realpath=os.path.realpath)
    monkeypatch.setattr(outputs, "os", SimpleNamespace(**{**vars(os), "path": on_windows}))
    assert parse_corpus(write(tmp_path / "a.txt", TEXT)).status == 0
    assert "1 up to date" in parse_corpus(tmp_path / "a.txt").err


def test_tables_offsets_and_stale_deps_as_in_parse(parse_corpus, command, stand_in, tmp_path, out):
    table = write(tmp_path / "a.csv", "key,q,a\n" + "k1,Who rows?,We do.\n" * 30)
    options = ["--text-column", "a", "--id-column", "key", "--offsets"]
    err = parse_corpus(table, write(tmp_path / "b.conllu", CLEAN * 9), *options).err
    assert (
        results(out)["a.csv.conllu"].decode()
        == command("parse", table, "-m", stand_in, *options).out
    )
    assert err.count("DEPS") == 1


@pytest.fixture
def server(monkeypatch):
    """It knows no ranges. It breaks off `bad.txt` always, and `flaky.txt` every other time."""
    monkeypatch.setattr(resuming, "_RETRY_PAUSES", (0, 0, 0))
    content, turns = TEXT.encode(), itertools.count(1)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(404 if "missing" in self.path else 200)
            self.send_header("Content-Length", str(len(content)))
            self.send_header("Accept-Ranges", "none")
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            breaks = "bad" in self.path or ("flaky" in self.path and next(turns) % 2)
            self.wfile.write(content[:500] if breaks else content)
            time.sleep(0.1 * breaks)  # So that the first part is read before the break.

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_a_read_that_breaks_off_is_retried_or_fails_alone(
    parse_corpus, parsed, server, tmp_path, out
):
    names = ("bad", "flaky", "missing", "good")
    status, _, err = parse_corpus(*(f"{server}/{name}.txt?key=1" for name in names))
    expected = parsed(write(tmp_path / "a.txt", TEXT))
    found = {name: unnamed(content) for name, content in results(out).items()}
    assert status == 1 and found == {
        f"{n}.txt.conllu": unnamed(expected) for n in ("flaky", "good")
    }
    assert all(f"{server}/{name}.txt?key=1: cannot be read" in err for name in ("bad", "missing"))
