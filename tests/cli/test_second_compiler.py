import os
import subprocess
import sys

import numba
import pytest

import spacy_lowrank
from spacy_lowrank._cli import second_compiler
from spacy_lowrank._io import machine

WATCH_FOR_PROCESSES = """
import os, sys
import spacy

os.sched_getaffinity = lambda _: {0, 1}
events = ("subprocess.Popen", "os.fork", "os.posix_spawn", "os.exec", "os.spawn", "os.system")
sys.addaudithook(lambda event, args: event in events and print(event, args))

import spacy_lowrank

spacy_lowrank.load(size="fast")("She saw the man.")
"""


@pytest.fixture(scope="module")
def nlp():
    return spacy_lowrank.load()


@pytest.fixture
def start(nlp):
    return lambda: second_compiler.start_if_useful(nlp)


@pytest.fixture
def new_machine(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(machine, "_MEMORY_LIMIT_FILES", [tmp_path / "limit"])
    return tmp_path


def test_it_compiles_for_the_arguments_that_a_parse_passes(nlp, start):
    nlp("She saw the man.")
    for kernel, args in second_compiler._empty_calls():
        assert tuple(map(numba.typeof, args)) in [s[0].types for s in kernel._dispatcher.signatures]
    assert start() is None


@pytest.mark.slow
def test_it_fills_the_cache_and_imports_nothing_from_the_working_folder(
    new_machine, start, monkeypatch
):
    (new_machine / "numba.py").write_text("raise SystemExit(3)")
    (new_machine / "limit").write_text("max")
    monkeypatch.chdir(new_machine)
    assert start().wait() == 0
    for name in ("climb_sentences", "choose_edits"):
        assert (
            len([*(new_machine / "kernels").glob(f"*.{name}.*")]) == 2
        )  # With its wrapper or index.


@pytest.mark.parametrize("lack", ["core", "memory", "folder", "python", "need"])
def test_it_does_not_start_where_it_would_not_help(new_machine, nlp, start, monkeypatch, lack):
    if lack == "core":
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
        monkeypatch.setattr(os, "cpu_count", lambda: 1)
    elif lack == "memory":
        (new_machine / "limit").write_text(f"{512 << 20}\n")
    elif lack == "folder":
        (new_machine / "kernels").touch()
    elif lack == "python":
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    else:
        monkeypatch.setitem(nlp.get_pipe_config("lowrank_parser"), "decoder", "mst")
    assert start() is None


def test_a_command_asks_for_it(command, stand_in, monkeypatch):
    monkeypatch.setattr(second_compiler, "start_if_useful", (pipelines := []).append)
    assert command("parse", "-m", stand_in, "--text", "Hi.").status == 0
    assert len(pipelines) == 1


@pytest.mark.slow
def test_a_first_run_in_someones_program_starts_no_process(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WATCH_FOR_PROCESSES],
        env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "compiling" in done.stderr
    assert done.stdout == ""
