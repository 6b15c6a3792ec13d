"""Every shipped config, through spaCy's own `train`."""

from pathlib import Path

import pytest
import spacy
from spacy.cli.train import train

from spacy_lowrank._cli import main
from spacy_lowrank._data_files import data_folder
from spacy_lowrank._training.examples import create_corpus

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
    for split, source in {"train": sample_train, "dev": sample_dev}.items():
        overrides[f"paths.{split}"] = str(tmp_path / f"{split}.spacy")
        assert main(["convert", str(source), overrides[f"paths.{split}"], "--n-sents", "10"]) == 0
    train(config, tmp_path / "out", overrides=overrides)

    nlp = spacy.load(tmp_path / "out" / "model-best")
    examples = create_corpus(sample_dev, nlp.config["corpora"]["train"]["given"])(nlp)
    assert nlp.evaluate(examples)["dep_las"] > 0.7
