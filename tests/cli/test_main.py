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


def test_a_warning_is_a_plain_line(command):
    said = command("parse", "--text", "Hi there.", "--decoder", "mst").err
    assert "The decoder 'mst' cannot search" in said and "UserWarning" not in said


def test_a_sentence_in_place_of_a_file_gets_a_hint(command):
    assert "--text" in command("parse", "She saw him.").err
    assert "--text" not in command("parse", "my notes.txt").err


def test_a_misspelled_setting_gets_a_suggestion(command, sample_dev, tmp_path):
    typo = "--components.lowrank_parser.ordr"
    assert "Did you mean 'order'?" in command("train", sample_dev, "-o", tmp_path, typo, 3).err


def test_scoring_a_treebanks_folder_warns_of_its_train_file(command, sample_dev, tmp_path):
    (tmp_path / "x-dev.conllu").write_bytes(sample_dev.read_bytes())
    assert "training data" not in command("evaluate", tmp_path, "--size", "fast").err
    (tmp_path / "x-train.conllu").write_bytes(sample_dev.read_bytes())
    assert "training data" in command("evaluate", tmp_path, "--size", "fast").err


def test_drawn_alternatives_show_their_rank_and_score(command):
    drawn = command("k-best", "--text", "She saw him.", "-k", 2, "--format", "tree").out
    assert "She saw him.  rank 2  score " in drawn
