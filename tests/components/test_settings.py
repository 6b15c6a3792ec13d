"""No setting is accepted and ignored, and none does more than the manual says."""

import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
import spacy

from spacy_lowrank._analysis.neighbors import summed_factors
from spacy_lowrank._cli import main
from spacy_lowrank._components.table import COMPONENTS
from spacy_lowrank._decoders.table import DECODERS
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._models import storage
from spacy_lowrank._models.base import Dropout
from spacy_lowrank._models.parser.model import Parser
from spacy_lowrank._training.examples import create_corpus
from tests.components.helpers import TAGS, TEXT, analysis
from tests.random_models import SOURCES, UNPRUNED, random_sentence, randomize

DEFAULTS = {name: row.default for name, row in COMPONENTS["lowrank_parser"].settings.items()}
CHANGES = {"order": 3, "global_features": True, "label_model": 0, "rank": 8}
SEARCH_CHANGES = {"restarts": 30, "start": "uniform", "crossing_threshold": 50.0, "beam_width": 1}
SENTENCES = random_sentence(60, 0)._replace(starts=np.arange(0, 61, 6))
HEADS = np.int32([0, 5, 1, 1, 1, 3, 2, 0, 6, 2, 2, 2] * 5)
LABELS = np.int32([1, 2, 3] * 20)


def warned_of(settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        spacy.blank("xx").add_pipe("lowrank_parser", config=settings)
    return [re.match(r"The setting '(\w+)'.*has no effect", str(w.message))[1] for w in caught]


def new_parser(settings):
    parser = Parser.create(SOURCES, SENTENCES, DEFAULTS | settings)
    if parser.has_labels:
        parser.allowed_labels = np.tile(np.int16([3, 1, 2, 3, 0]), (32, 32, 1))
    return parser


def options(settings):
    return UNPRUNED._replace(**{k: v for k, v in settings.items() if k in UNPRUNED._fields})


def losses(settings):
    """They would differ by chance if dropout met other templates."""
    parser = new_parser(settings)
    found = [parser.learn(SENTENCES, HEADS, LABELS, options(settings)) for _ in range(2)]
    return found, parser.spec.ranks  # The network learns the tensors.


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("gamma", [0.0, 0.5, 1.0])
@pytest.mark.slow
def test_a_learned_setting_gets_a_warning_just_if_training_ignores_it(decoder, gamma, monkeypatch):
    monkeypatch.setattr("spacy_lowrank._models.parser.model.Parser.dropout", Dropout())
    base = {"decoder": decoder, "gamma": gamma}
    expected = losses(base)
    for name, value in CHANGES.items():
        if name == "global_features" and "span" not in DECODERS[decoder].kinds:
            with pytest.raises(LowrankError, match="cannot learn global features"):
                new_parser(base | {name: value})
        else:
            is_ignored = losses(base | {name: value}) == expected
            assert warned_of(base | {name: value}) == [name] * is_ignored, name


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("projective", [False, True])
@pytest.mark.slow
def test_a_search_setting_gets_a_warning_just_if_parsing_ignores_it(
    decoder, projective, monkeypatch
):
    monkeypatch.setattr("spacy_lowrank._decoders.dual.PROOF", (50,))  # Random scores defy proof.
    base = {"decoder": decoder, "projective": projective}
    # More candidates than the projective search takes, so that restarts have something to find.
    sentences = random_sentence(120, 1)._replace(starts=np.arange(0, 121, 20))
    parser = randomize(new_parser(base | {"order": 3}))
    expected = parser.search(sentences, options(base)).heads.tolist()
    for name, value in SEARCH_CHANGES.items():
        changed = base | {name: value}
        is_ignored = parser.search(sentences, options(changed)).heads.tolist() == expected
        assert warned_of(changed) == [name] * is_ignored, name


@pytest.mark.parametrize(
    "settings",
    [
        {"gamma": 0.0, "order": 3},
        {"decoder": "mst", "order": 3},
        {"prune_heads": 1, "prune_ratio": 0.5},
        {"prune_ratio": 1.0, "prune_heads": 3},
    ],
    ids=str,
)
def test_a_warning_names_both_settings(settings):
    cause, idle = (f"{name} = {value!r}" for name, value in settings.items())
    with pytest.warns(UserWarning, match=f"{idle} changes nothing.* with {cause}"):
        spacy.blank("xx").add_pipe("lowrank_parser", config=settings)


def test_a_language_model_without_sparse_features_gets_a_warning(sample_train, examples, tmp_path):
    count = ["language-model", str(sample_train), "--parsed", "--min-count", "1"]
    assert main([*count, "-o", str(tmp_path / "lm")]) == 0
    nlp = spacy.blank("en")
    parser = nlp.add_pipe("lowrank_parser", config={"gamma": 0.0})
    with pytest.warns(UserWarning, match="'language_model'.*no effect.*gamma = 0"):
        parser.initialize(lambda: examples(nlp), language_model=tmp_path / "lm")


@pytest.fixture(scope="module")
def own_factors(tmp_path_factory, sample_train):
    folder, weight = (
        tmp_path_factory.mktemp("own") / "m",
        "--components.lowrank_parser.reader_weight",
    )
    assert main(["train", str(sample_train), "-o", str(folder), "--epochs", "3", weight, "0"]) == 0
    return folder


def test_tensors_learn_without_the_network(sample_dev, trained):
    settings = {"reader_weight": 0.0, "gamma": 0.0, "prune_ratio": 0.0, "prune_heads": 250}
    nlp = trained("lowrank_parser", given=TAGS, epochs=6, **settings)
    assert nlp.evaluate(create_corpus(sample_dev, TAGS)(nlp))["dep_uas"] > 0.8


@pytest.mark.parametrize("weight", [0.0, 0.2])
def test_a_tensor_has_the_rank_that_was_asked_for(trained, examples, weight):
    nlp = trained("lowrank_parser", given=TAGS, epochs=1, order=1, rank=5, reader_weight=weight)
    parser = nlp.get_pipe("lowrank_parser")
    words = parser._engine.encode_all(parser._read_docs([examples(nlp, TAGS)[0].predicted]).given)
    factors = summed_factors(parser._engine.parser, words, np.zeros(len(words.attributes), int), 1)
    assert np.flatnonzero(factors).tolist() == [*range(5), *range(16, 21)]


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("tiny_pipeline", {}),
        ("own_factors", {"start": "mst"}),
        ("own_factors", {"joint_tags": "climb"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("weight", [0.0, 0.2])
def test_at_reader_weight_0_the_network_only_prunes(request, model, sample_dev, settings, weight):
    settings = settings | {"reader_weight": weight, "prune_ratio": 0.0, "prune_heads": 250}
    config = {f"components.lowrank_parser.{name}": value for name, value in settings.items()}
    nlp = spacy.load(request.getfixturevalue(model), config=config)
    nlp.get_pipe("lowrank_parser")._facts.relation_uses.clear()  # The network guides repairs too.
    words = re.findall(r"^\d+\t(\S+)", sample_dev.read_text(), re.MULTILINE)
    texts = [TEXT, *(" ".join(words[start::11]) for start in range(11))]
    before = list(map(analysis, nlp.pipe(texts)))
    randomize(nlp.get_pipe("lowrank_parser")._engine.network, 100)
    assert (list(map(analysis, nlp.pipe(texts))) == before) == (weight == 0)


@pytest.mark.slow
def test_the_benchmarks_model_without_tensors_has_none(checkout, sample_dev, tmp_path):
    probe = [sys.executable, checkout / "benchmarks" / "probe.py", tmp_path / "report", "no-tensor"]
    train = ["train", sample_dev, "-o", tmp_path / "m", "--given-tags", "--epochs", "3"]
    subprocess.run([*probe, *train, "--components.lowrank_parser.gamma", "1"], check=True)
    models = storage.unpack((tmp_path / "m/lowrank_parser/model").read_bytes())[0]["models"]
    assert not any(
        [models["parser"]["ranks"], *map(models["labeler"].get, ["arc_rank", "chain_rank"])]
    )
    nlp = spacy.load(tmp_path / "m")
    assert (
        nlp.evaluate(create_corpus(sample_dev, ["lemma", "pos", "tag", "morph"])(nlp))["dep_las"]
        > 0.8
    )
