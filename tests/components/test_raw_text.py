"""The learned tokenizer, multiword tokens and lemmas, on made-up languages."""

import pickle
import unicodedata

import pytest
import regex
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.tokens import Doc, DocBin

import spacy_lowrank
from spacy_lowrank._cli import main
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._sentences.from_doc import from_docs
from spacy_lowrank._training.examples import make_examples
from tests import made_up

pytestmark = pytest.mark.slow

LEARNED = {"nlp": {"tokenizer": {"@tokenizers": "spacy_lowrank.Tokenizer.v1"}}}
TEXT = "vedenwe sese du hejez. vexen sese ô hejez."  # No stem is in the treebank.
HAN = ["山", "川田", "木水", "火土金", "日", "月人", "口目"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contracting")
    (folder / "train.conllu").write_text(made_up.contracting(), "utf-8")
    assert (
        main(["train", str(folder / "train.conllu"), "-o", str(folder / "model"), "--epochs", "3"])
        == 0
    )
    return folder


@pytest.fixture(scope="module")
def nlp(folder):
    return spacy.load(folder / "model")


@pytest.fixture
def tokenizer_for(tmp_path):
    def learn(treebank, lang="xx"):
        (tmp_path / "train.conllu").write_text(treebank, "utf-8")
        nlp = spacy.blank(lang, config=LEARNED)
        examples = make_examples(
            spacy_lowrank.read_conllu(tmp_path / "train.conllu", nlp.vocab), ()
        )
        nlp.initialize(lambda: examples)
        return nlp

    return learn


def lines(doc):
    return [
        " ".join(
            f"{row[1]}={'+'.join(w[1] for w in s.words[a:b])}" if b - a > 1 else row[1]
            for row, a, b in s.tokens()
        )
        for s in from_docs([doc])
    ]


EXPECTED = ["vedenwe=veden+we sese du=de+le hejez .", "vexen sese ô=a+o hejez ."]


def test_multiword_tokens_keep_the_text_and_give_their_words(nlp):
    doc = nlp(TEXT)
    assert doc.text == TEXT
    assert [(t.text, t.norm_, t.idx) for t in doc[3:5]] == [("d", "de", 13), ("u", "le", 14)]
    assert lines(doc) == EXPECTED
    assert [row[2] for row in list(from_docs([doc]))[1].words] == [
        "vexer",
        "sese",
        "a",
        "o",
        "heje",
        ".",
    ]


def test_multiword_tokens_survive_copies(nlp):
    doc = nlp(TEXT)
    stored = DocBin().from_bytes(DocBin(docs=[doc], store_user_data=True).to_bytes())
    assert lines(next(stored.get_docs(nlp.vocab))) == EXPECTED
    assert lines(Doc.from_docs([doc, nlp(TEXT)])) == EXPECTED * 2
    assert lines(list(doc.sents)[1].as_doc(copy_user_data=True)) == EXPECTED[1:]
    assert list(map(lines, nlp.pipe([TEXT] * 2, n_process=2, batch_size=1))) == [EXPECTED] * 2
    assert lines(pickle.loads(pickle.dumps(nlp))(TEXT)) == EXPECTED
    for _ in range(2):
        with nlp.memory_zone():
            assert nlp("qeqen yeyez.")[1].lemma_ == "yeye"


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_parse_writes_range_lines_in_the_texts_own_spelling(folder, tmp_path, form):
    text, output = (
        unicodedata.normalize(form, TEXT.replace("sese", "sésé")),
        tmp_path / "out.conllu",
    )
    assert main(["parse", "-m", str(folder / "model"), "--text", text, "-o", str(output)]) == 0
    sentences = list(read_sentences(output))
    assert "".join(s.text() for s in sentences).strip() == text
    assert all(f"# text = {s.text().strip()}" in s.comments for s in sentences)
    assert [row[0] for s in sentences for _, row in s.other_rows] == ["1-2", "4-5", "3-4"]
    assert all(sorted(row[6] for row in s.words).count("0") == 1 for s in sentences)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.text()
    | st.lists(st.sampled_from([*"duô .\n\r山\u0301\u200d👩🇫🇷가", "nwe", "du"])).map("".join)
)
def test_no_text_is_lost_and_no_grapheme_is_cut(nlp, text):
    doc = nlp(text)
    assert doc.text == text
    assert {t.idx for t in doc} <= {m.start() for m in regex.finditer(r"\X", text)}


def test_special_cases_go_before_the_model_and_are_saved(folder):
    nlp = spacy.load(folder / "model")
    nlp.tokenizer.add_special_case("gimme", [{"ORTH": "gim", "NORM": "give"}, {"ORTH": "me"}])
    assert len(nlp("gimme")) == 2
    nlp.tokenizer.rules = {**nlp.tokenizer.rules, "du": [{"ORTH": "du"}]}
    for copy in (nlp, spacy.load(folder / "model").from_bytes(nlp.to_bytes())):
        assert [t.norm_ for t in copy("(gimme) du gimmes.")] == [
            "(",
            "give",
            "me",
            ")",
            "du",
            "gimmes",
            ".",
        ]


@pytest.mark.parametrize("lang", ["ja", "th", "vi", "ko", "zh"])
def test_words_are_found_without_spaces_and_without_extra_packages(tmp_path, lang):
    (tmp_path / "train.conllu").write_text(made_up.of_words(HAN, ""), "utf-8")
    arguments = [tmp_path / "train.conllu", "-o", tmp_path / "m", "--lang", lang, "--epochs", 1]
    assert main(["train", *map(str, arguments)]) == 0
    nlp = spacy.load(tmp_path / "m")
    assert (nlp.lang, [t.text for t in nlp("".join(HAN))]) == (lang, HAN)


def test_a_word_may_hold_spaces(tokenizer_for):
    words = ["ba", "ca mu", "di", "fo gu", "hi", "ke lo na", "pu"]
    assert [t.text for t in tokenizer_for(made_up.of_words(words, " "))(" ".join(words))] == words


def test_a_treebank_without_spacing_gets_a_warning_and_a_guess(tokenizer_for, caplog):
    nlp = tokenizer_for(made_up.of_words(HAN, "").replace("SpaceAfter=No", "_"))
    assert "no spacing information" in caplog.text
    assert [t.text for t in nlp("".join(HAN) + ".")] == [*HAN, "."]


def test_spacys_rules_are_kept_only_where_they_do_better(tokenizer_for):
    words = ["ba", "ca", "di", "fo", "hi", "ke"]
    assert not tokenizer_for(made_up.of_words(words, " "), "en").tokenizer._uses_rules
    # Each of these occurs once, and only spaCy's exceptions keep it whole.
    faces = ["(-:", "(=", "8-)", ":-*", ":>", ":o)", "<3", "=|", ">.<", "@_@", "o.O", "^__^"]
    tokens = [[(word, word, "X") for word in (*words, face)] for face in faces]
    assert tokenizer_for(made_up.conllu(tokens), "en").tokenizer._uses_rules


def test_a_bare_initialize_leaves_the_tokenizer_to_learn_later(folder):
    nlp = spacy.blank("xx", config=LEARNED)
    nlp.initialize()
    examples = make_examples(spacy_lowrank.read_conllu(folder / "train.conllu", nlp.vocab), ())
    nlp.initialize(lambda: examples)
    assert [token.norm_ for token in nlp("sese du hejez")] == ["sese", "de", "le", "hejez"]


def test_spacy_assemble_keeps_the_tokenizer_as_the_manual_shows(folder, checkout, tmp_path):
    from spacy.cli._util import app
    from typer.testing import CliRunner

    manual = (checkout / "docs/raw-text.md").read_text()
    config = regex.search(r"(?s)```ini\n(\[paths\].*?)```", manual)[1]
    for name, text in {"kept": config, "lost": config.partition("[initialize")[0]}.items():
        (tmp_path / f"{name}.cfg").write_text(text)

    def assemble(name):
        arguments = [tmp_path / f"{name}.cfg", tmp_path / name, "--paths.base", folder / "model"]
        result = CliRunner().invoke(app, ["assemble", *map(str, arguments), "--nlp.lang", "xx"])
        assert result.exit_code == 0, result.output
        return spacy.load(tmp_path / name)

    assert lines(assemble("kept")(TEXT)) == EXPECTED
    with pytest.warns(UserWarning, match="copy_from_base_model"):
        assemble("lost")


def test_spacy_train_learns_the_tokenizer_too(folder, checkout, tmp_path):
    from spacy.cli.train import train

    paths = {f"paths.{split}": str(folder / "train.conllu") for split in ("train", "dev")}
    train(checkout / "configs/default.cfg", tmp_path, overrides={**paths, "training.max_epochs": 3})
    assert lines(spacy.load(tmp_path / "model-last")(TEXT)) == EXPECTED


@pytest.mark.parametrize(("overwrite", "lemma"), [(True, "heje"), (False, "given")])
def test_a_given_lemma_is_overwritten_only_if_asked(folder, overwrite, lemma):
    nlp = spacy.load(
        folder / "model", config={"components.lowrank_lemmatizer.overwrite": overwrite}
    )
    doc = nlp(Doc(nlp.vocab, ["vexen", "hejez"], lemmas=["", "given"]))
    assert [t.lemma_ for t in doc] == ["vexer", lemma]


def test_a_treebank_without_lemmas_gives_none(tmp_path):
    treebank = regex.sub(r"(?m)^(\d+\t[^\t]+)\t[^\t]+", r"\1\t_", made_up.contracting(20))
    (tmp_path / "train.conllu").write_text(treebank, "utf-8")
    assert (
        main(["train", str(tmp_path / "train.conllu"), "-o", str(tmp_path / "m"), "--epochs", "1"])
        == 0
    )
    assert not spacy.load(tmp_path / "m")(TEXT).has_annotation("LEMMA")


def test_a_change_of_script_that_the_treebank_never_had_is_a_cut(tokenizer_for):
    doc = tokenizer_for(made_up.of_words(HAN, ""))("川田phone木水7火土金")
    assert [t.text for t in doc] == ["川田", "phone", "木水", "7", "火土金"]
