import numpy as np
import pytest
import spacy
from spacy.tokens import Doc, DocBin

import spacy_lowrank
from spacy_lowrank._analysis import calibration
from tests.analysis.helpers import TELESCOPE, one_sentence
from tests.brute_force import tree_of


def confidences(doc):
    return np.array([(token._.head_confidence, token._.label_confidence) for token in doc])


def test_confidence_is_off_by_default_and_changes_no_parse(load):
    plain, judged = (one_sentence(load(confidence=on)[0], TELESCOPE) for on in (False, True))
    assert tree_of(plain) == tree_of(judged)
    assert plain[0]._.head_confidence is None
    assert ((confidences(judged) > 0) & (confidences(judged) < 1)).all()
    assert load()[0](judged)[0]._.head_confidence is None


def test_confidences_survive_saving_and_do_not_depend_on_the_batch(load):
    nlp, texts = load(confidence=True)[0], [TELESCOPE, "", "Tea", " a\n b", "1 " * 600]
    saved = DocBin(docs=nlp.pipe(texts), store_user_data=True).to_bytes()
    docs = DocBin(store_user_data=True).from_bytes(saved).get_docs(spacy.blank("en").vocab)
    for text, doc in zip(texts, docs, strict=True):
        assert confidences(doc) == pytest.approx(confidences(nlp(text)))


def test_what_is_given_is_certain(load):
    nlp, parser = load(confidence=True)
    doc = parser.parse_constrained(one_sentence(nlp, TELESCOPE), heads={6: 3}, labels={6: "nmod"})
    assert confidences(doc)[6].tolist() == [1, 1]


def test_calibration_finds_the_odds_behind_its_data():
    chance = np.random.default_rng(0)
    evidence = {"useful": chance.normal(size=20_000), "idle": chance.normal(size=20_000)}
    is_right = chance.random(20_000) < 1 / (1 + np.exp(-1 - 2 * evidence["useful"]))
    fitted = calibration.fit({"bias": 0.0}, evidence, is_right)
    assert fitted == pytest.approx({"bias": 1, "useful": 2, "idle": 0}, abs=0.08)


def test_the_bundled_pipeline_is_calibrated(shared_dir):
    nlp = spacy_lowrank.load(config={"components.lowrank_parser.confidence": True})
    gold = list(
        spacy_lowrank.read_conllu(next(shared_dir.glob("treebanks/en_ewt/*dev*")), nlp.vocab)
    )
    starts = ([True] + [False] * (len(doc) - 1) for doc in gold)
    docs = list(
        nlp.pipe(
            Doc(nlp.vocab, [t.text for t in g], sent_starts=s)
            for g, s in zip(gold, starts, strict=True)
        )
    )
    is_right = np.concatenate(
        [np.equal(tree_of(a), tree_of(b))[1:] for a, b in zip(gold, docs, strict=True)]
    )
    values = np.concatenate([confidences(doc)[:, 0] for doc in docs])
    assert abs(np.bincount((values * 10).astype(int), values - is_right)).sum() < 0.03 * len(values)
    assert values[is_right].mean() > values[~is_right].mean() + 0.2
