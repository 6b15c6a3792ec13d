"""`train --text --teacher`: its steps, going on after a kill, and its made-up sentences."""

import random
from types import SimpleNamespace

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st

from spacy_lowrank._cli import main
from spacy_lowrank._data_files import BUNDLED
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._formats.treebank import read_gold
from spacy_lowrank._runner.annotator import Annotator
from spacy_lowrank._runner.pipelines import load_pipeline
from spacy_lowrank._sentences.from_doc import from_docs
from spacy_lowrank._sentences.trees import valid_trees
from spacy_lowrank._training import augmenting, checkpoint, teaching
from spacy_lowrank._training.config import load_config
from spacy_lowrank._training.data import TrainingData
from spacy_lowrank._training.inflections import Inflections
from spacy_lowrank._training.loop import Trainer
from spacy_lowrank._training.raw_text import equal_shares


@pytest.fixture(scope="module")
def text(tmp_path_factory, checkout):
    rows = (checkout / "corpora/plain-english.tsv").read_text().splitlines()[1:]
    path = tmp_path_factory.mktemp("text") / "plain.txt"
    path.write_text("\n\n".join(row.split("\t")[-1] for row in rows))
    return path


@pytest.fixture
def train(sample_train, text, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(teaching, "_SHARD_WORDS", 200)

    def run(teacher, *options):
        arguments = [sample_train, "-o", tmp_path / "m", "--lang", "en", "--config", "fast"]
        arguments += ["--epochs", 3, "--text", text, "--teacher", teacher, *options]
        return main(["train", *map(str, arguments)]), capfd.readouterr().err

    return run


def dies_at(monkeypatch, owner, name, number):
    """Raise what Ctrl-C raises at that call of a function, and count all calls."""
    original, calls = getattr(owner, name), []

    def counted(*arguments):
        calls.append(None)
        if len(calls) == number:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(owner, name, counted)
    return calls


@pytest.mark.slow
def test_a_student_learns_from_a_pipeline_and_nothing_is_done_twice(
    train, tiny_nlp, text, tmp_path, monkeypatch
):
    shards = dies_at(monkeypatch, teaching, "_write", 3)
    assert train(BUNDLED["default"])[0] != 0
    epochs = dies_at(monkeypatch, Trainer, "_run_epoch", 3)
    status, log = train(BUNDLED["default"])
    assert status != 0 and "Training the scout" not in log
    (silver,) = tmp_path.glob("m.teaching/*/silver")
    assert len(shards) == len(list(silver.iterdir())) + 1
    status, log = train(BUNDLED["default"])
    assert status == 0 and "Going on after epoch 2" in log and len(epochs) == 4
    assert not list(tmp_path.glob("m.teaching/*/*.npz"))

    parsed = list(read_sentences(silver))
    assert len({sentence.text() for sentence in parsed}) == len(parsed) > 90

    def agreement(nlp):
        own = Annotator(nlp).annotate_sentences(parsed)
        return sum(a.words == b.words for a, b in zip(own, parsed, strict=True))

    assert agreement(spacy.load(tmp_path / "m")) > agreement(tiny_nlp) + 20


@pytest.mark.slow
def test_an_encoder_is_made_a_teacher_and_the_student_needs_none(train, small_encoder, tmp_path):
    status, log = train(small_encoder, "--teacher-words", 300)
    assert status == 0 and "Training the teacher" in log
    assert "lowrank_encoder" not in spacy.load(tmp_path / "m").pipe_names
    (silver,) = tmp_path.glob("m.teaching/*/silver")
    assert 250 < sum(len(sentence.words) for sentence in read_sentences(silver)) < 500


def test_a_teacher_with_other_labels_is_refused(train, en_core_web_sm, tmp_path):
    status, log = train(en_core_web_sm)
    assert status == 1 and "has other labels than the treebank" in log
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_checkpoint_restores_all_that_was_learned(sample_train, tmp_path):
    def trainer():
        return Trainer(load_config("default", {}, epochs=2), TrainingData(read_gold(sample_train)))

    first, second = trainer(), trainer()
    first.train(tmp_path / "m")
    checkpoint.save(tmp_path / "c.npz", first._own_pipes, checkpoint.Progress(2, 2, {}))
    assert second._initialize_from(tmp_path / "c.npz", tmp_path / "m").epoch == 2
    for name, pipe in second._own_pipes.items():
        assert pipe.to_bytes() == first._own_pipes[name].to_bytes(), name
    (tmp_path / "c.npz").write_bytes((tmp_path / "c.npz").read_bytes()[:5000])
    assert trainer()._initialize_from(tmp_path / "c.npz", tmp_path / "m").epoch == 0


@given(st.lists(st.integers(1, 30), min_size=1, max_size=5), st.integers(1, 100))
def test_texts_get_equal_shares_as_far_as_they_go(sizes, budget):
    level = next((n for n in range(31) if sum(min(size, n) for size in sizes) >= budget), 30)
    texts = [SimpleNamespace(n_words=size) for size in sizes]
    assert equal_shares(texts, budget) == [min(size, level) for size in sizes]


def test_made_up_sentences_are_valid_trees_of_the_expected_kinds():
    nlp = load_pipeline(None, {})
    texts = [
        "The old firm hired two cooks in May, and it grew.",
        "A firm hires cooks.",
        "Hire them.",
    ]
    parsed = list(from_docs(nlp.pipe(texts * 2)))
    augment = augmenting.Augmenter(Inflections(parsed, ()))
    made = list(valid_trees(augment(parsed[:1] * 600, random.Random(0))))
    by_text = {sentence.text().strip(): sentence.words for sentence in made}
    assert {"The firm hired two cooks.", "Firm Hires Two Cooks", "Hire two cooks."} <= set(by_text)
    assert [(row[4], row[6], row[7]) for row in by_text["In May the firm hired two cooks."]] == [
        ("IN", "2", "case"),
        ("NNP", "5", "obl"),
        ("DT", "4", "det"),
        ("NN", "5", "nsubj"),
        ("VBD", "0", "root"),
        ("CD", "7", "nummod"),
        ("NNS", "5", "obj"),
        (".", "5", "punct"),
    ]
    assert "Mood=Imp" in by_text["Hire two cooks."][0][5]
