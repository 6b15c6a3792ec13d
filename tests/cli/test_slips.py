"""Easy mistakes on the command line are named, with their remedies."""

import pytest


@pytest.mark.parametrize("padding", [0, 70_000])
def test_utf_8_that_is_read_in_another_encoding_gets_a_warning(
    command, stand_in, tmp_path, padding
):
    for encoding in ("cp1252", "utf-8"):
        (tmp_path / f"{encoding}.txt").write_bytes(("\n" * padding + "Müller.").encode(encoding))
    (tmp_path / "ascii.txt").write_text("Miller.")
    err = command("parse", tmp_path, "-m", stand_in, "--encoding", "cp1252").err
    assert err.count("looks like UTF-8") == 1 and "utf-8.txt looks like" in err


def test_an_output_in_the_input_folder_gets_a_warning_when_it_is_read(command, stand_in, tmp_path):
    (tmp_path / "a.txt").write_text("It rains.")
    arguments = "parse", tmp_path, "-m", stand_in, "-o", tmp_path / "all.conllu"
    assert ["both read and written" in command(*arguments).err for _ in "12"] == [False, True]


@pytest.mark.parametrize(("output", "cause"), [("new/", "is a folder"), ("a/b/c.csv", "is a file")])
def test_files_and_folders_are_not_confused(command, stand_in, tmp_path, output, cause):
    (tmp_path / "a").write_text("Kept.")
    status, _, err = command("parse", "--text", "Hi", "-m", stand_in, "-o", f"{tmp_path}/{output}")
    assert status == 1 and cause in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["Kept."]


@pytest.mark.parametrize("name", ["wo", "wolof", "wo_lowrank"])
def test_a_language_in_place_of_a_pipeline_leads_to_install(command, name):
    assert "`spacy-lowrank install wo`" in command("parse", "--text", "Hi", "-m", name).err


def test_a_misspelled_pipeline_leads_to_the_installed_one(command, monkeypatch):
    monkeypatch.setattr("spacy.util.get_installed_models", lambda: ["wo_lowrank", "tr_lowrank"])
    assert "Did you mean wo_lowrank?" in command("parse", "--text", "Hi", "-m", "wo_lowrnak").err


def test_resuming_in_a_folder_that_is_missing(command, sample_dev, tmp_path):
    assert "Correct -o" in command("train", sample_dev, "--resume", "-o", tmp_path / "no").err
