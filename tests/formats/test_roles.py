"""Roles in CoNLL-2009 and CoNLL-U Plus, their spans, and their score."""

from itertools import pairwise, permutations

import pytest
import spacy
from spacy.tokens import DocBin

from spacy_lowrank import LowrankError, read_conllu, write_conllu
from spacy_lowrank._cli import main
from spacy_lowrank._evaluation.scores import score
from spacy_lowrank._formats.conll import read_sentences
from spacy_lowrank._sentences.frames import Frame, frames_of, has_roles
from spacy_lowrank._sentences.spans import SpanReader
from tests.conll_samples import conllu, write

HEADER = "# global.columns = ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC"
PLUS = conllu(f"""
    {HEADER} UP:PRED UP:ARGHEADS UP:ARGSPANS
    # sent_id = 1
    1 Gulls gull NOUN NNS _ 2 nsubj _ _ _ _ _
    2 want want VERB VBP _ 0 root _ _ want.01 ARG0:1|ARG1:4 ARG0:1-1|ARG1:3-5
    3 to to PART TO _ 4 mark _ _ _ _ _
    4 take take VERB VB _ 2 xcomp _ Gloss=grab take.01 ARG0:1|ARG1:5 ARG0:1-1|ARG1:5-5
    5 fish fish NOUN NN _ 4 obj _ _ _ _ _

    # sent_id = 2
    1-2 Gull's _ _ _ _ _ _ _ _ _ _ _
    1 Gull gull NOUN NN _ 0 root _ _ _ _ _
    2 's 's PART POS _ 1 case _ _ _ _ _
""")
CONLL09 = conllu("""
    1 Gulls gull gulls NNS NNP _ _ 2 2 nsubj dep _ _ ARG0 ARG0
    2 want want want VBP VBP _ _ 0 0 root root Y want.01 _ _
    3 to to to TO TO _ _ 4 4 mark mark _ _ _ _
    4 take take take VB VB _ _ 2 2 xcomp xcomp Y take.01 ARG1 _
    5 fish fish _ NN _ _ _ 4 _ obj _ _ _ _ ARG1

    1 Gull gull gull NN NN _ _ 0 0 root root _ _
    2 's 's 's POS POS _ _ 1 1 case case _ _
""")
FRAMES = [
    Frame(1, "want.01", [("ARG0", 0), ("ARG1", 3)]),
    Frame(3, "take.01", [("ARG0", 0), ("ARG1", 4)]),
]
OTHER_COLUMNS = "# global.columns = FORM HEAD NE\nOslo\t0\tB|LOC\n\n"
BLIND = conllu("1 Go _ go _ VB _ _ _ 0 _ root Y")
TWO_ROLES = conllu("1 Go go go VB VB _ _ 0 0 root root Y go.01 ACT|PAT")
# The two layouts of Universal Propositions 1.0, each with a sentence that has no predicate.
UP_ENGLISH = conllu("""
    # text = Gulls want to take fish
    1 Gulls gull NOUN NNS _ 2 nsubj 2:nsubj _ _ ARG0 ARG0
    2 want want VERB VBP _ 0 root 0:root _ want.01 V _
    3 to to PART TO _ 4 mark 4:mark _ _ _ _
    4 take take VERB VB _ 2 xcomp 2:xcomp Gloss=grab take.01 ARG1 V
    5 fish fish NOUN NN _ 4 obj 4:obj _ _ _ ARG1
    5.1 too too ADV RB _ _ _ 4:advmod _

    1 Gull gull NOUN NN _ 0 root 0:root SpaceAfter=No _ _
    2 's 's PART POS _ 1 case 1:case _ _ _
""")
UP_GERMAN = conllu("""
    1 Gulls gull NOUN NNS _ 2 nsubj _ _ ARG0 ARG0
    2 want want VERB VBP _ 0 root Y want.01 _ _
    3 to to PART TO _ 4 mark _ _ _ _
    4 take take VERB VB _ 2 xcomp Y take.01 ARG1 _
    5 fish fish NOUN NN _ 4 obj _ _ _ ARG1

    1-2 Gull's
    1 Gull gull NOUN NN _ 0 root
    2 's 's PART POS _ 1 case
""")


def convert(*paths):
    for source, target in pairwise(paths):
        assert main(["convert", str(source), str(target)]) == 0
    return paths[-1]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("a.conllup", text) for text in (PLUS, OTHER_COLUMNS, f"{HEADER}\n{conllu('1 Go')}")),
        *(("a.conll09", text) for text in (CONLL09, BLIND, TWO_ROLES)),
    ],
)
def test_a_file_goes_through_docs_unchanged(tmp_path, name, text):
    result = convert(write(tmp_path / name, text), tmp_path / "b.spacy", tmp_path / f"b{name}")
    assert result.read_text() == text


@pytest.mark.parametrize("name", ["en_ewt-dev.conllup", "en_ewt-dev.conll09"])
@pytest.mark.slow
def test_so_does_a_real_one(shared_dir, tmp_path, name):
    source = shared_dir / "propbank" / name
    assert convert(source, tmp_path / "a.spacy", tmp_path / name).read_text() == source.read_text()


@pytest.mark.parametrize("ending", ["conllup", "conll09", "conllu"])
@pytest.mark.parametrize("text", [PLUS, CONLL09, UP_ENGLISH, UP_GERMAN], ids=range(4))
def test_each_format_keeps_the_others_roles(tmp_path, text, ending):
    result = convert(write(tmp_path / "a.txt", text), tmp_path / f"b.{ending}")
    assert list(map(frames_of, read_sentences(result))) == [FRAMES, []]
    assert ("ARG0:1-1|ARG1:3-5" in result.read_text()) == (ending == "conllup")


@pytest.mark.parametrize("text", [UP_ENGLISH, UP_GERMAN], ids=["English", "German"])
def test_universal_propositions_1_is_read_wherever_its_first_predicate_comes(tmp_path, text):
    plain = conllu("1 Oh oh INTJ UH _ 0 root 0:root Gloss=oh")
    sentences = list(read_sentences(write(tmp_path / "a", plain + text + plain)))
    assert list(map(frames_of, sentences)) == [[], FRAMES, [], []]
    assert list(map(has_roles, sentences)) == [False, True, True, False]
    assert sentences[3].words == sentences[0].words
    assert [row[6] for row in sentences[1].words] == list("20424")


@pytest.mark.parametrize("text", [UP_ENGLISH, UP_GERMAN, CONLL09], ids=range(3))
def test_role_columns_may_have_empty_cells(tmp_path, text):
    sentences = read_sentences(write(tmp_path / "a", text.replace("\t_", "\t")))
    assert list(map(frames_of, sentences)) == [FRAMES, []]


@pytest.mark.parametrize(
    "row", ["1 Oslo Oslo PROPN NNP _ 0 root _ _ B-LOC", "1 Oslo Oslo x PROPN NNP _ 0 root _ _"]
)
def test_another_eleventh_column_is_not_taken_for_roles(tmp_path, row):
    with pytest.raises(LowrankError, match=r"11 columns.*global\.columns"):
        list(read_sentences(write(tmp_path / "a", conllu(row))))


def test_universal_propositions_2_must_be_merged_with_its_treebank(tmp_path):
    text = "# global.columns = ID UP:PRED UP:ARGHEADS UP:ARGSPANS\n1\tgo.01\t_\t_\n"
    with pytest.raises(LowrankError, match=r"line 1: .*no words.*Merge it with its UD treebank"):
        list(read_sentences(write(tmp_path / "a.conllup", text)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# global.columns = ID FORM HEAD\n", "{0} {1} 0"),
        ("", "{0} {1} _ X X _"),
        ("", "{0} {1} _ X X _ 0 root"),
        ("", "{0} {1} _ X X _ 0 root 0 root"),
        ("", "{0} {1} _ _ X X _ _ 0 0 root root _ _"),
        ("", "{0} {1} _ X X _ 0 root Y _ _"),
    ],
    ids=["Plus", "six", "eight", "CoNLL-X", "CoNLL-2009", "Universal Propositions"],
)
@pytest.mark.parametrize(
    ("text", "expected"), [("(Go,  go)", "(Go, go) "), ("(Go, g...", "(Go, go ) ")]
)
def test_without_misc_the_spacing_is_that_of_the_text(tmp_path, header, row, text, expected):
    words = enumerate(["(", "Go", ",", "go", ")"], 1)
    rows = [row.format(*word).replace(" ", "\t") for word in words]
    path = write(tmp_path / "a", "\n".join([f"{header}# text = {text}", *rows]))
    assert [doc.text for doc in read_conllu(path, spacy.blank("en").vocab)] == [expected]


def test_spacing_from_the_text_goes_to_a_multiword_token_and_adds_no_column(tmp_path):
    text = "# global.columns = ID FORM\n# text = du!\n1-2\tdu\n1\tde\n2\tle\n3\t!\n\n"
    source = write(tmp_path / "a.conllup", text)
    assert next(read_sentences(source)).text() == "du! "
    assert convert(source, tmp_path / "b.spacy", tmp_path / "c.conllup").read_text() == text


@pytest.mark.parametrize(
    "texts", list(permutations([PLUS, OTHER_COLUMNS, f"#{HEADER[2:]}\n{conllu('1 Go go')}"], 2))
)
def test_inputs_with_different_columns_get_one_header_and_lose_no_cell(tmp_path, texts):
    for number, text in enumerate(texts):
        write(tmp_path / "in" / f"{number}.conllup", text)
    result = convert(tmp_path / "in", tmp_path / "out.conllup")
    assert result.read_text().count("global.columns") == 1
    assert result.read_text().startswith("# global.columns = ID FORM LEMMA")
    before, after = ([s.words for s in read_sentences(p)] for p in (tmp_path / "in", result))
    assert after == before


def test_a_column_that_comes_after_the_header_is_reported(tmp_path, caplog):
    write(tmp_path / "in" / "a.conllu", conllu("1 Go"))
    write(tmp_path / "in" / "b.conllup", OTHER_COLUMNS + PLUS)
    convert(tmp_path / "in", tmp_path / "out.conllup")
    assert "lacks NE, which goes to MISC" in caplog.text
    convert(tmp_path / "in", tmp_path / "out.csv")
    assert "lacks roleset, arguments, which sentence 3 has" in caplog.text


def test_a_column_that_a_doc_has_gained_is_written(tmp_path):
    (doc,) = read_conllu(write(tmp_path / "a", OTHER_COLUMNS), spacy.blank("en").vocab)
    doc[0].lemma_ = "oslo"
    DocBin(store_user_data=True, docs=[doc]).to_disk(tmp_path / "b.spacy")
    written = convert(tmp_path / "b.spacy", tmp_path / "c.conllup").read_text()
    assert written == "# global.columns = FORM LEMMA HEAD NE\nOslo\toslo\t0\tB|LOC\n\n"


def test_a_doc_has_the_files_roles_and_a_change_is_written(tmp_path):
    (doc,) = read_conllu(write(tmp_path / "a", PLUS), spacy.blank("en").vocab, n_sents=2)
    assert doc[3]._.roleset == "take.01" and doc[3]._.arguments == [
        ("ARG0", doc[0]),
        ("ARG1", doc[4]),
    ]
    assert (doc[0]._.roleset, doc[0]._.arguments, doc[0]._.argument_spans) == (None, [], [])
    doc[1]._.roleset, doc[3]._.arguments = None, [("ARG2", doc[4])]
    write_conllu(doc, tmp_path / "b")
    assert frames_of(next(read_sentences(tmp_path / "b"))) == [Frame(3, "take.01", [("ARG2", 4)])]
    with pytest.raises(LowrankError, match="a role and a Token"):
        doc[3]._.arguments = [("ARG0", 1)]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (
            CONLL09,
            "mark\t_\t_\t_\t_",
            "mark\t_\t_\t_",
            "line 3.*1 role column, but .* 2 predicates",
        ),
        (CONLL09, "mark\t_\t_\t_\t_", "mark\t_\t_\t_\t_\t_", "line 3.*3 role columns"),
        (CONLL09, "case\t_\t_", "case\t_\t_\tARG0", "line 8.*0 predicates"),
        (CONLL09, "Y\ttake.01", "_\t_", "line 1.*2 role columns, but .* 1 predicate "),
        (UP_ENGLISH, "\tARG0\tARG0", "\tARG0", "line 2.*1 role column, but .* 2 predicates"),
        (UP_GERMAN, "Y\ttake.01", "_\t_", "line 1.*2 role columns, but .* 1 predicate "),
        (PLUS, "ARG1:4\t", "ARG1:9\t", "line 4.*'ARG1:9' in UP:ARGHEADS"),
        (PLUS, "ARG1:4\t", "ARG1\t", "line 4.*'ARG1' in UP:ARGHEADS"),
        (PLUS, "ARG1:3-5", "ARG1:5-3", "line 4.*UP:ARGSPANS"),
        (PLUS, "take.01", "_", "line 6.*no UP:PRED"),
    ],
)
def test_roles_that_do_not_fit_their_sentence_are_refused(tmp_path, text, old, new, message):
    with pytest.raises(LowrankError, match=message):
        list(read_sentences(write(tmp_path / "a", text.replace(old, new))))


def test_the_score_is_that_of_a_count_by_hand(tmp_path):
    """Gold has 2 senses and 4 arguments. Of the system's 3 and 5, 1 and 2 are right."""
    system = PLUS.replace("want.01\tARG0:1|ARG1:4", "wish.1\tARG0:1|ARG2:4")
    system = system.replace("take.01\tARG0:1|ARG1:5", "take.02\tARG0:3|ARG1:5")
    system = system.replace("obj\t_\t_\t_\t_", "obj\t_\t_\tfish.01\tARG0:1")
    gold, found = (list(read_sentences(write(tmp_path / "a", text))) for text in (PLUS, system))
    scores = score(gold, found, roles=True)
    assert scores.metrics["semantic_f1"] == (3, 6, 8)
    assert scores["semantic_f1"] == pytest.approx(100 * 3 / 7)
    assert scores.tables["role"] == {"ARG0": (1, 2, 3), "ARG1": (1, 2, 1), "ARG2": (0, 0, 1)}
    assert scores.metrics["predicates"] == (2, 2, 3)


@pytest.mark.parametrize(
    ("tree", "predicate", "expected"),
    [
        (
            "So/advmod/5 she/nsubj/5 is/cop/5 not/advmod/5 a/det/5 nurse/root/5 ./punct/5",
            2,
            "she|not|a nurse",
        ),
        (
            "It/nsubj/3 is/cop/3 in/case/3 Rome/root/3 and/cc/6 we/nsubj/6 left/conj/3",
            1,
            "It|in Rome",
        ),
        ("It/nsubj/2 is/cop/2 big/root/2 and/cc/4 red/conj/2", 1, "It|big and red"),
        ("Is/cop/3 she/nsubj/3 a/det/3 nurse/root/3 ?/punct/3", 0, "a nurse"),
        ("the/det/1 man/root/1 who/nsubj/3 left/acl:relcl/1", 3, "the man|who"),
        ("He/nsubj/1 sat/ROOT/1 on/prep/1 a/det/4 mat/pobj/2", 1, "He|on a mat"),
        ("See/root/0 ,/punct/2 Al/obj/0 (/punct/4 Jr/appos/2 )/punct/4 ,/punct/2", 0, "Al ( Jr )"),
        ('See/root/0 "/punct/2 big/amod/4 "/punct/2 Al/obj/0', 0, '" big " Al'),
    ],
)
def test_a_span_is_read_off_the_tree(tree, predicate, expected):
    forms, labels, heads = zip(*(word.split("/") for word in tree.split()), strict=True)
    reader = SpanReader(
        [None if int(h) == n else int(h) for n, h in enumerate(heads)], labels, forms
    )
    tops = [
        forms.index({"big and red": "big", "Al ( Jr )": "Al"}.get(t, t.split()[-1]))
        for t in expected.split("|")
    ]
    spans = reader.spans(predicate, tops)
    assert "|".join(" ".join(forms[first : last + 1]) for first, last in spans) == expected
