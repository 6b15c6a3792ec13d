"""The examples of each page run, in order, in a folder with the sample corpus.

A block fenced as `bash` or `py` needs a network, a cluster or minutes of work, and is not run.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from spacy_lowrank._cli import main

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_line(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "spacy-lowrank":
        assert main(arguments) == 0, line
    else:
        subprocess.run([sys.executable if program == "python" else program, *arguments], check=True)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    if 'spacy.load("en_core_web_sm"' in page.read_text():
        (tmp_path / "en_core_web_sm").symlink_to(request.getfixturevalue("en_core_web_sm"))
    for folder in ("corpora", "configs"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PIP_TARGET", str(tmp_path / "site"))  # For `install`.
    monkeypatch.syspath_prepend(tmp_path / "site")
    names = {}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
