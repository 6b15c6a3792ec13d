"""`install`: a pipeline that loads by name, from the bundle, a folder or a treebank's server."""

import json
import subprocess
import sys
import zipfile

import pytest
import spacy

from spacy_lowrank._cli import install_language
from spacy_lowrank._io import catalogue
from spacy_lowrank._packaging import installing
from spacy_lowrank._training.loop import Trainer
from tests import made_up
from tests.cli.test_download import archive

pytestmark = pytest.mark.usefixtures("own_cache")

README = """=== Machine-readable metadata (DO NOT REMOVE!) ===
License: CC BY-SA 4.0
Includes text: yes
Contributors: The makers of this test
"""
TEXT = "Acme Corp. hired Maria Lopez in New York. Sales rose 12% at 5 pm."


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(install_language, "user_folder", lambda: tmp_path / "cache")
    monkeypatch.chdir(tmp_path)


def served(name, train=None):
    treebank = catalogue.find(name, catalogue.read_catalogue())
    parts = {"train": train or made_up.contracting(40), "test": made_up.contracting(5)}
    files = {f"{name}-ud-{part}.conllu": text.encode() for part, text in parts.items()}
    files |= {"README.md": README.encode(), "LICENSE.txt": b"Terms"}
    return {f"/{treebank.repository}/archive/refs/tags/r2.18.tar.gz": archive(files)}


@pytest.fixture
def pages():
    return served("de_gsd")


def unpacked(folder):
    """Return the folder to put on the path in place of installing the only wheel."""
    (wheel,) = folder.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


@pytest.mark.slow
def test_a_language_is_downloaded_trained_tested_and_packaged(
    command, url, pages, tmp_path, monkeypatch
):
    status, _, err = command("install", "german", "--mirror", url, "--wheel", tmp_path)
    assert status == 0
    for said in ("de_gsd", "CC BY-SA", "minutes", "Epoch 8/8", "test set's raw text", "LAS 100.00"):
        assert said in err
    monkeypatch.syspath_prepend(site := unpacked(tmp_path))
    nlp = spacy.load("de_lowrank")
    assert nlp.pipe_names == ["tagger", "parser", "lemmatizer"]
    assert "\tde\tde\tADP" in command("parse", "-m", "de_lowrank", "--text", "bafun du kalo.").out
    card = next(site.glob("*.dist-info/METADATA")).read_text("utf-8")
    for fact in ("UD_German-GSD", "CC BY-SA 4.0", "The makers of this test", "`LAS` | 100.00"):
        assert fact in card
    assert next(site.glob("de_lowrank/*/LICENSE.txt")).read_text() == "Terms"

    pages.clear()
    status, _, err = command("install", "de", "--mirror", url, "--wheel", tmp_path)
    assert (status, "Epoch" in err, "Downloading" in err) == (0, False, False)


@pytest.mark.slow
def test_it_goes_on_after_a_kill(command, url, tmp_path, monkeypatch):
    def dying(self, title, shuffler, run_epoch=Trainer._run_epoch):
        if title.startswith("Epoch 3"):
            raise KeyboardInterrupt
        run_epoch(self, title, shuffler)

    arguments = "install", "de", "--mirror", url, "--wheel", tmp_path
    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "_run_epoch", dying)
        assert command(*arguments).status != 0
    status, _, err = command(*arguments)
    assert status == 0
    assert "Going on after epoch 2" in err
    assert "Epoch 2/" not in err


@pytest.mark.slow
def test_an_unusable_default_gives_way_to_the_next(command, url, pages, tmp_path, monkeypatch):
    monkeypatch.setattr(install_language, "_MAX_WORDS", 150)
    blanks = made_up.conllu([[("_", "_", "NOUN")] * 3] * 9)
    pages |= served("de_gsd", blanks) | served("de_hdt")
    status, _, err = command("install", "de", "--mirror", url, "--wheel", tmp_path)
    assert status == 0
    assert "de_gsd: it comes without its text" in err
    assert "Taking about 150 of" in err
    assert "HDT" in json.loads((unpacked(tmp_path) / "de_lowrank/meta.json").read_text())["url"]


def test_a_server_without_the_language_is_an_error(command, url):
    status, _, err = command("install", "fi", "--mirror", url)
    assert status == 1
    assert "No treebank can be trained on" in err


@pytest.mark.parametrize(
    ("language", "name"),
    [("de", "de_gsd"), ("French", "fr_gsd"), ("nb", "no_bokmaal"), ("ja", "ja_gsd")],
)
def test_the_default_treebank(language, name):
    assert catalogue.for_language(language, catalogue.read_catalogue())[0].name == name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["germann"], "Did you mean de_"),
        (["germann"], "as in `install de`"),
        (["fr_core_news_sm"], "as in `install fr`"),
        (["./modle"], "no pipeline's folder"),
        (["de", "--size", "fast"], "--size is for `install en`"),
        (["en", "--text", "a.txt"], "--text is for a treebank"),
        (["de", "--teacher", "x"], "--teacher needs --text"),
        (["en", "--name", "My Name"], "lower-case letters"),
    ],
)
def test_mistakes_are_named(command, arguments, message):
    status, _, err = command("install", *arguments)
    assert status == 2
    assert message in err


def test_a_folder_needs_a_name_and_keeps_its_parses(command, tiny_pipeline, tmp_path, monkeypatch):
    assert "--name" in command("install", tiny_pipeline).err
    assert command("install", tiny_pipeline, "--name", "tiny", "--wheel", tmp_path).status == 0
    monkeypatch.syspath_prepend(unpacked(tmp_path))
    by_name, by_path = (
        command("parse", "-m", m, "--text", TEXT) for m in ("en_tiny", tiny_pipeline)
    )
    assert by_name.out == by_path.out != ""


def test_the_wheel_is_kept_where_it_cannot_be_installed(
    command, tiny_pipeline, tmp_path, monkeypatch
):
    failing = [sys.executable, "-c", "exit('error: externally-managed-environment')"]
    monkeypatch.setattr(installing, "_commands", lambda _: [failing])
    status, _, err = command("install", tiny_pipeline, "--name", "tiny")
    (wheel,) = tmp_path.glob("*.whl")
    assert status == 1
    assert "externally-managed-environment" in err
    assert f"pip install --no-deps {wheel}" in err


@pytest.mark.slow
def test_pip_installs_english_with_no_index(command, tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_TARGET", str(tmp_path / "site"))
    assert command("install", "en", "--size", "fast").status == 0
    program = f"import spacy; print(*spacy.load('en_lowrank_fast')({TEXT!r}).ents[:3], sep='|')"
    found = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path / "site")
    assert found.split(b"\n")[0].strip() == b"Acme Corp.|Maria Lopez|New York"
