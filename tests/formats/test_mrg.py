"""Phrase trees in files: reading, writing, heads, and EVALB's score."""

import nltk
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_lowrank import LowrankError
from spacy_lowrank._cli import main
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._formats import mrg, terminal
from spacy_lowrank._formats.conll import parse_block, read_sentences
from spacy_lowrank._formats.options import DEFAULT_OPTIONS
from spacy_lowrank._formats.treebank import read_with_heads
from spacy_lowrank._sentences.phrases import Phrase, phrases_of, set_phrases
from spacy_lowrank._sentences.rows import DEPREL, FORM, HEAD, XPOS, Sentence
from tests.conll_samples import conllu, write

AS_THEY_COME = r"""*x* A header *x*

( (S
    (NP-SBJ-1 (DT The) (NN gull) (PRN (-LRB- -LRB-) (NN 1\/2) (-RRB- -RRB-)))
    (VP (VBD tried)
      (S (NP-SBJ (-NONE- *-1))
        (VP=2 (TO to) (VP (VB fly) (PRT (RP off))))))
    (. .) ))
((NP (`` ``) (NNP Al) (POS 's) ('' ''))) (ROOT (UH Oh) (. !))
(S (NP (-NONE- *)))
(NN Fish)
"""
WRITTEN = """\
(TOP (S (NP (DT The) (NN gull) (PRN (-LRB- -LRB-) (NN 1\\/2) (-RRB- -RRB-))) \
(VP (VBD tried) (S (VP (TO to) (VP (VB fly) (PRT (RP off)))))) (. .)))
(TOP (NP (`` ``) (NNP Al) (POS 's) ('' '')))
(TOP (UH Oh) (. !))
(TOP (NN Fish))
"""
SMALL = "(S (NP (DT The) (NN gull)) (VP (VBD flew) (PRT (RP off))) (. .))\n"


def read(text):
    return list(map(parse_block, mrg.read([text], "a.mrg", DEFAULT_OPTIONS)))


def test_files_are_read_as_they_come():
    sentences = read(AS_THEY_COME)
    assert "".join(mrg.write(sentences)) == WRITTEN
    assert [s.text() for s in sentences[:2]] == ["The gull (1/2) tried to fly off. ", '"Al\'s" ']
    assert sentences[1].place(3) == "a.mrg, line 9, sentence 2"


@pytest.mark.parametrize("between", ["b.spacy", "b.conllu"])
def test_trees_survive_other_formats(tmp_path, between):
    assert main(["convert", str(write(tmp_path / "a", AS_THEY_COME)), str(tmp_path / between)]) == 0
    assert main(["convert", str(tmp_path / between), str(tmp_path / "c.mrg")]) == 0
    assert (tmp_path / "c.mrg").read_text() == WRITTEN


# Each escape as a treebank spells it, and the word that it stands for. Some treebanks use none.
ESCAPES = {
    r"3\/4": "3/4",
    r"\*\*": "**",
    "-LRB-": "(",
    "-RRB-": ")",
    "-LCB-": "{",
    "-RCB-": "}",
    "-LSB-": "[",
    "-RSB-": "]",
    ":--RRB-": ":-)",
    "``": '"',
    "''": '"',
    **{word: word for word in ("3/4", "*", "{", "[", '"')},
}
ESCAPED = "(TOP (S " + " ".join(f"({word} {word})" for word in ESCAPES) + "))\n"


@pytest.mark.parametrize("between", ["b.mrg", "b.spacy", "b.conllu", "b.conllup"])
def test_words_are_written_with_the_escapes_that_they_were_read_with(tmp_path, between):
    assert [row[FORM] for row in read(ESCAPED)[0].words] == list(ESCAPES.values())
    assert main(["convert", str(write(tmp_path / "a", ESCAPED)), str(tmp_path / between)]) == 0
    assert main(["convert", str(tmp_path / between), str(tmp_path / "c.mrg")]) == 0
    assert (tmp_path / "c.mrg").read_text() == ESCAPED


def test_escapes_outlast_new_tags_and_phrases_but_not_a_new_word():
    (sentence,) = read(r"(S (CD 3\/4) (`` ``) (NN a\/b))")
    sentence.words[1][XPOS] = "SYM"
    sentence.words[2][FORM] = "c/d"
    set_phrases(sentence, [Phrase(0, 3, "NP")])
    assert list(mrg.write([sentence])) == ["(TOP (NP (CD 3\\/4) (SYM ``) (NN c/d)))\n"]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.text("a() \\-:\xa0", min_size=1).filter(str.strip), min_size=2, max_size=4))
def test_nltk_reads_what_we_write(forms):
    sentence = Sentence([], [["1", form, "_", "_", form, *"_____"] for form in forms])
    set_phrases(sentence, phrases := [Phrase(0, len(forms), "S"), Phrase(0, 1, "NP")])
    tree = nltk.Tree.fromstring(*mrg.write([sentence]))
    assert len(tree.pos()) == len(forms) and tree[0][0].label() == "NP"
    assert phrases_of(sentence) == phrases


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SMALL + SMALL[:-2],
            "line 2: the tree that starts here lacks 1 closing bracket at the end",
        ),
        ("( (S (NN a))\n( (S (NN b)))\n", "line 1: .* before the next, on line 2"),
        ("(S (NN a)\n" + SMALL * 3, "line 1: .* lacks 1 closing"),
        (SMALL + "(NN a))", "line 2: a bracket closes nothing"),
        (SMALL + "Gulls fly.", "line 2: text is outside a tree"),
        ("(S\n (NP the gull))", "line 2: the word 'gull' has no tag"),
        ("(S (NP (NN a) b))", "line 1: the word 'b' has no tag"),
        ("(S (NN))", "needs both a tag and a word"),
        ("(S " * 10**6, "line 1: .* over 500 brackets deep"),
    ],
    ids=range(9),
)
def test_a_broken_tree_gets_an_error_with_its_line(text, message):
    with pytest.raises(LowrankError, match=message):
        read(text)


@settings(max_examples=500, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["(", ")", "(A", "b)", "-NONE-", "TOP", "\n", "(-1"]), max_size=14))
def test_any_brackets_are_read_whole_or_refused(items):
    try:
        sentences = read(" ".join(items))
    except LowrankError:
        return
    assert all(phrases_of(s)[0][:2] == (0, len(s.words)) for s in sentences)


def test_another_tools_comment_is_left_alone(tmp_path):
    for comment in ("(S (NN a) (NN b))", "yes", "(S (NN a)", ") ("):
        path = write(tmp_path / "a", f"# constituency = {comment}\n" + conllu("1 a"))
        assert phrases_of(next(read_sentences(path))) == []


def arcs(sentences):
    return [f"{row[FORM]}/{row[HEAD]}/{row[DEPREL]}" for row in sentences[0].words]


def test_heads_come_from_the_rules_for_penn_or_from_ones_own(tmp_path, caplog):
    trees = [str(write(tmp_path / "a.mrg", SMALL))]
    assert arcs(read_with_heads(trees)) == [
        "The/2/dt",
        "gull/3/np",
        "flew/0/root",
        "off/3/prt",
        "./3/punct",
    ]
    assert not caplog.text
    rules = write(tmp_path / "rules", "# Mine\nS left X\nS left NP\n* right\n")
    expected = ["The/2/dt", "gull/0/root", "flew/4/vbd", "off/2/vp", "./2/punct"]
    assert arcs(read_with_heads(trees, head_rules=rules)) == expected
    assert "75% of the phrases have no head rule" in caplog.text
    with pytest.raises(LowrankError, match="line 2: this is no head rule"):
        read_with_heads(trees, head_rules=write(rules, "S left\nVP VB\n"))


def test_heads_come_from_a_second_file_of_the_same_words(tmp_path):
    trees = [str(write(tmp_path / "a.mrg", SMALL))]
    words = ["The", "gull", "flew", "off", "."]
    rows = conllu("\n".join(f"{n + 1} {word} _ _ _ _ {n} x" for n, word in enumerate(words)))
    (sentence,) = read_with_heads(trees, dependencies=write(tmp_path / "b", rows))
    assert arcs([sentence])[1] == "gull/1/x" and len(phrases_of(sentence)) == 4
    for other, message in (
        (rows * 2, "b, line 7.*the other file ends"),
        (conllu("1 Oh _ _ _ _ 0 root"), "a.mrg, line 1.*5 words.*b, line 1.*1 words"),
        (rows.replace("l", "r").replace("off", "up"), "must hold the same sentences and words"),
    ):
        with pytest.raises(LowrankError, match=message):
            read_with_heads(trees, dependencies=write(tmp_path / "b", other))


@pytest.mark.parametrize(
    ("system", "counts"),
    [
        (SMALL, (4, 4, 4)),
        ("(TOP (S (NP (X The) (X gull)) (VP (X flew) (ADVP (X off) (X .)))))", (4, 4, 4)),
        ("(S (NP (NP (X The) (X gull))) (X flew) (NP (X off)) (NP (X .)))", (2, 4, 4)),
        ("(S (NP (X The) (X gull))) (VP (X flewoff) (X .))", (2, 4, 3)),
    ],
)
def test_brackets_are_counted_as_by_evalb(system, counts):
    assert score(read(SMALL), read(system), phrases=True).metrics["bracket_f1"] == counts


def test_the_terminal_draws_phrases():
    drawn = "".join(terminal.write(read(SMALL)))
    assert drawn.endswith("S\n├─ NP  The gull\n├─ VP\n│  ├─ VBD  flew\n│  └─ PRT  off\n└─ .  .\n\n")


def test_a_contraction_scores_alike_with_and_without_its_range_line(tmp_path):
    tree = "(S (NP (PRP It)) (VP (VBZ 's) (ADJP (JJ red))))"
    rows = conllu(f"# constituency = {tree}\n1-2 It's\n1 It\n2 's\n3 red")
    system = list(read_sentences(write(tmp_path / "a", rows)))
    assert score(read(tree), system, phrases=True).metrics["bracket_f1"] == (4, 4, 4)
