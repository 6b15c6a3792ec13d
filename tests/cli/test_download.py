import hashlib
import json
import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from spacy_lowrank._cli import download, main

CONTENT = b"1\tTea\ttea\tNOUN\t_\t_\t0\troot\t_\t_\n\n"
FILE = "xx_toy-ud-train.conllu"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that a local server offers, as the only entry of the manifest."""
    checksums = {FILE: hashlib.sha256(CONTENT).hexdigest()}
    entry = {"repository": "UD_Toy", "commit": "abc", "licence": "CC0", "sha256": checksums}
    (tmp_path / "treebanks.json").write_text(json.dumps({"xx_toy": entry}))
    monkeypatch.setattr(download, "data_folder", lambda name: tmp_path)
    file = tmp_path / "server" / "UD_Toy" / "abc" / FILE
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    return file


@pytest.fixture
def fetch(served, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "server")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        options = ["--mirror", f"http://127.0.0.1:{server.server_port}/", "-o", f"{tmp_path}/out"]
        yield lambda name="xx_toy": main(["download", name, *options])
        server.shutdown()


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "xx_toy" / FILE


def test_a_treebank_arrives_with_its_licence_named(fetch, target, capsys):
    assert fetch() == 0
    assert target.read_bytes() == CONTENT
    assert "CC0" in capsys.readouterr().err


def test_a_file_that_is_there_is_not_fetched_again(fetch, served):
    assert fetch() == 0
    served.unlink()
    assert fetch() == 0


def test_a_wrong_checksum_leaves_no_file(fetch, served, target, capsys):
    served.write_bytes(CONTENT[:-5])
    assert fetch() == 1
    assert "checksum" in capsys.readouterr().err
    assert not target.exists()


def test_a_missing_file_is_reported_with_its_address(fetch, served, capsys):
    served.unlink()
    assert fetch() == 1
    assert f"UD_Toy/abc/{FILE}: the download failed" in capsys.readouterr().err


def test_a_file_that_the_user_changed_is_kept(fetch, target, capsys):
    target.parent.mkdir(parents=True)
    target.write_text("my corrections")
    assert fetch() == 1
    assert target.read_text() == "my corrections"
    assert "left alone" in capsys.readouterr().err


def test_an_unknown_name_gets_the_choices(fetch, capsys):
    assert fetch("en_none") == 2
    assert "xx_toy" in capsys.readouterr().err


def test_without_a_name_the_treebanks_are_listed(capsys):
    assert main(["download"]) == 0
    assert re.search(r"en_ewt +English +CC BY-SA 4.0", capsys.readouterr().out)


def test_the_manifest_matches_the_real_treebanks(checkout, shared_dir):
    for name, entry in json.loads((checkout / "corpora" / "treebanks.json").read_text()).items():
        for file, checksum in entry["sha256"].items():
            content = (shared_dir / "treebanks" / name / file).read_bytes()
            assert hashlib.sha256(content).hexdigest() == checksum
