import os
import signal
import subprocess
import sys
import time

import pytest

import spacy_lowrank
from spacy_lowrank._cli import COMMANDS
from tests.conll_samples import CLEAN, write

PROGRAM = [sys.executable, "-m", "spacy_lowrank"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name):
    status, out, _ = command(name, "--help")
    assert status == 0
    assert out.startswith(f"usage: spacy-lowrank {name}")


def test_version(command):
    assert command("--version").out == f"spacy-lowrank {spacy_lowrank.__version__}\n"


@pytest.mark.parametrize(
    "arguments", [[], ["sing"], ["parse", "--loud"], ["parse", "a", "--text", "b"]]
)
def test_wrong_call_exits_with_2(command, arguments):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert "usage:" in err


def test_help_imports_neither_spacy_nor_numba(checkout):
    code = "import sys, spacy_lowrank._cli as c; c.build_parser(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=checkout, text=True).split()
    assert not {"spacy", "numba", "distributed"} & set(modules)


def test_closed_pipe_ends_quietly(checkout, tmp_path):
    arguments = [*PROGRAM, "convert", write(tmp_path / "a.conllu", CLEAN * 2000), "-"]
    with subprocess.Popen(
        arguments, cwd=checkout, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@posix_only
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_interruption_is_quiet_and_leaves_the_old_output(checkout, tmp_path, signal_number):
    out = write(tmp_path / "out.conllu", "old")
    with subprocess.Popen(
        [*PROGRAM, "convert", "-", out],
        cwd=checkout,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell starts background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(list(tmp_path.iterdir())) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal_number)
        assert (process.stderr.read(), process.wait()) == (b"", 128 + signal_number)
    assert (list(tmp_path.iterdir()), out.read_text()) == ([out], "old")


@posix_only
def test_write_failure_is_explained_and_leaves_the_old_output(checkout, tmp_path):
    import resource

    out = write(tmp_path / "out.conllu", "old")
    result = subprocess.run(
        [*PROGRAM, "convert", "-", out],
        cwd=checkout,
        input=CLEAN.encode() * 100,
        capture_output=True,
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert (result.returncode, list(tmp_path.iterdir()), out.read_text()) == (1, [out], "old")
    assert b"out.conllu: cannot be written" in result.stderr
