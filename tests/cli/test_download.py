import gzip
import hashlib
import io
import json
import re
import shutil
import tarfile

import pytest

from spacy_lowrank._cli import download
from spacy_lowrank._io import archives, catalogue, fetching

CONTENT = b"1\tTea\ttea\tNOUN\t_\t_\t0\troot\t_\t_\n\n"
README = b"""License: of the source texts
=== Machine-readable metadata (DO NOT REMOVE!) ===\r
License: LGPL-LR \r
"""
TRAIN = "fr_sequoia-ud-train.conllu"
FILES = {TRAIN: CONTENT, "README.md": README, "LICENSE.txt": b"Terms"}
ARCHIVE = "/UD_French-Sequoia/archive/refs/tags/r2.18.tar.gz"
PINNED = f"/UD_French-Sequoia/abc/{TRAIN}"


def member(name, **fields):
    info = tarfile.TarInfo(name)
    for field, value in fields.items():
        setattr(info, field, value)
    return info


def tar(files=FILES, *extra):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", pax_headers={"comment": "abc"}) as file:
        file.addfile(member("top", type=tarfile.DIRTYPE))
        for name, content in files.items():
            file.addfile(member(f"top/{name}", size=len(content)), io.BytesIO(content))
        for info in extra:
            file.addfile(info)
    return buffer.getvalue()


def archive(files=FILES, *extra):
    return gzip.compress(tar(files, *extra), mtime=0)


def saved(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def pages():
    """What the server answers at each path: a body, a body and its stated length, or a status."""
    return {ARCHIVE: archive()}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "out" / "fr_sequoia"


@pytest.fixture
def fetch(command, url, folder):
    def run(*arguments):
        options = ["--mirror", f"{url}/", "-o", folder.parent]
        return command("download", *(arguments or ["fr_sequoia"]), *options)

    return run


@pytest.fixture
def refusal(fetch, url, folder):
    """The message of a download that must fail, name a place and a remedy, and leave nothing."""

    def run():
        status, _, err = fetch()
        message = err.splitlines()[-1]
        assert status == 1
        assert message.startswith(f"spacy-lowrank: error: {url}/UD_French-Sequoia/")
        assert "another --" in message
        assert not folder.parent.exists()
        return message

    return run


@pytest.fixture
def pinned(pages, checkout, tmp_path, monkeypatch):
    checksums = {TRAIN: hashlib.sha256(CONTENT * 2).hexdigest()}
    entry = {"repository": "UD_French-Sequoia", "commit": "abc", "licence": "CC0"}
    manifest = {"fr_sequoia": {**entry, "sha256": checksums}}
    (tmp_path / "treebanks.json").write_text(json.dumps(manifest))
    shutil.copy(checkout / "corpora" / "catalogue.tsv", tmp_path)
    monkeypatch.setattr(catalogue, "data_folder", lambda name: tmp_path)
    pages[PINNED] = CONTENT * 2


@pytest.mark.parametrize(
    "call", ["fr_sequoia", "UD_French-Sequoia --release 2.18", "ud_french-sequoia --release r2.18"]
)
def test_a_treebank_arrives_with_progress_and_its_licence(call, fetch, folder):
    status, _, err = fetch(*call.split())
    assert status == 0
    assert saved(folder) == FILES
    assert "100%" in err
    assert err.endswith("Its licence is LGPL-LR; its README names its authors.\n")


def test_only_the_released_files_are_saved(fetch, pages, folder):
    parts = ["train-a", "train-b", "dev", "test"]
    wanted = {f"fr_sequoia-ud-{part}.conllu": CONTENT * 9000 for part in parts}
    others = dict.fromkeys([f"not-to-release/{TRAIN}", "not-to-release/README.md", "a.xml"], b"")
    link = member("top/not-to-release/link", type=tarfile.SYMTYPE, linkname="../a.xml")
    pages[ARCHIVE] = archive(wanted | others, link)
    assert "no train file" not in fetch().err
    assert saved(folder) == wanted


def test_a_server_need_not_state_the_length(fetch, pages, folder):
    pages[ARCHIVE] = (archive(), None)
    assert fetch().status == 0
    assert saved(folder) == FILES


def test_an_unlisted_treebank_is_named_after_its_files(fetch, pages, folder):
    path, files = "/UD_New-Toy/archive/refs/tags/r2.20.tar.gz", {"xx_toy-ud-test.conllu": CONTENT}
    pages[path] = archive({"toy.conllu": CONTENT})
    assert "no short name" in fetch("UD_New-Toy", "--release", "2.20").err
    pages[path] = archive(files)
    assert "xx_toy has no train file" in fetch("UD_New-Toy", "--release", "2.20").err
    assert saved(folder.with_name("xx_toy")) == files


def test_without_metadata_the_licence_file_is_named(fetch, pages, folder):
    pages[ARCHIVE] = archive(FILES | {"README.md": b"Caf\xe9\nLicense: of the source texts\n"})
    assert f"licence is in {folder / 'LICENSE.txt'}" in fetch().err


def test_a_treebank_without_its_words_gets_a_warning(fetch, pages):
    pages[ARCHIVE] = archive({TRAIN: CONTENT.replace(b"Tea", b"_")})
    status, _, err = fetch()
    assert status == 0
    assert re.search("fr_sequoia has _ in place of its words.* can't be trained on", err)


def test_a_second_download_restores_what_is_missing(fetch, folder):
    assert fetch().status == 0
    (folder / "README.md").unlink()
    assert fetch().status == 0
    assert saved(folder) == FILES


@pytest.mark.parametrize("options", [[], ["--release", "2.18"]])
def test_a_file_that_the_user_changed_is_kept(options, pinned, fetch, folder):
    folder.mkdir(parents=True)
    (folder / TRAIN).write_bytes(b"my corrections")
    status, _, err = fetch("fr_sequoia", *options)
    assert status == 1
    assert "left alone" in err
    assert saved(folder) == {TRAIN: b"my corrections"}


def test_a_full_disk_leaves_no_part_of_the_treebank(fetch, folder, monkeypatch):
    copy = shutil.copyfileobj

    def fail_at_the_last_file(source, target, *size):
        if str(target.name).startswith(str(folder)) and source.name.endswith(TRAIN):
            raise OSError(28, "No space left on device")
        copy(source, target, *size)

    monkeypatch.setattr(shutil, "copyfileobj", fail_at_the_last_file)
    assert "cannot be written (No space" in fetch().err
    assert saved(folder) == {}


BROKEN = {
    "404": (404, "no such treebank in release 2.18"),
    "500": (500, "Internal Server Error"),
    "empty": (b"", "no .tar.gz archive"),
    "web page": (b"<html>Sign in</html>", "no .tar.gz archive"),
    "no tar": (gzip.compress(CONTENT * 99), "no .tar.gz archive"),
    "short of its length": ((archive()[:99], 1000), "cut short at 99 of 1,000"),
    "short with no length": ((archive()[:-99], None), "cut short"),
    "short of the checksum": (archive()[:-4], "cut short"),
    "wrong checksum": (archive()[:-8] + bytes(8), "damaged"),
    "short between members": (gzip.compress(tar()[:2560]), "no proper end"),
    "huge header": (archive(FILES, member("top/" + "a" * (2 << 20))), "too long"),
    "no corpus": (archive({"README.md": README}), "no .conllu file"),
    "link for a file": (
        archive(FILES, member("top/a.conllu", type=tarfile.SYMTYPE, linkname=TRAIN)),
        "not a plain file",
    ),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_download_is_explained(case, pages, refusal):
    pages[ARCHIVE], cause = BROKEN[case]
    assert cause in refusal()


@pytest.mark.parametrize(
    ("name", "kind", "link"),
    [
        ("../a.conllu", tarfile.REGTYPE, ""),
        ("top/not-to-release/../../../a", tarfile.REGTYPE, ""),
        ("top/..\\..\\a.conllu", tarfile.REGTYPE, ""),
        ("{tmp}/a.conllu", tarfile.REGTYPE, ""),
        ("C:/a.conllu", tarfile.REGTYPE, ""),
        ("top/a", tarfile.SYMTYPE, ".."),
        ("top/a.conllu", tarfile.SYMTYPE, "{tmp}/a.conllu"),
        ("top/a.conllu", tarfile.LNKTYPE, "../a.conllu"),
    ],
)
def test_a_path_that_points_outside_is_refused(name, kind, link, pages, refusal, tmp_path):
    outside = member(name.format(tmp=tmp_path), type=kind, linkname=link.format(tmp=tmp_path))
    pages[ARCHIVE] = archive(FILES, outside)
    assert f"{outside.name!r} points outside" in refusal()
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("module", "limit"),
    [(fetching, "_MAX_BYTES"), (archives, "_MAX_UNPACKED_BYTES"), (archives, "_MAX_MEMBERS")],
)
def test_sizes_are_bounded(module, limit, pages, refusal, monkeypatch):
    pages[ARCHIVE] = (archive(), None)
    monkeypatch.setattr(module, limit, 2)
    assert re.search(r"over .*\b2 (bytes|files)", refusal())


def test_a_pinned_treebank_comes_from_its_commit_once(pinned, fetch, pages, folder):
    assert "CC0" in fetch().err
    pages.clear()
    assert fetch().status == 0
    assert saved(folder) == {TRAIN: CONTENT * 2}


def test_a_wrong_checksum_leaves_no_file(pinned, pages, refusal):
    pages[PINNED] = CONTENT
    assert "checksum" in refusal()


def test_a_release_overrides_the_pin(pinned, fetch, folder):
    assert "LGPL-LR" in fetch("fr_sequoia", "--release", "2.18").err
    assert saved(folder) == FILES


def test_a_mirror_without_the_commit_gives_its_archive(pinned, fetch, pages, folder):
    del pages[PINNED]
    assert f"{PINNED}: the download failed" in fetch().err
    assert fetch().status == 0
    assert saved(folder) == FILES


def test_the_default_server_never_swaps_a_pin(pinned, command, pages, url, folder, monkeypatch):
    monkeypatch.setattr(download, "_PINNED_SERVER", url)
    monkeypatch.setattr(download, "_ARCHIVE_SERVER", url)
    del pages[PINNED]
    assert "Give a --release" in command("download", "fr_sequoia", "-o", folder.parent).err
    assert not folder.exists()


@pytest.mark.parametrize("name", ["fr", "french", "Frnch", "fr_sequioa", "sequoia", "fr_xxxxx"])
def test_an_unknown_name_gets_near_ones_before_any_download(name, fetch, folder):
    status, _, err = fetch("fr_sequoia", name)
    assert status == 2
    assert re.search("Did you mean .*fr_sequoia", err)
    assert not folder.exists()


def test_a_misspelled_repository_gets_near_names(fetch):
    assert "Did you mean fr_sequoia" in fetch("UD_French-Sequioa").err


@pytest.mark.parametrize("call", ["UD_A/../b", "fr_sequoia --release ../2.18"])
def test_a_name_or_release_cannot_be_a_path(call, fetch):
    assert fetch(*call.split()).status == 2


def test_without_a_name_all_treebanks_are_listed(command):
    status, out, _ = command("download")
    assert status == 0
    assert len(out.splitlines()) == 353
    assert re.search(r"en_ewt +English +CC BY-SA 4.0", out)
    assert re.search(r"grc_proiel +Ancient Greek .* UD_Ancient_Greek-PROIEL", out)


def test_the_manifest_matches_the_real_treebanks(checkout, shared_dir):
    for name, entry in json.loads((checkout / "corpora" / "treebanks.json").read_text()).items():
        for file, checksum in entry["sha256"].items():
            content = (shared_dir / "treebanks" / name / file).read_bytes()
            assert hashlib.sha256(content).hexdigest() == checksum
