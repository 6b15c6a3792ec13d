"""Slow and broken transfers from a local server, read as `parse-corpus` and `download` do."""

import gzip
import io
import random
import tarfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import aiohttp
import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from spacy_lowrank import LowrankError
from spacy_lowrank._formats.options import ReadOptions
from spacy_lowrank._io import resuming
from spacy_lowrank._io.fetching import fetch
from spacy_lowrank._io.lines import read_bytes
from spacy_lowrank._runner.dask.inputs import find_inputs

CONTENT, OTHER = (random.Random(seed).randbytes(250_000).hex().encode() for seed in (0, 1))
PIECE = resuming.BLOCK_BYTES
SILENCE = 0.5


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_response(200)
        self.send_header("Content-Length", str(len(self.server.content)))
        self.end_headers()

    def do_GET(self):
        server = self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:].partition("-")[0])
        server.offsets.append(start)
        fault = server.faults.pop(0) if server.faults else None
        content = gzip.compress(server.content, mtime=0) if server.compresses else server.content
        start *= server.takes_ranges
        if fault == "busy" or start >= len(content):
            return self.send_error(503 if fault == "busy" else 416)
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(content) - start))
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        if server.validator:
            self.send_header(server.validator, str(hash(content)))
        if server.compresses:
            self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        if fault is None:
            for place in range(start, len(content), PIECE):
                self.wfile.write(content[place : place + PIECE])
                time.sleep(server.pause)
            return None
        self.wfile.write(content[start : start + PIECE])
        server.content = server.next_content or server.content
        # A break comes late enough for the client to have read that piece.
        return server.stopped.wait(60 if fault == "silence" else 0.15)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """Each GET takes the next of `faults`: "busy", or one piece and then "break" or "silence"."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(resuming, "_RETRY_PAUSES", (0, 0, 0))
    monkeypatch.setattr(fsspec.config, "conf", {})
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        vars(running).update(content=CONTENT, next_content=None, faults=[], offsets=[], pause=0)
        vars(running).update(takes_ranges=True, validator="ETag", compresses=False)
        running.handle_error = lambda *_: None  # A client may hang up.
        running.stopped = threading.Event()
        running.url = f"http://127.0.0.1:{running.server_port}/a.txt"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.stopped.set()
        running.shutdown()


@pytest.fixture
def short_limits(monkeypatch):
    monkeypatch.setattr(resuming, "SILENCE_SECONDS", SILENCE)
    monkeypatch.setattr(aiohttp.client, "DEFAULT_TIMEOUT", aiohttp.ClientTimeout(total=SILENCE))


def read_corpus_file(url):
    (file,) = find_inputs(url, ReadOptions())
    return b"".join(read_bytes(file.source))


@pytest.fixture(params=["parse-corpus", "download"])
def read(request, server, tmp_path):
    def download():
        fetch(server.url, tmp_path / "file")
        return (tmp_path / "file").read_bytes()

    return download if request.param == "download" else lambda: read_corpus_file(server.url)


def test_a_transfer_may_take_longer_than_the_limit(read, server, short_limits):
    server.pause = SILENCE / 5
    assert read() == CONTENT
    assert server.offsets == [0]


def test_so_may_that_of_an_archive(server, short_limits, tmp_path):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo("a.txt")
        member.size = len(CONTENT)
        archive.addfile(member, io.BytesIO(CONTENT))
    server.content = packed.getvalue()
    server.pause = SILENCE / 5
    fsspec.config.conf["simplecache"] = {"cache_storage": str(tmp_path)}
    assert read_corpus_file(f"tar://a.txt::simplecache::{server.url}") == CONTENT


def test_silence_is_limited(read, server, short_limits):
    server.faults = ["silence"]
    start = time.monotonic()
    assert read() == CONTENT
    assert server.offsets == [0, PIECE]
    assert time.monotonic() - start < 30


@pytest.mark.parametrize("validator", ["ETag", "Last-Modified"])
def test_any_number_of_breaks_is_survived_while_bytes_arrive(read, server, validator):
    server.validator = validator
    server.faults = ["break"] * 5
    assert read() == CONTENT
    assert server.offsets == [number * PIECE for number in range(6)]


def test_a_busy_server_is_asked_again(read, server):
    server.faults = ["busy", "break", "busy", "busy"]
    assert read() == CONTENT


def test_a_server_that_stays_busy_is_given_up(read, server):
    server.faults = ["busy"] * 9
    with pytest.raises(LowrankError, match="Service Unavailable"):
        read()
    assert server.offsets == [0] * 4


def test_a_server_may_ignore_ranges(read, server):
    server.takes_ranges = False
    server.faults = ["break"]
    assert read() == CONTENT


def test_no_range_is_requested_of_a_file_without_a_version(read, server):
    server.validator = None
    server.faults = ["break"]
    assert read() == CONTENT
    assert server.offsets == [0, 0]


def test_nor_of_one_that_comes_compressed(server):
    server.compresses = True
    server.faults = ["break"]
    assert read_corpus_file(server.url) == CONTENT
    assert server.offsets == [0, 0]


@pytest.mark.parametrize("validator", ["ETag", "Last-Modified", None])
@pytest.mark.parametrize("changed", [OTHER, CONTENT[:99]], ids=["as long", "shorter"])
def test_two_versions_are_never_joined(read, server, validator, changed):
    server.validator = validator
    server.next_content = changed
    server.faults = ["break"]
    with pytest.raises(LowrankError, match="changed while it was being read"):
        read()


def test_a_file_that_only_grew_is_read_whole(read, server):
    server.next_content = CONTENT + OTHER
    server.faults = ["break"]
    assert read() == CONTENT + OTHER


@pytest.mark.parametrize("changes", [False, True])
def test_another_file_system_resumes_only_the_same_file(monkeypatch, tmp_path, changes):
    monkeypatch.setattr(resuming, "_RETRY_PAUSES", (0, 0, 0))
    url, memory = f"memory://{tmp_path.name}/a.txt", MemoryFileSystem()
    memory.pipe(url, CONTENT)
    (file,) = find_inputs(url, ReadOptions())

    class Breaking(io.BytesIO):
        def read(self, size):
            if not self.tell():
                return super().read(size)
            del file.filesystem.open
            if changes:
                memory.pipe(url, OTHER)
            raise ConnectionResetError

    file.filesystem = MemoryFileSystem(skip_instance_cache=True)
    file.filesystem.open = lambda _: Breaking(CONTENT)
    if changes:
        with pytest.raises(LowrankError, match="changed while it was being read"):
            b"".join(read_bytes(file.source))
    else:
        assert b"".join(read_bytes(file.source)) == CONTENT
