"""What training needs for any language and any treebank, on made-up ones."""

import json
import random

import pytest
import spacy
from spacy.cli.package import generate_readme

from spacy_lowrank._cli import main
from spacy_lowrank._features.punctuation import stand_in
from spacy_lowrank._runner.language_check import other_language
from spacy_lowrank._training import loop
from tests import made_up


@pytest.fixture
def train(tmp_path):
    def run(*arguments, epochs=3, name="model"):
        """An argument with a tab is the content of a file."""
        given = list(map(str, arguments))
        for number, argument in enumerate(given):
            if "\t" in argument:
                given[number] = str(tmp_path / f"{name}-{number}.conllu")
                (tmp_path / given[number]).write_text(argument, "utf-8")
        assert main(["train", *given, "--epochs", str(epochs), "-o", str(tmp_path / name)]) == 0
        return spacy.load(tmp_path / name)

    return run


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("»", '"'),
        ("„", '"'),
        ("[", "("),
        ("–", "-"),
        ("‽", ","),
        ("！", "."),
        (";", ","),
        ("%", "%"),
    ],
)
def test_unseen_punctuation_is_read_as_the_commonest_of_its_kind(form, expected):
    assert stand_in(form, (",", ".", '"', "(", ")", "-", "?")) == expected


def test_punctuation_that_the_treebank_lacks_is_punctuation(tiny_nlp):
    doc = tiny_nlp("The dog saw »the cat« ⟨today⟩.")
    assert {(t.pos_, t.dep_) for t in doc if t.is_punct} == {("PUNCT", "punct")}
    assert sum(token.is_punct for token in doc) == 5


@pytest.mark.slow
def test_spacys_abbreviations_end_no_sentence(train):
    nlp = train(made_up.of_words([stem.title() for stem in made_up.stems(40)], " "), "--lang", "de")
    doc = nlp("Bako Timu z. B. Ragu bzw. Lomi Kafa. Pita Golu bzw. Mako Bifa.")
    assert [sentence[0].text for sentence in doc.sents] == ["Bako", "Pita"]


@pytest.mark.slow
def test_sentences_without_spaces_or_stops_are_found_in_spaced_text(train):
    rng, words = (
        random.Random(0),
        ["".join(pair) for pair in zip("กขคงจฉชซ", "าะาะาะาะ", strict=True)],
    )
    sentences = [rng.sample(words, rng.randint(3, 6)) for _ in range(200)]
    nlp = train(made_up.conllu([[(w, w, "NOUN") for w in s] for s in sentences], gap=""))
    texts = ["".join(rng.sample(words, 4)) for _ in range(20)]
    assert [sentence.text for sentence in nlp(" ".join(texts)).sents] == texts


@pytest.mark.slow
def test_a_collapse_from_raw_text_gets_a_warning(train, caplog):
    words = made_up.stems(40)
    train(made_up.of_words(words, " "), "--dev", made_up.of_words(made_up.stems(40, 1), "", 20))
    assert "From raw text, the dev score for words falls to" in caplog.text


@pytest.mark.slow
def test_resuming_learns_corrected_tokens_and_multiword_tokens(train, tmp_path):
    train(made_up.contracting(), name="first")
    words = [("bafun", "bafur", "VERB"), ("zum", [("zu", "zu", "ADP"), ("dem", "dem", "DET")])]
    words += [("kalo-", "kalo", "NOUN"), ("ri/pa", "ri/pa", "NOUN"), (".", ".", "PUNCT")]
    nlp = train(made_up.conllu([words]), "--resume", tmp_path / "first")
    doc = nlp("bafun zum kalo- ri/pa. timun du kalo.")
    expected = "bafun zu dem kalo- ri/pa . timun de le kalo ."
    assert [token.norm_ for token in doc] == expected.split()


@pytest.mark.slow
def test_several_treebanks_count_as_one_and_a_related_one_gives_no_lemmas(train):
    def nouns(suffix, lemma_suffix, seed, tag="NOUN"):
        stems = made_up.stems(60, seed)
        verb = "bafun", "bafur", "VERB"
        return made_up.conllu([[verb, (s + suffix, s + lemma_suffix, tag)] for s in stems])

    related = nouns("z", "ES", 3) * 3 + nouns("ly", "ES", 4, "ADJ") + nouns("x", "ES", 5, "INTJ")
    nlp = train(nouns("z", "", 1), nouns("th", "", 2, "ADJ"), "--also", related)
    found = [(doc[1].lemma_, doc[1].pos_) for doc in nlp.pipe(["bafun lomiz", "bafun lomith"])]
    assert found == [("lomi", "NOUN"), ("lomi", "ADJ")]
    assert nlp("bafun lomily")[1].pos_ == "ADJ"
    assert "intj" not in nlp.pipe_labels["lowrank_parser"]


@pytest.mark.slow
def test_a_second_core_changes_no_weight(train, sample_train, monkeypatch):
    saved = []
    for cores in (1, 2):
        monkeypatch.setattr(loop, "usable_cores", lambda cores=cores: cores)
        saved.append(train(sample_train, epochs=2).get_pipe("lowrank_parser").to_bytes())
    assert saved[0] == saved[1]


def test_the_model_card_names_the_data_and_its_scores(train, tmp_path):
    (folder := tmp_path / "bank").mkdir()
    for part in ("train", "dev"):
        (folder / f"wo_wtb-ud-{part}.conllu").write_text(made_up.contracting(20), "utf-8")
    header = "=== Machine-readable metadata (DO NOT REMOVE!) ===\n"
    (folder / "README.md").write_text(f"{header}License: CC0\nContributors: This test\n")
    train(folder, epochs=1)
    card = generate_readme(json.loads((tmp_path / "model" / "meta.json").read_bytes()))
    assert "n/a" not in card
    assert str(tmp_path) not in card
    assert all(fact in card for fact in ("UD_Wolof-WTB", "CC0", "This test", "`LAS`"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Der Hund schläft unter dem Baum, und die Katze ist nicht da.", "de"),
        ("Il ne reste plus de pain dans la cuisine, mais nous avons du riz.", "fr"),
        ("Собака спит под деревом, а кошки здесь нет и не было.", "ru"),
        ("今天天气很好，我们去公园散步吧。", "zh"),
        ("The dog sleeps under the tree.", None),
        ("Preheat oven. Chop onions, garlic, de-seeded chillies; add al dente penne.", None),
        ("Ludwig van der Rohe, Leonardo da Vinci", None),
        ("x = a + b", None),
        ("", None),
    ],
)
def test_text_in_another_language_is_noticed(tiny_nlp, text, expected):
    assert other_language(tiny_nlp, text) == expected


def test_parse_names_the_command_for_that_language(tiny_pipeline, caplog):
    text = "Der Hund schläft unter dem Baum, und die Katze ist nicht da."
    assert main(["parse", "-m", str(tiny_pipeline), "--text", text]) == 0
    assert "looks like German" in caplog.text
    assert "spacy-lowrank install de`" in caplog.text
