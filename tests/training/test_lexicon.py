"""`train --lexicon` and `train --text`, on a made-up language."""

import random

import pytest
import spacy
from spacy.tokens import Doc

from spacy_lowrank import LowrankError
from spacy_lowrank._cli import main
from spacy_lowrank._data_files import data_folder
from spacy_lowrank._formats.lexicon import Entry, read_lexicon
from spacy_lowrank._models.rewriter.edits import NO_EDITS, find_edits, irregular_edits
from tests import made_up

LEXICON = """\
# Form, lemma and UPOS.
wuxen\twox\tNOUN
wuxen\twuxer\tVERB\tV
vovoz\tvovoz\tNOUN
xixin\txixis\tVERB
hehe\thehes\tNOUN
yayat\tyayat\tVERB
Zuzuz\tZuzu\tNOUN
qq.\tqq.\tADV
"""


def treebank():
    """Verbs in -n have lemmas in -r, or now and then in -t. Only "bafokan" has "bink"."""
    rng, pool = random.Random(1), made_up.stems(150)
    sentences = []
    for number in range(300):
        one, other = rng.sample(pool, 2)
        verb = pool[place := rng.randrange(len(pool))]
        first = (verb + "n", verb + "rt"[place % 8 == 0], "VERB")
        first = first if number % 20 else ("bafokan", "bink", "VERB")
        nouns = [(one, one, "NOUN"), (other + "z", other, "NOUN")]
        sentences.append([first, *nouns, (".", ".", "PUNCT")])
    return made_up.conllu(sentences)


def train(folder, name, *options):
    arguments = ["train", folder / "train.conllu", "-o", folder / name, "--epochs", 3, *options]
    assert main(list(map(str, arguments))) == 0
    return spacy.load(folder / name)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lexicon")
    (folder / "train.conllu").write_text(treebank())
    (folder / "lexicon.tsv").write_text(LEXICON)
    lines = (
        f"{a}n vgl. {b}z, {a} Sk. 4 {b}."
        for a, b in zip(*[iter(made_up.stems(40))] * 2, strict=True)
    )
    (folder / "text.txt").write_text("\n\n".join([*lines, "Sk bafo Sk bafo."] * 9))
    return folder


@pytest.fixture(scope="module")
def plain(folder):
    return train(folder, "plain")


@pytest.fixture(scope="module", params=["new", "resumed"])
def taught(folder, plain, request):
    start = ["--resume", folder / "plain"] if request.param == "resumed" else []
    sources = ["--lexicon", folder / "lexicon.tsv", "--text", folder / "text.txt"]
    return train(folder, request.param, *start, *sources)


def lemma(nlp, word, pos):
    return nlp.get_pipe("lowrank_lemmatizer")(Doc(nlp.vocab, [word], pos=[pos]))[0].lemma_


@pytest.mark.slow
@pytest.mark.parametrize(
    ("word", "pos", "guess", "expected"),
    [
        ("wuxen", "NOUN", "wuxen", "wox"),
        ("wuxen", "VERB", "wuxer", "wuxer"),
        ("vovoz", "NOUN", "vovo", "vovoz"),
        ("xixin", "VERB", "xixir", "xixis"),
        ("Zuzuz", "NOUN", "Zuzu", "Zuzu"),
        ("yayan", "VERB", "yayar", "yayat"),  # Only its lemma is listed.
        ("vuxen", "VERB", "vuxer", "vuxer"),  # The edit of "wuxen" is not for it.
        ("bafokan", "VERB", "bink", "bink"),
        ("zafokan", "VERB", "zafokar", "zafokar"),
    ],
)
def test_a_lexicon_beats_a_guess(plain, taught, word, pos, guess, expected):
    assert lemma(taught, word, pos) == expected
    assert lemma(plain, word, pos) == guess or word == "wuxen"


@pytest.mark.slow
def test_abbreviations_come_from_the_lexicon_and_the_text(plain, taught):
    text = "bafo vgl. Wexe qq. Wexe Sk. 7 bafo Sk. Wexe."
    assert " ".join(t.text for t in taught(text)) == "bafo vgl. Wexe qq. Wexe Sk. 7 bafo Sk. Wexe ."
    assert not any(len(token) > 1 and token.text.endswith(".") for token in plain(text))


def test_an_edit_is_irregular_if_most_words_that_it_fits_lack_it():
    pairs = [("thought", "think"), ("bought", "buy"), ("fought", "fight"), ("went", "go")]
    pairs += [(f"{stem}ies", f"{stem}y") for stem in ("pon", "cit", "bab", "lad")]
    pairs += [("cactuses", "cactus"), ("lives", "life"), ("moves", "move"), ("waves", "wave")]
    edits = list(dict.fromkeys([*NO_EDITS, *(e for pair in pairs for e in find_edits(*pair))]))
    words = [(pair[0], [edits.index(edit) for edit in find_edits(*pair)]) for pair in pairs]
    irregular = irregular_edits(edits, words)
    found = {word for word, numbers in words if set(numbers) & set(irregular)}
    assert found >= {"thought", "bought", "went", "lives"}
    assert found.isdisjoint({"ponies", "cities", "babies", "ladies"})


def test_both_layouts_are_read(tmp_path):
    (tmp_path / "a.tsv").write_text("\ufeffgeese\tgoose\tNOUN\tNNS\r\n\r\nran\trun\tVERB\t_\r\n")
    (tmp_path / "b").write_text(
        "lopen\tliep\tV;IND;PST;SG\n\nsnel\tsneller\tADJ\nhuis\thuizen\tN;PL\n"
    )
    assert read_lexicon([tmp_path / "a.tsv", tmp_path / "b", tmp_path / "a.tsv"]) == [
        Entry("geese", "goose", "NOUN", "NNS"),
        Entry("ran", "run", "VERB"),
        Entry("liep", "lopen", "VERB"),
        Entry("sneller", "snel", "ADJ"),
        Entry("huizen", "huis", "NOUN"),
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a\ta\tNOUN\nb b NOUN\n", "line 2: the row has 1 column, not 3 or 4"),
        ("a\ta\tNOUN\n\nb\tb\tNN\n", "line 3: 'NN' is no UPOS"),
        ("a\t\tNOUN\n", "line 1: column 2 is empty"),
        ("a\ta\tNOUN\tNN\tx\n", "line 1: the row has 5 columns"),
        ("a\tb\tV;PST\na\tc\tPST;SG\n", "line 2: the features 'PST;SG' have none"),
        ("\n", "the lexicon is empty"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, message):
    (tmp_path / "bad.tsv").write_text(rows)
    with pytest.raises(LowrankError, match=f"bad.tsv.*{message}"):
        read_lexicon([tmp_path / "bad.tsv"])


def test_a_lexicon_that_nothing_would_use_is_refused(folder, capfd):
    relabeler = spacy.util.load_config(data_folder("configs") / "relabeler.cfg")
    relabeler["nlp"]["tokenizer"] = {"@tokenizers": "spacy.Tokenizer.v1"}
    relabeler.to_disk(folder / "rules.cfg", interpolate=False)
    config = ["--config", str(folder / "rules.cfg")]
    arguments = [folder / "train.conllu", "-o", folder / "x", "--lexicon", folder / "lexicon.tsv"]
    assert main(["train", *map(str, arguments), *config]) == 1
    assert "--lexicon is for lowrank_lemmatizer" in capfd.readouterr().err
