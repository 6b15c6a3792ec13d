"""Ships two top-level folders inside the package, which pyproject.toml alone can't express."""

from setuptools import find_namespace_packages, setup

DATA_FOLDERS = {f"spacy_lowrank._data.{folder}": folder for folder in ("configs", "corpora")}

setup(
    packages=[
        *find_namespace_packages(include=["spacy_lowrank*"], exclude=["*.__pycache__"]),
        *DATA_FOLDERS,
    ],
    package_dir=DATA_FOLDERS,
)
