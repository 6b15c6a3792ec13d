"""Every shipped config, through spaCy's own `train`."""

from pathlib import Path

import pytest
import spacy
from spacy.cli.debug_data import debug_data
from spacy.cli.train import train
from spacy.training.initialize import init_nlp

from spacy_lowrank._cli import main
from spacy_lowrank._data_files import data_folder
from spacy_lowrank._training.examples import create_corpus
from tests.made_up import iob_columns, with_entities

pytestmark = pytest.mark.slow

CONFIGS = sorted(data_folder("configs").glob("*.cfg"))


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_spacy_train_leaves_a_trained_best_model(
    config: Path, sample_train, sample_dev, tmp_path, request
):
    overrides = {"nlp.lang": "en"}
    if config.stem == "transformer":
        encoder = request.getfixturevalue("small_encoder")
        overrides["components.lowrank_encoder.pretrained"] = str(encoder)
    scores = {"roles": "roles_f", "phrases": "brackets_f", "entities": "ents_f"}
    score = scores.get(config.stem, "dep_las")
    if config.stem == "entities":
        sample_train, sample_dev = tmp_path / "train.iob2", tmp_path / "dev.iob2"
        sample_train.write_text(iob_columns(with_entities()))
        sample_dev.write_text(iob_columns(with_entities(40, seed=1)))
    elif score != "dep_las":
        sample_train = sample_dev = next(sample_train.parent.glob(f"sample-{config.stem}.*"))
    for split, source in {"train": sample_train, "dev": sample_dev}.items():
        overrides[f"paths.{split}"] = str(tmp_path / f"{split}.spacy")
        assert main(["convert", str(source), overrides[f"paths.{split}"], "--n-sents", "10"]) == 0
    train(config, tmp_path / "out", overrides=overrides)

    nlp = spacy.load(tmp_path / "out" / "model-best")
    examples = create_corpus(sample_dev, nlp.config["corpora"]["train"]["given"])(nlp)
    assert nlp.evaluate(examples)[score] > 0.7


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_spacy_debug_data_takes_it(config, sample_train, sample_dev, capsys, request):
    overrides = {"nlp.lang": "en", "paths.train": str(sample_train), "paths.dev": str(sample_dev)}
    if config.stem == "transformer":
        encoder = request.getfixturevalue("small_encoder")
        overrides["components.lowrank_encoder.pretrained"] = str(encoder)
    with pytest.raises(SystemExit):  # The sample is too small for spaCy's taste.
        debug_data(config, config_overrides=overrides, silent=False)
    assert "60 training docs" in capsys.readouterr().out


def test_a_streamed_corpus_is_read_beyond_what_spacy_shows(sample_train, tmp_path):
    corpus = tmp_path / "long.conllu"
    text = sample_train.read_text()
    corpus.write_text(text * 2 + text.replace("\tobj\t", "\tlate\t"))
    paths = {"paths.train": str(corpus), "paths.dev": str(corpus)}

    def models(epochs):
        config = spacy.util.load_config(CONFIGS[0], {**paths, "training.max_epochs": epochs})
        parser = init_nlp(config).get_pipe("lowrank_parser")
        return parser.labels, {name: model.spec for name, model in parser._models.items()}

    assert models(-1) == models(8) and "late" in models(-1)[0]
