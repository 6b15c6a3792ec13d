"""Wheels are built, installed and run away from the checkout, with the dependencies at hand."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from spacy_lowrank._cli import main

pytestmark = pytest.mark.slow

SOURCES = ["spacy_lowrank", "configs", "corpora"]


def python(*arguments, cwd: Path, site: Path | None = None) -> str:
    env = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(wheel: Path, site: Path) -> Path:
    options = ["--no-deps", "--no-index", "--no-compile", "--target", site]
    python("-m", "pip", "install", *options, wheel, cwd=site.parent)
    return site


@pytest.fixture(scope="module")
def dist(checkout, tmp_path_factory) -> Path:
    """Our sdist, and the wheel that is built from it."""
    source = tmp_path_factory.mktemp("source")
    for folder in SOURCES:
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(checkout / folder, source / folder, ignore=ignored)
    for file in filter(Path.is_file, checkout.iterdir()):
        shutil.copy(file, source)
    python("-m", "build", "--no-isolation", cwd=source)
    return source / "dist"


def test_the_distributions_hold_every_file(dist, checkout):
    def files(pattern):
        paths = (path for path in checkout.glob(pattern) if path.is_file())
        return {path.relative_to(checkout).as_posix() for path in paths}

    package = files("spacy_lowrank/**/*.py") | files("spacy_lowrank/_bundled/**/*")
    package |= files("spacy_lowrank/_formats/page/*") | files("spacy_lowrank/_formats/*.txt")
    package.add("spacy_lowrank/py.typed")
    data = files("configs/*.cfg") | files("corpora/*.json")
    with zipfile.ZipFile(next(dist.glob("*.whl"))) as wheel:
        assert package | {f"spacy_lowrank/_data/{name}" for name in data} <= set(wheel.namelist())
    with tarfile.open(next(dist.glob("*.tar.gz"))) as sdist:
        assert package | data <= {name.partition("/")[2] for name in sdist.getnames()}


def test_the_installed_wheel_trains_and_parses(dist, sample_train, sample_dev, tmp_path):
    site = install(next(dist.glob("*.whl")), tmp_path / "site")

    def run(*arguments):
        return python(*arguments, cwd=tmp_path, site=site)

    assert run("-c", "import spacy_lowrank; print(spacy_lowrank.__file__)").startswith(str(site))
    command = site / "bin" / "spacy-lowrank"
    run(command, "train", sample_train, "-o", "model", "--lang", "en", "--epochs", 3)
    run(command, "parse", sample_dev, "-m", "model", "-o", "parsed.conllu")
    scores = run(command, "evaluate", sample_dev, "--system", "parsed.conllu", "--json")
    assert json.loads(scores)["las"] > 60
    assert "en_ewt" in run(command, "download")


def test_a_spacy_package_requires_us_and_loads_by_name(sample_train, tmp_path):
    model = tmp_path / "model"
    assert main(["train", str(sample_train), "-o", str(model), "--lang", "en"]) == 0
    python("-m", "spacy", "package", model, ".", "--name", "toy", "--build", "none", cwd=tmp_path)
    project = tmp_path / "en_toy-0.0.0"
    python("-m", "build", "--no-isolation", "--wheel", cwd=project)
    site = install(next(project.glob("dist/*.whl")), tmp_path / "site")

    metadata = next(site.glob("en_toy-*.dist-info/METADATA")).read_text()
    assert "Requires-Dist: spacy-lowrank" in metadata.replace("spacy_lowrank", "spacy-lowrank")
    script = "import spacy; print(*(t.dep_ for t in spacy.load('en_toy')('The dog sleeps.')))"
    assert python("-c", script, cwd=tmp_path, site=site).split() == [
        "det",
        "nsubj",
        "ROOT",
        "punct",
    ]
