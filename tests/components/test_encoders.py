"""Families of encoders, each as a tiny model with random weights."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import spacy

from spacy_lowrank import LowrankError
from tests.conftest import optional_package

pytestmark = pytest.mark.slow

USUAL = {"hidden_size": 16, "intermediate_size": 16, "num_attention_heads": 2}
DECODER = {**USUAL, "num_key_value_heads": 1, "head_dim": 8}
FAMILIES = {
    "albert": {**USUAL, "embedding_size": 8},
    "big_bird": USUAL,
    "deberta-v2": USUAL,
    "distilbert": {"dim": 16, "hidden_dim": 16, "n_heads": 2},
    "electra": {**USUAL, "embedding_size": 8},
    "gemma3_text": DECODER,
    "gpt2": {"n_embd": 16, "n_head": 2},
    "llama": DECODER,
    "longformer": {**USUAL, "attention_window": [8] * 6},
    "modernbert": USUAL,
    "mpnet": USUAL,
    "qwen3": DECODER,
    "roformer": USUAL,
    "xlm-roberta": USUAL,
    "xlnet": {"d_model": 16, "d_inner": 16, "n_head": 2},
}


def encoding_with(folder, **settings):
    nlp = spacy.blank("en")
    nlp.add_pipe("lowrank_encoder", config={"pretrained": str(folder), **settings})
    nlp.initialize()
    return nlp


@pytest.fixture
def folder(small_encoder, tmp_path):
    return shutil.copytree(small_encoder, tmp_path / "encoder")


@pytest.mark.parametrize("family", FAMILIES)
def test_an_encoder_gives_the_same_vectors_once_reloaded(family, folder, tmp_path):
    transformers = optional_package("transformers")
    sizes = {"vocab_size": 64, "num_hidden_layers": 6, "pad_token_id": 0, **FAMILIES[family]}
    config = transformers.AutoConfig.for_model(family, **sizes)
    transformers.AutoModel.from_config(config).save_pretrained(folder)
    nlp, text = encoding_with(folder), "a long row " * 40
    nlp.to_disk(tmp_path / "saved")
    tensor = nlp(text).tensor
    assert tensor.shape == (120, 16) and tensor.any(axis=1).all()
    assert np.array_equal(spacy.load(tmp_path / "saved")(text).tensor, tensor)


@pytest.mark.parametrize("fault", ["names", "shapes"])
def test_weights_that_would_be_random_are_refused(folder, fault):
    files = optional_package("safetensors.numpy")
    weights = files.load_file(path := folder / "model.safetensors")
    key = "encoder.layer.0.output.dense.weight"
    weights[f"other.{key}" if fault == "names" else key] = weights.pop(key)[:8].copy()
    files.save_file(weights, path, {"format": "pt"})
    with pytest.raises(LowrankError, match=f"1 would be random, such as {key}"):
        encoding_with(folder)


def test_a_checkpoint_may_lack_the_pooler(folder):
    transformers = optional_package("transformers")
    transformers.BertForMaskedLM.from_pretrained(folder).save_pretrained(folder)
    assert encoding_with(folder)("a row").tensor.any()


def test_an_encoder_that_would_not_reload_is_refused_at_the_start(folder, monkeypatch):
    from spacy_lowrank._models.vectors import transformer

    load = transformer.load
    monkeypatch.setattr(transformer, "load", lambda data: {k: 2 * v for k, v in load(data).items()})
    with pytest.raises(LowrankError, match="other vectors once it was saved"):
        encoding_with(folder)


FORKING = """
import sys, spacy, torch
torch.set_num_threads(2)
nlp = spacy.blank("en")
nlp.add_pipe("lowrank_encoder", config={"pretrained": sys.argv[1]})
nlp.initialize()
texts = [f"a long row {number} " * 200 for number in range(4)]
nlp("a long row " * 900)
assert [doc.tensor.shape for doc in nlp.pipe(texts, n_process=2, batch_size=1)] == [(800, 16)] * 4
"""


def test_two_processes_behind_an_encoder(small_encoder):
    subprocess.run([sys.executable, "-c", FORKING, small_encoder], check=True, timeout=300)


@pytest.mark.parametrize("family", ["roberta", "llama", "distilbert"])
def test_quantized_vectors_are_close_and_the_same_once_reloaded(family, folder, tmp_path):
    transformers = optional_package("transformers")
    sizes = {"hidden_size": 64, "intermediate_size": 128, "num_attention_heads": 2}
    sizes = {"dim": 64, "hidden_dim": 128, "n_heads": 2} if family == "distilbert" else sizes
    sizes |= {"vocab_size": 64, "num_hidden_layers": 3, "pad_token_id": 0, "initializer_range": 0.1}
    config = transformers.AutoConfig.for_model(family, **sizes)
    transformers.AutoModel.from_config(config).save_pretrained(folder)
    nlp, texts = encoding_with(folder, quantize=True), ["a long row " * n for n in range(1, 40, 3)]
    nlp.to_disk(tmp_path / "saved")
    exact, found, reloaded = (
        np.concatenate([doc.tensor for doc in pipeline.pipe(texts)])
        for pipeline in (encoding_with(folder), nlp, spacy.load(tmp_path / "saved"))
    )
    assert 0 < np.linalg.norm(found - exact) < 0.15 * np.linalg.norm(exact)
    assert np.array_equal(reloaded, found)
