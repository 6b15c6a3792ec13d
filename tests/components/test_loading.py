"""Saved models: those of a release keep working, and damaged ones reach no kernel."""

import copy
import json
import struct

import numpy as np
import pytest
import spacy
import srsly
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_lowrank import LowrankError, read_conllu
from spacy_lowrank._models import storage
from spacy_lowrank._models.base import Origin
from spacy_lowrank._models.migration import migrate
from spacy_lowrank._models.tokenizer import format_2
from tests.components.helpers import TAGS, TEXT, analysis
from tests.conftest import optional_package
from tools.save_test_pipeline import annotation, full_annotation

ODD_VALUES = [None, -1, 0, 3, 2**40, 1.5, "x", [], {}, ["x"], True]


@pytest.fixture(scope="module")
def nlp(tiny_pipeline):
    return spacy.load(tiny_pipeline)


@pytest.fixture(scope="module")
def saved(tiny_nlp):
    return {name: pipe.to_bytes() for name, pipe in tiny_nlp.pipeline}


@pytest.mark.parametrize(
    ("pipeline", "parses"), [("pipeline", "parses.json"), ("encoder", "encoder-parses.json")]
)
def test_a_pipeline_saved_in_format_1_gives_its_parses(checkout, pipeline, parses):
    if pipeline == "encoder":
        optional_package("transformers")
    folder = checkout / "tests" / "saved" / "format-1"
    nlp = spacy.load(folder / pipeline)
    for text, expected in json.loads((folder / parses).read_text()).items():
        assert list(map(list, analysis(nlp(text)))) == expected


@pytest.mark.parametrize(("version", "describe"), [(2, annotation), (3, full_annotation)])
def test_a_saved_pipeline_gives_what_each_of_its_components_did(checkout, version, describe):
    folder = checkout / "tests" / "saved" / f"format-{version}"
    nlp = spacy.load(folder / "pipeline")
    for text, expected in json.loads((folder / "parses.json").read_text()).items():
        assert describe(nlp(text)) == expected


def test_a_tokenizer_of_format_2_gets_its_english_word_lists_as_data(checkout):
    description, _ = storage.unpack(
        srsly.read_msgpack(checkout / "tests/saved/format-2/pipeline/tokenizer")["lowrank_models"]
    )
    text = "See Fig. 4 of plan B. Ask Rao et al. first. It costs 5. Go."
    cuts = format_2.period_cuts(text, description["facts"]["english_words"])
    found = [(text[:place].split()[-1], is_cut) for place, is_cut in cuts]
    assert found == [("Fig", False), ("B", True), ("al", False), ("5", True)]


def test_the_relabeler_saved_in_format_1_ignores_old_labels_as_it_did(checkout, sample_dev):
    folder = checkout / "tests" / "saved" / "format-1"
    nlp = spacy.load(folder / "relabeler")
    docs = list(read_conllu(sample_dev, nlp.vocab))
    for token in (token for doc in docs for token in doc if token.head != token):
        token.dep_ = "det"
    labels = [[token.dep_ for token in doc] for doc in nlp.pipe(docs)]
    assert labels == json.loads((folder / "labels.json").read_text())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_any_changed_or_missing_byte_is_refused(nlp, saved, share, bits, is_cut):
    data = bytearray(saved["lowrank_parser"])
    place = int(share**6 * len(data))
    data[place] ^= bits
    with pytest.raises(LowrankError, match="Cannot load"):
        nlp.get_pipe("lowrank_parser").from_bytes(bytes(data[:place] if is_cut else data))


def paths(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:1])
    for key, inner in items:
        yield (*path, key)
        if isinstance(inner, dict | list) and key != "calibration":
            yield from paths(inner, (*path, key))


def with_odd_values(description, chance, rounds=1):
    for *above, last in list(paths(description)) * rounds:
        block = changed = copy.deepcopy(description)
        for key in above:
            block = block[key]
        block[last] = ODD_VALUES[chance.integers(len(ODD_VALUES))]
        yield changed


@pytest.mark.parametrize("name", ["lowrank_tagger", "lowrank_parser"])
@pytest.mark.slow
def test_an_odd_description_with_a_right_checksum_is_refused_or_works(nlp, saved, name):
    (description, arrays), refused = storage.unpack(saved[name]), 0
    chance, pipe = np.random.default_rng(0), nlp.get_pipe(name)
    for changed in with_odd_values(description, chance):
        try:
            pipe.from_bytes(storage.pack(changed, arrays))
            assert len(nlp(TEXT)) == 14
        except LowrankError:
            refused += 1
    pipe.from_bytes(saved[name])
    assert refused > 10


@pytest.mark.parametrize(
    ("model", "field", "value"),
    [("parser", "bits", 99), ("parser", "gamma", "0.5"), ("reader", "ranks", {"arc": -1})],
)
def test_an_invalid_or_missing_field_is_named(nlp, saved, model, field, value):
    description, arrays = storage.unpack(saved["lowrank_parser"])
    pipe = nlp.get_pipe("lowrank_parser")
    description["models"][model][field] = value
    with pytest.raises(LowrankError, match=f"field '{model}.{field}.*' is invalid"):
        pipe.from_bytes(storage.pack(description, arrays))
    del description["models"][model][field]
    with pytest.raises(LowrankError, match=f"field '{model}.{field}' .*(missing|required)"):
        pipe.from_bytes(storage.pack(description, arrays))


def test_a_saved_model_does_not_fall_back_on_a_default(nlp, saved):
    description, arrays = storage.unpack(saved["lowrank_parser"])
    del description["models"]["parser"]["full_beam_words"]
    with pytest.raises(LowrankError, match=r"field 'parser\.full_beam_words' is missing"):
        nlp.get_pipe("lowrank_parser").from_bytes(storage.pack(description, arrays))


@pytest.mark.parametrize(("old", "words"), [({}, 50), ({"keeps_full_beam": True}, 250)])
@pytest.mark.parametrize(("templates", "scale"), [({}, 1), ({"stack": ["a"]}, 1.5)])
def test_the_parsers_rules_of_format_2_become_numbers(old, words, templates, scale):
    saved = {"bits": 21, "templates": templates}
    migrated = migrate({"models": {"parser": {**saved, **old}}}, 2)
    expected = {**saved, "full_beam_words": words, "network_scale": scale}
    assert migrated["models"]["parser"] == expected


def test_a_model_knows_whether_it_is_new_loaded_or_resumed(trained, examples):
    nlp = trained("lowrank_parser", given=TAGS, epochs=1)
    pipe = nlp.get_pipe("lowrank_parser")

    def origins():
        return {pipe._models[name].origin for name in ("reader", "parser", "labeler")}

    assert origins() == {Origin.NEW}
    pipe.from_bytes(pipe.to_bytes())
    nlp(examples(nlp, TAGS)[0].predicted)
    assert origins() == {Origin.LOADED}
    nlp.update(examples(nlp, TAGS)[:4])
    assert origins() == {Origin.RESUMED}


def test_an_array_of_another_shape_or_type_is_refused(nlp, saved):
    description, arrays = storage.unpack(saved["lowrank_parser"])
    for key, array in arrays.items():
        for other in (np.concatenate([array, array[:1]]), array.astype(np.uint16)):
            with pytest.raises(LowrankError, match="shape"):
                nlp.get_pipe("lowrank_parser").from_bytes(
                    storage.pack(description, {**arrays, key: other})
                )


def test_a_newer_format_gets_advice(nlp, saved):
    data = bytearray(saved["lowrank_tagger"])
    struct.pack_into("<I", data, len(storage.MAGIC), storage.FORMAT_VERSION + 1)
    with pytest.raises(LowrankError, match="Upgrade spacy-lowrank"):
        nlp.get_pipe("lowrank_tagger").from_bytes(bytes(data))


def test_a_mismatched_model_is_refused(nlp, saved, tiny_pipeline):
    with pytest.raises(LowrankError, match="saved by lowrank_tagger, not by lowrank_parser"):
        nlp.get_pipe("lowrank_parser").from_bytes(saved["lowrank_tagger"])
    with pytest.raises(LowrankError, match="trained with order = 2"):
        spacy.load(tiny_pipeline, config={"components.lowrank_parser.order": 1})


@pytest.mark.parametrize(("trained", "read"), [(0.3, 0.1 + 0.2), (0.1 + 0.2, 0.3)])
def test_settings_are_compared_with_a_tolerance(saved, trained, read, recwarn):
    description, arrays = storage.unpack(saved["lowrank_parser"])
    description["facts"]["settings"]["gamma"] = trained
    config = {"gamma": read, "crossing_threshold": read, "projective": True}
    pipe = spacy.blank("en").add_pipe("lowrank_parser", config=config)
    assert pipe.from_bytes(storage.pack(description, arrays)).labels
    assert not [warning for warning in recwarn if "no effect" in str(warning.message)]
