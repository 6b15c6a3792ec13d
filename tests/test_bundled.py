"""The bundled English pipelines, on sentences such as a new user types."""

import csv
import json
import random
import re
from collections import Counter

import pytest
import srsly
from spacy.tokens import Doc

import spacy_lowrank
from spacy_lowrank._cli import main
from spacy_lowrank._data_files import BUNDLED, BUNDLED_ENTITIES, BUNDLED_ROLES
from spacy_lowrank._models import storage

HEADER_START = 60  # As in docs/model-format.md. Loading would hide what migration removes.
ADDED = BUNDLED_ROLES / "model", BUNDLED_ENTITIES / "model"
MOST_MISSES = {"default": (4, 2), "fast": (8, 4)}  # Of all 100, and of a domain's 20.


@pytest.fixture(scope="module", params=BUNDLED)
def size(request):
    return request.param


@pytest.fixture(scope="module")
def nlp(size):
    return spacy_lowrank.load(size=size)


def main_clause(doc):
    root = next(doc.sents).root
    subject, thing = (
        " ".join(child.text for child in root.children if child.dep_ == label)
        for label in ("nsubj", "obj")
    )
    return subject, root.text if root.pos_ == "VERB" else "", thing


def test_plain_sentences_get_their_subjects_verbs_and_objects(nlp, size, checkout):
    with (checkout / "corpora" / "plain-english.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    misses = [
        (row["domain"], row["text"], found)
        for row in rows
        if (found := main_clause(nlp(row["text"]))) != (row["subject"], row["verb"], row["object"])
    ]
    in_all, in_a_domain = MOST_MISSES[size]
    assert len(rows) == 100 and len(misses) <= in_all, misses
    assert max(Counter(miss[0] for miss in misses).values(), default=0) <= in_a_domain, misses


@pytest.mark.parametrize(
    ("text", "word"),
    [("Time flies.", 1), ("Rain forecasts change.", 1), ("The market rallies.", 2)],
)
def test_k_best_offers_readings_with_other_tags(text, word):
    nlp = spacy_lowrank.load()
    doc = nlp(text)
    trees = nlp.get_pipe("lowrank_parser").k_best(doc, k=10)
    readings = {(tree.tags.get(word, [doc[word].pos_])[0], tree.labels[word - 1]) for tree in trees}
    assert {("VERB", "nsubj"), ("NOUN", "compound")} <= readings
    assert len({(*tree.heads, *tree.labels) for tree in trees}) == len(trees) >= 9


def test_tags_and_trees_of_longer_sentences(size, checkout, capfd):
    gold = checkout / "corpora" / "english-trees.conllu"
    assert main(["evaluate", str(gold), "--raw-text", "--size", size, "--json"]) == 0
    scores = json.loads(capfd.readouterr().out)
    assert scores["words"] == scores["sentences"] == 100
    assert scores["upos"] > 97.5 and scores["las"] > 93.5


def test_the_command_line_takes_the_same_sizes(nlp, size, capfd, tmp_path):
    text = "Odd birds saw her duck near the old man the boats passed."
    assert main(["parse", "--text", text, "--size", size]) == 0
    spacy_lowrank.write_conllu([nlp(text)], tmp_path / "expected")
    expected = (tmp_path / "expected").read_text().splitlines()
    assert capfd.readouterr().out.splitlines()[-13:] == expected[-13:]
    assert main(["parse", "--text", text, "--size", size, "-m", str(tmp_path)]) == 2


def test_another_size_is_refused():
    with pytest.raises(spacy_lowrank.LowrankError, match="one of default, fast, not 'small'"):
        spacy_lowrank.load(size="small")


@pytest.mark.filterwarnings("error::UserWarning")
def test_loading_warns_of_nothing(size):
    assert spacy_lowrank.load(size=size).meta["spacy_version"] == ">=3.8.2,<4"


def test_a_contraction_is_a_multiword_token(size, capfd):
    assert main(["parse", "--text", "He didn't go.", "--size", size, "--offsets"]) == 0
    rows = [line.split("\t") for line in capfd.readouterr().out.splitlines()[5:8]]
    expected = [["2-3", "didn't", "TokenRange=3:9"], ["2", "did", "_"], ["3", "n't", "_"]]
    assert [[*row[:2], row[9]] for row in rows] == expected


def test_new_words_never_get_an_irregular_edit_by_a_collision_of_hashes(nlp):
    rng = random.Random(0)
    syllables = [a + b for a in "bcdfghklmnprstv" for b in "aeiou"]
    words = ["".join(rng.choices(syllables, k=5)) + rng.choice("stn") for _ in range(20_000)]
    doc = nlp.get_pipe("lowrank_lemmatizer")(
        Doc(nlp.vocab, words, pos=["NOUN"] * len(words), tags=["NN"] * len(words))
    )
    odd = [t.lemma_ for t in doc if t.lemma_[:7] != t.text[:7] or len(t.lemma_) > len(t.text)]
    assert odd == []


def test_known_words_and_lemmas_come_back_after_a_memory_zone():
    nlp, text = spacy_lowrank.load(size="fast"), "The zyxes blorfed twice."
    with nlp.memory_zone():
        expected = [(token.text, token.lemma_) for token in nlp(text)]
    assert "blorfed" not in nlp.vocab.strings and expected[2] == ("blorfed", "blorf")
    for _ in range(2):
        assert [(token.text, token.lemma_) for token in nlp(text)] == expected


def test_the_added_components_take_spacys_arguments_too():
    nested = {"components": {"lowrank_roles": {"threads": 2}, "lowrank_parser": {"restarts": 3}}}
    flat = {"components.lowrank_roles.threads": 2, "components.lowrank_parser.restarts": 3}
    for config in (nested, flat):
        nlp = spacy_lowrank.load(size="fast", roles=True, config=config, disable="lowrank_roles")
        assert nlp.get_pipe("lowrank_roles").cfg["threads"] == 2 and nlp.disabled == [
            "lowrank_roles"
        ]
        assert nlp.get_pipe("lowrank_parser").cfg["restarts"] == 3
    nlp = spacy_lowrank.load(size="fast", labels="clear", exclude=["clear_labels"])
    assert "clear_labels" not in nlp.component_names


@pytest.mark.parametrize(
    ("text", "lemmas"),
    [
        ("Daniel and Kay called Mark.", "Daniel and Kay call Mark ."),
        ("The mean was five.", "the mean be five ."),
        ("He leaned over it.", "he lean over it ."),
        ("Her face looked wan.", "her face look wan ."),
        ("Jan studies AI.", "Jan study AI ."),
        ("I wanna go but dont, so I won't.", "I want to go but do not , so I will not ."),
        ("I ca n't go", "I can not go"),
        ("The drought killed the olives and mangoes.", "the drought kill the olive and mango ."),
        ("She shrugged, knelt and wrung the cloths.", "she shrug , kneel and wring the cloth ."),
        ("The calves chose the muddiest path.", "the calf choose the muddy path ."),
        ("The Fed ignored the doping.", "the fed ignore the doping ."),
        ("My CPU has a SATA port and two libs.", "my cpu have a sata port and two lib ."),
    ],
)
def test_no_word_gets_another_words_lemma(nlp, text, lemmas):
    assert [token.lemma_.lower() for token in nlp(text)] == lemmas.lower().split()


def strings_in(value):
    if isinstance(value, bytes) and value.startswith(storage.MAGIC):
        value = json.JSONDecoder().raw_decode(value[HEADER_START:].decode("latin-1"))[0]
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return [text for inner in value for text in strings_in(inner)]
    return [value] if isinstance(value, str) else []


def test_the_models_store_no_address_phone_number_or_name(size):
    folder = BUNDLED[size]
    files = [path.read_bytes() for path in (*folder.glob("*/model"), *ADDED)]
    tokenizer = srsly.msgpack_loads((folder / "tokenizer").read_bytes())["lowrank_models"]
    vocab = json.loads((folder / "vocab/strings.json").read_text())
    stored = {text for text in strings_in([*files, tokenizer, vocab]) if "(?" not in text}
    assert {"went", "nsubj", "say.01"} <= stored
    address = re.compile(r"\w@\w|://|www\.|\w\w\.(com|org|net|edu|url)\b|[1-9]\d\d\W?\d{3}[1-9]")
    assert not list(filter(address.search, stored))
    # A name has a capital before a small letter, and none of the signs of a tag's features.
    capitalized = re.compile(r"[\w'-]*[A-Z][a-z][\w'-]*")
    assert set(filter(capitalized.fullmatch, stored)) <= {"Good", "High", "Tur"}  # Tur(key).
