import errno
import gzip
import os
import sys

import pytest
import spacy

from spacy_lowrank import LowrankError
from spacy_lowrank._io import atomic
from spacy_lowrank._io.atomic import atomic_file, atomic_folder
from tests.conll_samples import write

FAILURES = [
    (KeyboardInterrupt(), KeyboardInterrupt),
    (OSError(errno.ENOSPC, "No space left on device"), LowrankError),
]


def save(folder, *components):
    nlp = spacy.blank("xx")
    for name in components:
        nlp.add_pipe(name)
    with atomic_folder(folder) as temporary:
        nlp.to_disk(temporary)


@pytest.mark.parametrize(("failure", "raised"), FAILURES)
def test_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    path = write(tmp_path / "out", "old")
    with pytest.raises(raised), atomic_file(path) as file:
        file.write(b"new")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")
def test_link_and_mode_survive(tmp_path):
    target = write(tmp_path / "target", "old")
    target.chmod(0o600)
    (tmp_path / "link").symlink_to(target)
    with atomic_file(tmp_path / "link") as file:
        file.write(b"new")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_gz_name_is_compressed(tmp_path):
    with atomic_file(tmp_path / "new" / "a.gz") as file:
        file.write(b"text")
    assert gzip.decompress((tmp_path / "new" / "a.gz").read_bytes()) == b"text"


@pytest.mark.parametrize("platform", [sys.platform, "other"])
def test_pipeline_is_replaced_and_the_users_files_stay(tmp_path, monkeypatch, platform):
    folder = tmp_path / "model"
    save(folder, "sentencizer")
    write(folder / "notes" / "why.txt", "mine")
    monkeypatch.setattr(atomic.sys, "platform", platform)
    save(folder)
    monkeypatch.undo()
    assert spacy.load(folder).pipe_names == []
    assert not (folder / "sentencizer").exists()
    assert (folder / "notes" / "why.txt").read_text() == "mine"
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize(("failure", "raised"), FAILURES)
def test_failure_leaves_the_old_pipeline(tmp_path, failure, raised):
    save(tmp_path / "model", "sentencizer")
    with pytest.raises(raised), atomic_folder(tmp_path / "model") as temporary:
        write(temporary / "config.cfg", "half")
        raise failure
    assert spacy.load(tmp_path / "model").pipe_names == ["sentencizer"]
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_other_folder_is_never_overwritten(tmp_path):
    write(tmp_path / "config.cfg", "another program's")
    write(tmp_path / "meta.json", "{}")
    with pytest.raises(LowrankError, match="not a spaCy pipeline"):
        save(tmp_path)
    assert (tmp_path / "config.cfg").read_text() == "another program's"
