"""The versions that we declare are those that CI tries."""

import re

import pytest

from spacy_lowrank._kernels.accelerator import TRIED_NUMBA_VERSIONS
from spacy_lowrank._training.saving import _SPACY_VERSIONS


@pytest.fixture
def declared(checkout):
    block = re.search(r"(?ms)^dependencies = \[(.*?)\]", (checkout / "pyproject.toml").read_text())
    return dict(re.findall(r'"([\w-]+)(>=[^"]*)"', block[1]))


def test_ci_pins_each_dependency_to_its_oldest_version(declared, checkout):
    pinned = dict(re.findall(r"(?m)^(.*)==(.*)$", (checkout / ".ci" / "oldest.txt").read_text()))
    assert pinned == {name: bounds[2:].partition(",")[0] for name, bounds in declared.items()}


def test_the_accelerator_is_used_only_with_versions_of_numba_that_ci_installs(checkout):
    scripts = "".join((checkout / ".ci" / name).read_text() for name in ("oldest.txt", "run"))
    assert tuple(re.findall(r"numba==(\S+)", scripts)) == TRIED_NUMBA_VERSIONS


def test_a_saved_pipeline_allows_the_same_versions_of_spacy(declared):
    assert declared["spacy"] == _SPACY_VERSIONS
