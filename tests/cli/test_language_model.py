import pytest
import spacy

from spacy_lowrank._models.parser.language_model import LanguageModel

pytestmark = pytest.mark.slow

TEXT = "The ferry leaves at dawn.\n\nA small crowd waits on the pier.\n\n" * 3


@pytest.fixture
def count(command, tmp_path):
    (tmp_path / "raw.txt").write_text(TEXT)

    def count(*options, source=tmp_path / "raw.txt"):
        outcome = command("language-model", source, "-o", tmp_path / "lm", *options)
        assert outcome.status == 0, outcome.err
        return (tmp_path / "lm").read_bytes(), outcome.err

    return count


def test_a_cluster_and_parsed_input_give_the_same_file(count, command, tiny_pipeline, tmp_path):
    alone, message = count("-m", tiny_pipeline)
    assert "Counted 42 of 42 words" in message
    assert count("-m", tiny_pipeline, "--workers", 2, "--agree-with", tiny_pipeline)[0] == alone
    command("parse", tmp_path / "raw.txt", "-m", tiny_pipeline, "-o", tmp_path / "parsed.conllu")
    assert count("--parsed", source=tmp_path / "parsed.conllu")[0] == alone


def test_sentences_that_two_parsers_dispute_are_left_out(
    count, command, tiny_pipeline, sample_train, tmp_path
):
    other = sample_train.read_text().replace("\tamod\t", "\tnmod\t").encode()
    command("train", "-", "-o", tmp_path / "other", "--lang", "en", stdin=other)
    assert "Counted 18 of 42" in count("-m", tiny_pipeline, "--agree-with", tmp_path / "other")[1]


def test_the_model_is_saved_with_the_parser_and_used(count, command, sample_train, tmp_path):
    count("--parsed", "--min-count", 1, source=sample_train)
    table = LanguageModel.from_file(tmp_path / "lm").table()
    options = ["-o", tmp_path / "m", "--language-model", tmp_path / "lm", "--epochs", 3]
    assert command("train", sample_train, *options).status == 0
    (tmp_path / "lm").unlink()
    nlp = spacy.load(tmp_path / "m")
    parser = nlp.get_pipe("lowrank_parser")
    assert parser._engine.parser.parameters.averaged[-len(table) :].tolist() == table.tolist()
    assert parser.explain(nlp("The ferry leaves at dawn."), 0).terms["arc"]["dir seen"] > 0


def test_wrong_input_is_refused_and_leaves_no_file(command, tiny_pipeline, sample_train, tmp_path):
    for options, message in (
        (["-m", tiny_pipeline], "lower --min-count"),
        (["--parsed"], "is text"),
    ):
        outcome = command(
            "language-model", "-", "-o", tmp_path / "lm", *options, stdin=b"Tea is hot."
        )
        assert outcome.status == 1 and message in outcome.err
    assert not list(tmp_path.iterdir())
    for path in (sample_train, tmp_path / "none", tiny_pipeline / "lowrank_tagger" / "model"):
        outcome = command("train", sample_train, "-o", tmp_path / "m", "--language-model", path)
        assert outcome.status == 1 and "Make it with" in outcome.err
