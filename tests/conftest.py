"""Fixtures for the sample corpus, tiny pipelines trained on it, and real treebanks if at hand."""

import os
from importlib import import_module
from pathlib import Path

import pytest
import spacy
from spacy.language import Language

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def checkout() -> Path:
    return CHECKOUT


@pytest.fixture(scope="session")
def shared_dir() -> Path:
    """A folder beside the checkout, with `treebanks/` and `inputs/` that we can't distribute."""
    folder = CHECKOUT.parent / "shared"
    if not (folder / "treebanks").is_dir():
        pytest.skip("needs the treebanks in ../shared, which are not part of the repository")
    return folder


@pytest.fixture(scope="session")
def sample_train() -> Path:
    return CHECKOUT / "corpora" / "sample-train.conllu"


@pytest.fixture(scope="session")
def sample_dev() -> Path:
    return CHECKOUT / "corpora" / "sample-dev.conllu"


def optional_package(name: str):
    """A laptop may lack torch or a browser, and then skips their tests. CI has to run them."""
    if os.environ.get("LOWRANK_TEST_EXTRAS"):
        return import_module(name)
    return pytest.importorskip(name, reason=f"needs {name}, which .ci/run shows how to install")


@pytest.fixture(scope="session")
def en_core_web_sm() -> Path:
    """The folder of spaCy's small English pipeline."""
    package = Path(optional_package("en_core_web_sm").__file__).parent
    return next(package.glob("*/config.cfg")).parent


def _train_tiny(folder: Path, corpus: Path, *options: str) -> Path:
    from spacy_lowrank._cli import main

    arguments = ["train", str(corpus), "-o", str(folder), "--lang", "en", "--epochs", "6"]
    assert main([*arguments, *options]) == 0
    return folder


@pytest.fixture(scope="session")
def tiny_pipeline(tmp_path_factory: pytest.TempPathFactory, sample_train: Path) -> Path:
    """The folder of a tagger and a parser trained on the sample. Copy it to change it."""
    return _train_tiny(tmp_path_factory.mktemp("tiny") / "pipeline", sample_train)


@pytest.fixture(scope="session")
def tiny_relabeler(tmp_path_factory: pytest.TempPathFactory, sample_train: Path) -> Path:
    """The folder of a `tree_relabeler`, which needs lemmas, tags and heads."""
    return _train_tiny(tmp_path_factory.mktemp("tiny") / "relabeler", sample_train, "--relabeler")


@pytest.fixture(scope="session")
def tiny_nlp(tiny_pipeline: Path) -> Language:
    """`tiny_pipeline`, loaded once for all tests: do not train it or change its settings."""
    return spacy.load(tiny_pipeline)


@pytest.fixture(scope="session")
def small_encoder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The folder of a BERT with random weights, whose word pieces are letters."""
    transformers = optional_package("transformers")
    folder, letters = tmp_path_factory.mktemp("encoder"), "abcdefghijklmnopqrstuvwxyz.,"
    pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *letters, *(f"##{c}" for c in letters)]
    (folder / "vocab.txt").write_text("\n".join(pieces))
    transformers.BertTokenizerFast.from_pretrained(folder).save_pretrained(folder)
    transformers.set_seed(0)
    sizes = {"hidden_size": 16, "intermediate_size": 16, "num_attention_heads": 2}
    config = transformers.BertConfig(vocab_size=len(pieces), num_hidden_layers=3, **sizes)
    transformers.BertModel(config).save_pretrained(folder)
    return folder


@pytest.fixture(scope="session")
def tiny_semantic(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The folder of a pipeline with roles and phrases."""
    trees, roles = (CHECKOUT / "corpora" / f"sample-{n}" for n in ("phrases.mrg", "roles.conllup"))
    # Rare words are often hidden in training, so fitting this sample takes more epochs.
    options = ("--phrases", "--roles", "--dependencies", str(roles), "--epochs", "12")
    return _train_tiny(tmp_path_factory.mktemp("tiny") / "semantic", trees, *options)
