import os

import numba
import pytest

import spacy_lowrank
from spacy_lowrank._components import second_compiler
from spacy_lowrank._kernels import cache

start = second_compiler.start_if_useful.__wrapped__


@pytest.fixture
def new_machine(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "kernels"))
    monkeypatch.setattr(cache, "_LOADED", {})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(second_compiler, "_MEMORY_LIMITS", [tmp_path / "limit"])
    return tmp_path


def test_it_compiles_for_the_arguments_that_a_parse_passes():
    spacy_lowrank.load()("She saw the man.")
    for kernel, args in second_compiler._empty_calls():
        assert tuple(map(numba.typeof, args)) in [s[0].types for s in kernel._dispatcher.signatures]
    assert start() is None


@pytest.mark.slow
def test_it_fills_the_cache_and_imports_nothing_from_the_working_folder(new_machine, monkeypatch):
    (new_machine / "numba.py").write_text("raise SystemExit(3)")
    (new_machine / "limit").write_text("max")
    monkeypatch.chdir(new_machine)
    assert start().wait() == 0
    for name in ("climb_sentences", "label_sentences"):
        assert len([*(new_machine / "kernels").glob(f"*.{name}.*")]) == 2  # With its wrapper.


@pytest.mark.parametrize("lack", ["core", "memory", "folder", "python"])
def test_it_does_not_start_where_it_would_not_help(new_machine, monkeypatch, lack):
    if lack == "core":
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
        monkeypatch.setattr(os, "cpu_count", lambda: 1)
    elif lack == "memory":
        (new_machine / "limit").write_text(f"{512 << 20}\n")
    elif lack == "folder":
        (new_machine / "kernels").touch()
    else:
        monkeypatch.setattr("sys.executable", "/bin/true")
    assert start() is None
