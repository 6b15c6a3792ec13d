"""The examples of each page run, in order, in a folder with the sample corpus.

A block fenced as `bash` or `py` needs a network, a cluster or minutes of work, and is not run.
`install de` gets a small made-up treebank from a local server.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import spacy_lowrank
from spacy_lowrank._cli import download, install_language, main
from spacy_lowrank._components.table import COMPONENTS
from tests.cli.conftest import url  # noqa: F401 (a fixture)
from tests.cli.test_install import served
from tests.test_public_names import PARSER_METHODS
from tools import api_reference

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_line(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "spacy-lowrank":
        assert main(arguments) == 0, line
    else:
        subprocess.run([sys.executable if program == "python" else program, *arguments], check=True)


@pytest.fixture
def pages():
    return served("de_gsd")


@pytest.fixture
def local_installs(tmp_path, monkeypatch, request):
    """Make `install` download from the local server, and write only to the test's folder."""
    for server in ("_ARCHIVE_SERVER", "_PINNED_SERVER"):
        monkeypatch.setattr(download, server, request.getfixturevalue("url"))
    monkeypatch.setattr(install_language, "user_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("PIP_TARGET", str(tmp_path / "site"))
    monkeypatch.syspath_prepend(tmp_path / "site")
    sys.modules.pop("de_lowrank", None)  # Other tests build a package of this name too.
    yield
    sys.modules.pop("de_lowrank", None)


@pytest.mark.slow
@pytest.mark.usefixtures("local_installs")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    if 'spacy.load("en_core_web_sm"' in page.read_text():
        (tmp_path / "en_core_web_sm").symlink_to(request.getfixturevalue("en_core_web_sm"))
    for folder in ("corpora", "configs"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_api_reference_is_up_to_date():
    written = api_reference.PAGE.read_text("utf-8")
    assert written == api_reference.render(), "Run: python tools/api_reference.py"


def test_the_api_reference_has_every_public_name():
    names = {*spacy_lowrank.__all__, *PARSER_METHODS} - {"__version__"}
    assert {name.lower() for name in names} <= anchors(api_reference.PAGE)
    assert {name: row[:2] for name, row in COMPONENTS.items()} == api_reference.COMPONENTS


def test_the_site_lists_every_page():
    listed = re.findall(r"[\w-]+\.md", (CHECKOUT / "mkdocs.yml").read_text("utf-8"))
    assert {page.name for page in CHECKOUT.glob("docs/*.md")} <= set(listed)
