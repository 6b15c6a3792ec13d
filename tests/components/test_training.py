"""The components as spaCy's training protocol meets them."""

import gc
import pickle
import weakref

import pytest
import spacy
from spacy.tokens import Doc
from spacy.training import Example

from spacy_lowrank import LowrankError, read_conllu
from spacy_lowrank._collector import collector_paused
from spacy_lowrank._decoders import beam
from spacy_lowrank._decoders.table import DECODERS
from spacy_lowrank._training.examples import make_examples
from tests.brute_force import is_subtree, tree_of
from tests.components.helpers import TAGS, TEXT, analysis, assert_trees

NAMES = ["lowrank_tagger", "lowrank_parser", "tree_relabeler"]


@pytest.mark.parametrize(
    ("name", "given", "score"),
    [
        ("lowrank_tagger", (), "pos_acc"),
        ("lowrank_parser", (), "dep_las"),
        ("lowrank_parser", TAGS, "dep_las"),
        ("tree_relabeler", (*TAGS, "head"), "dep_las"),
    ],
)
@pytest.mark.slow
def test_a_component_overfits_and_survives_every_round_trip(
    trained, examples, tmp_path, name, given, score
):
    settings = {"attributes": ["form"]} if name == "lowrank_parser" and not given else {}
    nlp = trained(name, given=given, epochs=6, **settings)
    assert nlp.evaluate(examples(nlp, given))[score] > 0.93

    def results(nlp):
        return [analysis(nlp(example.predicted)) for example in examples(nlp, given)[:9]]

    nlp.to_disk(tmp_path)
    from_bytes, sourced = spacy.util.load_model_from_config(nlp.config), spacy.blank("en")
    sourced.add_pipe(name, source=nlp)
    by_thinc = spacy.util.load_model_from_config(nlp.config)
    by_thinc.get_pipe(name).model.from_bytes(nlp.get_pipe(name).model.to_bytes())
    copies = [spacy.load(tmp_path), from_bytes.from_bytes(nlp.to_bytes()), sourced, by_thinc]
    for copy in [*copies, pickle.loads(pickle.dumps(nlp))]:
        assert copy.pipe_labels == nlp.pipe_labels
        assert results(copy) == results(nlp)


@pytest.mark.parametrize(
    "settings",
    [*({"decoder": name} for name in DECODERS), {"global_features": True, "order": 3}],
    ids=str,
)
@pytest.mark.slow
def test_each_decoder_learns(trained, sample_dev, settings):
    """The network neither scores nor prunes, so the heads rest on the decoder's own updates.

    With no updates the held-out LAS is below 0.15, and with those of one batch below 0.65.
    """
    nlp = trained("lowrank_parser", given=TAGS, reader_weight=0.0, prune_ratio=0.0, **settings)
    held_out = make_examples(read_conllu(sample_dev, nlp.vocab), TAGS)
    assert nlp.evaluate(held_out)["dep_las"] > 0.85


def test_dual_marks_sentences_and_warns_of_a_model_beyond_it(trained, examples, tiny_pipeline):
    nlp = trained("lowrank_parser", given=TAGS, decoder="dual")
    assert nlp(examples(nlp, TAGS)[0].predicted)[:]._.certified is True
    nlp = spacy.load(tiny_pipeline, config={"components.lowrank_parser.decoder": "dual"})
    with pytest.warns(UserWarning, match="cannot search this model's parts crossing"):
        assert [sentence._.certified for sentence in nlp(TEXT).sents] == [False, False]


def test_a_bare_initialize_leaves_the_shaping_to_the_first_batch(examples):
    nlp = spacy.blank("en")
    for name in NAMES[:2]:
        nlp.add_pipe(name)
    nlp.initialize()
    assert len(list(nlp("No data yet").sents)) >= 1
    for batch in spacy.util.minibatch(examples(nlp) * 8, 8):
        assert set(nlp.update(batch)) == set(NAMES[:2])
    assert nlp.evaluate(examples(nlp))["dep_las"] > 0.85


def test_saving_and_predicting_do_not_disturb_training(trained, examples):
    plain, disturbed = (trained(*NAMES[:2], epochs=1) for _ in range(2))
    disturbed.to_bytes(), disturbed(TEXT)
    for nlp in (plain, disturbed):
        nlp.update(examples(nlp))
    assert [pipe.to_bytes() for _, pipe in plain.pipeline] == [
        pipe.to_bytes() for _, pipe in disturbed.pipeline
    ]


def test_missing_and_misaligned_gold_is_counted_and_not_learned_as_roots(trained):
    nlp = trained("lowrank_parser", attributes=["form"])
    words = ["The", "ferry", "leaves", "at", "dawn"]
    gold = {
        "words": words,
        "heads": [1, None, 2, 4, None],
        "deps": ["det", None, "ROOT", "case", None],
    }
    partial = Example.from_dict(Doc(nlp.vocab, words=words), gold)
    misaligned = Example(Doc(nlp.vocab, words=["Theferry", *words[2:]]), partial.reference.copy())
    for _ in range(10):
        nlp.update([partial, misaligned])
    assert nlp.get_pipe("lowrank_parser").skipped == {"no head": 3, "tokenized differently": 1}
    assert [token.head.i for token in nlp("The ferry leaves at dawn")] == [1, 2, 2, 4, 2]


def test_half_of_the_arcs_teach_the_others(examples):
    nlp = spacy.blank("en")
    nlp.add_pipe("lowrank_parser")
    data = examples(nlp, TAGS)
    for number, example in enumerate(data):
        arcs = example.reference.to_array(["HEAD", "DEP"])
        arcs[number % 2 :: 2] = 0
        example.reference.from_array(["HEAD", "DEP"], arcs)
    nlp.initialize(lambda: data)
    for batch in spacy.util.minibatch(data * 5, 4):
        nlp.update(batch)
    assert nlp.evaluate(examples(nlp, TAGS))["dep_las"] > 0.8


def test_a_resumed_pipeline_learns_a_new_label_and_keeps_the_rest(tiny_pipeline, examples):
    nlp = spacy.load(tiny_pipeline)
    nlp.resume_training()
    corrected = examples(nlp)[0]
    corrected.reference[4].dep_ = "obl:time"
    for number in range(40):  # More than the network had room for.
        nlp.get_pipe("lowrank_parser").add_label(f"unused{number}")
    for _ in range(15):
        nlp.update([corrected])
    assert nlp("The ferry leaves at dawn.")[4].dep_ == "obl:time"
    assert nlp.evaluate(examples(nlp))["dep_las"] > 0.9


@pytest.mark.parametrize("name", NAMES)
def test_an_untrained_component_says_so(name):
    nlp = spacy.blank("en")
    nlp.add_pipe(name)
    with pytest.raises(LowrankError, match="has no weights"):
        nlp(TEXT)


def test_missing_input_is_named_with_what_to_add(trained, examples):
    with pytest.raises(LowrankError, match=r"token\.lemma.*Add a lemmatizer"):
        trained("lowrank_parser", given=TAGS, epochs=1)(TEXT)
    nlp = trained("tree_relabeler", given=(*TAGS, "head"), epochs=1)
    with pytest.raises(LowrankError, match="needs heads"):
        nlp(examples(nlp, TAGS)[0].predicted)


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("order", 4),
        ("gamma", 1.5),
        ("rank", 0),
        ("decoder", "greedy"),
        ("beam_width", 0),
        ("restarts", 0),
        ("reader_width", 48),
        ("reader_weight", -1.0),
        ("attributes", []),
        ("threads", 0),
        ("joint_tags", "yes"),
    ],
)
def test_a_setting_out_of_range_is_refused_by_name(setting, value):
    with pytest.raises(LowrankError, match=f"'{setting}' of lowrank_parser"):
        spacy.blank("en").add_pipe("lowrank_parser", config={setting: value})


@pytest.mark.parametrize("name", NAMES)
def test_what_was_just_learned_from_is_annotated_as_anything_else_is(trained, examples, name):
    given = {"lowrank_tagger": (), "lowrank_parser": TAGS, "tree_relabeler": (*TAGS, "head")}[name]
    extra = {"lowrank_parser": {"confidence": True, "unique_labels": ["det", "punct"]}}.get(
        name, {}
    )
    nlp = trained(name, given=given, epochs=0, **extra)

    def results(docs):
        docs = list(docs)
        judged = [token._.head_confidence for doc in docs for token in doc] if extra else []
        assert None not in judged
        return list(map(analysis, docs)), judged

    pipe, data = nlp.get_pipe(name), examples(nlp, given)
    pipe.update(data)
    at_once = results(pipe.pipe(example.predicted for example in data))
    assert at_once == results(pipe(example.predicted) for example in examples(nlp, given))
    saved = spacy.util.load_model_from_config(nlp.config).from_bytes(nlp.to_bytes())
    assert at_once == results(saved(example.predicted) for example in examples(saved, given))


def test_a_dropped_pipeline_frees_its_weights_at_once(tiny_pipeline):
    pipe = spacy.blank("en").add_pipe("lowrank_parser").from_disk(tiny_pipeline / "lowrank_parser")
    gc.collect()
    weights = weakref.ref(pipe._engine.parser)
    with collector_paused():
        del pipe
        assert weights() is None


@pytest.mark.slow
def test_the_tools_for_treebanks_work_with_the_beam(examples, monkeypatch):
    nlp = spacy.blank("en")
    nlp.add_pipe("lowrank_tagger")
    parser = nlp.add_pipe("lowrank_parser", config={"decoder": "beam", "confidence": True})
    data = examples(nlp)
    nlp.initialize(lambda: data)
    for batch in spacy.util.minibatch(data * 4, 8):
        nlp.update(batch)
    doc = nlp("The ferry leaves at dawn.")
    trees = [tuple(tree.heads) for tree in parser.k_best(doc, k=5)]
    assert len(set(trees)) == 5 and tuple(token.head.i for token in doc) in trees
    parser.parse_constrained(doc, heads={0: 4, 1: 5}, spans=[(2, 4)])
    assert (doc[0].head.i, doc[1].head.i) == (4, 5) and is_subtree(tree_of(doc), 2, 4)
    text = "Water plants paint. Ferry leaves price cuts. Storm hands close books. Fish fly home."
    # So small a model seldom prefers a rival tag by itself.
    choose = beam.choose_tags
    monkeypatch.setattr(beam, "choose_tags", lambda *given: choose(*given[:3], given[3] + 100))
    tags = {}
    for way in ("network", "climb", "dual"):
        parser.cfg["joint_tags"] = way
        assert_trees(doc := nlp(text))
        tags[way] = [token.tag_ for token in doc]
    assert tags["climb"] != tags["network"]
