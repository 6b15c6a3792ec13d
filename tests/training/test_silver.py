"""Learning from text that a better pipeline parsed."""

import gzip
import random
import re
from collections import Counter

import numpy as np
import pytest
import spacy

from spacy_lowrank._cli import main
from spacy_lowrank._components.vectors import cache_of
from spacy_lowrank._docs.arrays import POS, SILVER_KEY
from spacy_lowrank._docs.gold import Gold
from spacy_lowrank._formats.treebank import read_gold
from spacy_lowrank._training import silver
from spacy_lowrank._training.config import load_config, use_encoder
from spacy_lowrank._training.data import TrainingData
from spacy_lowrank._training.examples import silver_examples
from spacy_lowrank._training.loop import TRAINING_KEY, Trainer
from spacy_lowrank._training.silver import Silver

pytestmark = pytest.mark.slow

TREE = "1\t{}\t_\tNOUN\t_\t_\t2\t{}\t_\t_\n2\tsleeps\t_\tVERB\t_\t_\t{}\troot\t_\t_\n\n"


def made_up(path, count, label="nsubj"):
    path.write_text("".join(TREE.format(f"word{n}", label, 0) for n in range(count)))
    return path


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(silver, "_MINIBATCH_WORDS", 100)


def test_each_epoch_has_every_sentence_once_and_in_a_new_order(tmp_path):
    data, shuffler = Silver([made_up(tmp_path / "a.conllu", 333)]), random.Random(0)
    first, second = (
        [s.words[0][1] for stretch in data.minibatches(shuffler) for s in stretch] for _ in range(2)
    )
    assert sorted(first) == sorted(second) == sorted(f"word{n}" for n in range(333))
    assert first != second and data.n_words == 666


def test_gold_counts_for_more_and_comes_last(sample_dev, tmp_path, monkeypatch):
    met, data = [], Silver([made_up(tmp_path / "a.conllu", 300)])
    trainer = Trainer(
        load_config("default", {}, epochs=1), TrainingData(read_gold(sample_dev), silver=data)
    )
    monkeypatch.setattr(
        trainer,
        "_update",
        lambda batch: met.extend((SILVER_KEY in e.predicted.user_data, e.text) for e in batch),
    )
    trainer.train(None)
    assert {(is_silver, n) for (is_silver, _), n in Counter(met).items()} == {(True, 1), (False, 3)}
    assert len(set(met[-15:])) == 15 and not any(is_silver for is_silver, _ in met[-15:])
    assert not met[0][0] and not all(is_silver for is_silver, _ in met[100:250])


@pytest.mark.parametrize("has_encoder", [False, True])
def test_silver_leaves_no_trace_in_memory(sample_dev, tmp_path, request, has_encoder):
    def kept(count):
        config = load_config("default", {}, epochs=1)
        if has_encoder:
            use_encoder(config, str(request.getfixturevalue("small_encoder")))
        data = Silver([made_up(tmp_path / "a.conllu", count)])
        (trainer := Trainer(config, TrainingData(read_gold(sample_dev), silver=data))).train(None)
        tagger, parser, lemmatizer = (pipe for _, pipe in trainer.nlp.pipeline[-3:])
        return (
            len(trainer.nlp.vocab.strings),
            len(tagger._held_out._rows),
            len(parser._models["splitter"].seen._seen),
            len(parser._engine.labeler._observed._seen),
            lemmatizer._models["rewriter"].arrays()["keys"].size,
            has_encoder and len(cache_of(parser._links[-1].encoder)._vectors),
        )

    assert kept(100) == kept(300)


def test_the_parser_meets_silver_with_tags_that_the_tagger_did_not_learn_by_heart(
    sample_dev, tmp_path
):
    """Each word is new, and its tag is drawn by lot."""
    chance, path = random.Random(0), tmp_path / "a.conllu"
    words = {
        "".join(chance.choices("abcdefghijklmnop", k=7)): chance.choice(["NOUN", "ADV"])
        for _ in range(200)
    }
    path.write_text(
        "".join(TREE.replace("NOUN", tag).format(word, "nsubj", 0) for word, tag in words.items())
    )
    trainer = Trainer(
        load_config("default", {}, epochs=5),
        TrainingData(read_gold(sample_dev), silver=Silver([path])),
    )
    trainer.train(None)
    tagger = trainer.nlp.get_pipe("lowrank_tagger")
    with silver_examples(read_gold(path), trainer.nlp.vocab, ()) as examples:
        gold = Gold(examples)
        tagger._tag_held_out(gold.batch, gold.trees.starts)
        held_out = (gold.batch.words[::2, POS] == gold.words[::2, POS]).mean()
        learned = np.mean([tagger(e.predicted)[0].pos == e.reference[0].pos for e in examples])
    assert held_out < 0.65 and learned > 0.85


def test_the_recipe(sample_train, sample_dev, small_encoder, tmp_path):
    """A teacher that knows the whole sample parses its text for a student with three trees."""
    blocks = sample_train.read_text().split("\n\n")
    (few := tmp_path / "few.conllu").write_text("\n\n".join(blocks[:3]) + "\n\n")
    text = "\n\n".join(re.findall(r"^# text = (.*)", sample_train.read_text(), re.MULTILINE))
    (corpus := tmp_path / "corpus.txt.gz").write_bytes(gzip.compress(text.encode()))

    def run(*arguments):
        assert main(list(map(str, arguments))) == 0

    def las(name, *options):
        run("train", few, "--dev", sample_dev, "-o", tmp_path / name, *options)
        return spacy.load(tmp_path / name).meta[TRAINING_KEY]["dev"]["las"]

    run("train", sample_train, "--encoder", small_encoder, "-o", tmp_path / "teacher")
    run(
        "parse-corpus",
        corpus,
        "-m",
        tmp_path / "teacher",
        "-o",
        tmp_path / "silver",
        "--workers",
        1,
    )
    assert las("student", "--silver", tmp_path / "silver") > las("alone") + 10


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "silver.conllu: the file is empty"),
        ("Plain text.\n", "silver.conllu, line 1"),
        (TREE.format("a", "nsubj", 1), "form a cycle"),
        ("1\ta\t_\t_\t_\t_\t_\t_\t_\t_\n\n", "no word has a HEAD"),
    ],
)
def test_bad_silver_is_refused_before_any_training(sample_dev, tmp_path, capsys, content, message):
    (bad := tmp_path / "silver.conllu").write_text(content)
    assert main(["train", str(sample_dev), "-o", str(tmp_path / "m"), "--silver", str(bad)]) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "m").exists()


def test_other_guidelines_and_dev_sentences_get_a_warning(
    sample_train, sample_dev, tmp_path, capsys
):
    paths = [str(made_up(tmp_path / "a.conllu", 9, "SBJ")), str(sample_dev)]
    options = ["--dev", str(sample_dev), "-o", str(tmp_path / "m"), "--epochs", "1"]
    assert main(["train", str(sample_train), *options, "--silver", *paths]) == 0
    printed = capsys.readouterr().err
    assert "a.conllu: 50% of the words have labels that the treebank lacks, such as SBJ" in printed
    assert "15 of the 15 dev sentences are also in the training set" in printed
