"""The kernel cache with either compiler, on a copy of `_kernels` with toy kernels."""

import ast
import compileall
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import spacy_lowrank
from spacy_lowrank._kernels import accelerator, cache

pytestmark = pytest.mark.slow

PACKAGE = Path(spacy_lowrank.__file__).parent
CALLEE = """
from spacy_lowrank._kernels.jit import kernel

@kernel
def scale(number):
    return number * 1234567
"""
CALLER = """
from spacy_lowrank._kernels.jit import kernel
from spacy_lowrank.toys import (
    bystander,
    callee,
)

@kernel
def answer(number):
    return callee.scale(number) + 1
"""
RUN = "{}\nfrom spacy_lowrank.toys.caller import answer\n{}\nprint(answer(1))"
BY_ADDRESS = """
from spacy_lowrank._kernels.hooks import address_of, call_at
from spacy_lowrank._kernels.jit import kernel

@kernel
def half(number):
    return number / 2

@kernel
def call(address, number):
    return int(call_at(address, (number * 10,)))

def answer(number):
    return call(address_of(half, 0), number)
"""


@pytest.fixture(params=["accelerated", "stock"])
def compiler(request, monkeypatch):
    monkeypatch.setenv("SPACY_LOWRANK_STOCK_NUMBA", "1" if request.param == "stock" else "")
    if request.param == "accelerated" and not accelerator.is_usable():
        pytest.skip("the accelerator is not used with this version of numba")
    return request.param


@pytest.fixture
def toys(tmp_path: Path, compiler: str) -> Path:
    folder = tmp_path / "spacy_lowrank" / "toys"
    folder.mkdir(parents=True)
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(PACKAGE / "_kernels", folder.parent / "_kernels", ignore=ignored)
    for name in ("_errors.py", "_collector.py", "_frames.py"):
        shutil.copy(PACKAGE / name, folder.parent)
    for name in ("../__init__.py", "__init__.py", "bystander.py"):
        (folder / name).touch()
    (folder / "callee.py").write_text(CALLEE)
    (folder / "caller.py").write_text(CALLER)
    return folder


def run(
    toys: Path, before_call: str = "", before_import: str = "", **variables: str
) -> tuple[int, str]:
    """The toy kernel's answer in a new process, and what that process said."""
    ignored = ("NUMBA_CACHE_DIR", "PYTHONPATH", "XDG_CACHE_HOME")
    inherited = {name: value for name, value in os.environ.items() if name not in ignored}
    done = subprocess.run(
        [sys.executable, "-B", "-c", RUN.format(before_import, before_call)],
        cwd=toys.parents[1],
        env={**inherited, "HOME": str(toys.parents[1] / "home"), **variables},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), done.stderr


@pytest.mark.parametrize("compiler", ["accelerated"], indirect=True)
def test_damaged_machine_code_is_compiled_again(toys):
    assert "compiling" in run(toys, NUMBA_CACHE_DIR="relative")[1]
    (file,) = (toys.parents[1] / "relative").glob("*.scale.*")
    data, constant = file.read_bytes(), (1234567).to_bytes(4, "little")
    file.write_bytes(data.replace(constant, bytes(4)) if constant in data else data[:-9])
    answer, said = run(toys, NUMBA_CACHE_DIR="relative")
    assert answer == 1234568 and said.count("compiling") == 1
    assert run(toys, NUMBA_CACHE_DIR="relative") == (1234568, "")


@pytest.mark.parametrize("kept_bytes", [0, 99])
def test_a_cache_that_was_cut_short_is_written_again(toys, kept_bytes):
    run(toys)
    for file in toys.parent.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:kept_bytes])
    answer, said = run(toys)
    assert answer == 1234568 and "NUMBA_CACHE_DIR" not in said
    run(toys)
    assert run(toys) == (1234568, "")


def test_a_kernel_that_is_called_by_its_address_is_cached(toys):
    (toys / "caller.py").write_text(BY_ADDRESS)
    assert run(toys)[0] == 5
    written = {file: file.stat().st_mtime_ns for file in toys.parent.rglob("*.nbc")}
    assert any(".half." in file.name for file in written)
    assert run(toys) == (5, "")
    assert {file: file.stat().st_mtime_ns for file in toys.parent.rglob("*.nbc")} == written


@pytest.mark.parametrize("compiler", ["accelerated"], indirect=True)
def test_an_untried_numba_needs_neither_the_accelerator_nor_undocumented_options(toys):
    for module in (toys.parent / "_kernels" / "accelerator").glob("[!_]*.py"):
        module.write_text("raise ImportError")
    future = (
        "import numba; numba.__version__ = '9.0.0'\n"
        "njit, known = numba.njit, {'cache', 'error_model', 'nogil'}\n"
        "numba.njit = lambda *a, **k: njit(*a, **k) if known >= set(k) else {}[0]"
    )
    assert run(toys, before_import=future)[0] == 1234568
    assert run(toys, before_import=future) == (1234568, "")


def test_a_callees_index_is_checked_on_request(toys):
    body = CALLEE.replace("return number * 1234567", "return TABLE[number + 2]")
    (toys / "callee.py").write_text(f"import numpy\nTABLE = numpy.arange(3)\n{body}")
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run(toys, NUMBA_BOUNDSCHECK="1")
    assert "IndexError" in caught.value.stderr


def test_a_changed_callee_is_noticed_even_if_it_changed_under_a_running_process(toys):
    upgrade = f"open({str(toys / 'callee.py')!r}, 'w').write({CALLEE.replace('1234567', '5')!r})"
    assert run(toys, upgrade)[0] == 1234568
    assert run(toys)[0] == 6


def test_with_nowhere_to_write_it_works_and_says_what_to_set(toys):
    # Files in place of the folders refuse even the superuser.
    (toys.parent / "__pycache__").touch()
    (toys.parents[1] / "home").touch()
    answer, said = run(toys)
    assert answer == 1234568 and said.count("Set NUMBA_CACHE_DIR") == 1


def test_a_read_only_install_caches_in_the_home_folder(toys):
    (toys.parent / "__pycache__").touch()
    assert "NUMBA_CACHE_DIR" not in run(toys)[1]
    assert any((toys.parents[1] / "home").rglob("*.answer.*.nbc"))
    assert run(toys) == (1234568, "")


def test_a_folder_that_takes_no_more_files_is_still_read(toys):
    refuse = (
        "import sys\n"
        "def refuse(event, args):\n"
        "    if event == 'open' and 'w' in (args[1] or ''): raise PermissionError\n"
        "sys.addaudithook(refuse)"
    )
    answer, said = run(toys, refuse)
    assert answer == 1234568 and said.count("Set NUMBA_CACHE_DIR") == 1
    run(toys)
    assert run(toys, refuse) == (1234568, "")


def test_a_frozen_program_without_sources_compiles_once_for_each_build(toys):
    def build(callee):
        (toys / "callee.py").write_text(callee)
        compileall.compile_dir(toys.parent, legacy=True, quiet=1)
        for source in list(toys.parent.rglob("*.py")):
            source.unlink()

    freeze = "import sys; sys.frozen = True"
    build(CALLEE)
    assert "compiling" in run(toys, freeze)[1]
    assert run(toys, freeze) == (1234568, "")
    assert not list(toys.parent.rglob("*.nbc"))
    build(CALLEE.replace("1234567", "5"))
    assert run(toys, freeze)[0] == 6


def test_no_cache_folder_is_made_under_a_literal_tilde(monkeypatch):
    monkeypatch.setattr(cache.numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(os.path, "expanduser", lambda path: "~/.cache")
    assert cache.folders() == [PACKAGE / "__pycache__"]


def test_no_kernel_raises_an_error_that_its_caller_would_miss():
    nodes = (n for path in PACKAGE.rglob("*.py") for n in ast.parse(path.read_text("utf-8")).body)
    marks = {"kernel", "unrolled_kernel", "inline"}
    kernels = [n for n in nodes if marks & set(map(ast.unparse, getattr(n, "decorator_list", [])))]
    assert len(kernels) > 100
    for kernel in kernels:
        assert not any(isinstance(n, ast.Raise | ast.Assert) for n in ast.walk(kernel)), kernel.name


def test_kernel_modules_import_in_the_one_way_that_the_cache_follows():
    modules = [path for path in PACKAGE.rglob("*.py") if "kernel\ndef " in path.read_text("utf-8")]
    assert modules
    for path in modules:
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
            elif isinstance(node, ast.Import):
                assert not any(name.name.startswith("spacy_lowrank") for name in node.names), path


def test_a_disabled_compiler_gets_a_message():
    command = [sys.executable, "-m", "spacy_lowrank", "parse", "--text", "Hi."]
    variables = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1 and "NUMBA_DISABLE_JIT is set" in done.stderr
