"""Words and sentences in English text as people bring it."""

import json

import pytest
import regex
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from spacy.matcher import PhraseMatcher

import spacy_lowrank
from spacy_lowrank._cli import main
from spacy_lowrank._models.tokenizer.characters import clusters_of

# A bar starts a sentence, and a dot in the middle of the line starts a token.
CASES = [
    "It read ধন্যবাদ in blue·. |He wrote نمی‌دانم twice·.",
    "We saw 🇰🇪·🇨🇱 and #️⃣ there·.",
    "Lin et al. (·2020·) agree·. |See Eq. 3 and Sec. 4.2·.",
    "Under Art. 12·, Apt. 5 is let·.",
    "Rao Mills Pvt. Ltd. v. Shah was heard·.",
    "She said «·Sit down·.·» |He sat·.",
    "Take vitamin C·. |It helps·.",
    "Heat it to 190·°·C·.",
    "Ice melts at 32 °·F·.",
    "Dr. Rao met J. K. Rowling·.",
    "The answer is 42·. |Nobody knows why·.",
    "We close at 9 p.m. |The bar stays open·.",
    "We close at 9 p.m. on Monday·.",
    "Hmm·...·@ana_b agrees·.",
    "It·ʼs late and I ca·n´t stay·.",
    "The firm sold its final 5 ml to Carnot·.",
    "Patient history\n|She denies chest pain·.",
    "Annual Report 2024\r\n|Sales rose sharply·.",
    "Steps\n|1·. Open the lid\n|2·. Pour the water",
    "Needs\n|• two eggs\n|• some flour and a little\n  milk",
    "(·a·) the tenant pays rent·;\n|(·b·) the landlord repairs the roof·.",
    "We flew from Paris to\nLondon last week·.",
    "Copy notes.md to ~/src/old-notes.bak first·.",
    "Edit src/main.rs and .gitignore·, then run --verbose·.",
    "Call np.linalg.norm or java.util.List·.",
    "We moved from v1.9.12 to 2.0.1-rc1·. |It fails with 0xC0000005·.",
    "Codes J45.909 and H1N1 link BRCA1 to COVID-19·.",
    "She writes C# and g++ under #OpenSource·.",
    "The box has 32·GB and draws 65·mA for 20·ms·.",
    "The van·'ll wait·, the kids·'re late·, and we should·n't·'ve come·.",
    "The cat licked its very own paw·, and its all·-·white tail·.",
    "See Diag. 7 and Chap. 2 first·. |They are short·.",
    "We met Sgt. Okoro and Supt. Hale·.",
    "She chose option D·. |Staff complained·.",
    "Ask Prof. L. So about it·.",
    "The mine closed·.·[·12·]·[·13·] |Its shafts flooded·.",
    "The date is unknown·.·⁴ |Most say May·.·¹² |Some doubt it·.",
    'He nodded·. |"·Go home·,·" he said·. |"·Now·.·"',
    '"·Who is there·?·" Tom whispered·. |Nobody spoke·.',
    'She cried·, "·Stop·!·" |Tom stopped·.',
    '"·Why·?·" she asked·.',
    "How The Town Paid For Its New Library",
    "The report was written by\nJ. Smith and her team·.",
]
CLEAN = "The committee finally rejected the official offer of a well-known firm."
TYPESET = [
    CLEAN.replace("committee", "commit-\ntee").replace("well-", "well-\n"),
    CLEAN.replace("committee", "com\xadmit\xad\r\ntee").replace("rejected", "re\xadjected"),
    CLEAN.replace("ffi", "ﬃ").replace("ff", "ﬀ").replace("fi", "ﬁ").replace("-", "\u2011"),
    "\ufeff" + CLEAN.replace(" the ", "\u200b \u200b the\u200e ").replace("ffer", "f\u200bfer"),
]


@pytest.fixture(scope="module", params=["default", "fast"])
def nlp(request):
    return spacy_lowrank.load(size=request.param)


def words(span):
    return [token.text for token in span if not token.is_space]


@pytest.mark.parametrize("case", CASES)
def test_words_and_sentences(nlp, case):
    doc = nlp(case.replace("·", "").replace("|", ""))
    assert list(map(words, doc.sents)) == [s.replace("·", " ").split() for s in case.split("|")]


@pytest.mark.parametrize(
    "word",
    ["well-known", "anti-war", "co-author", "mid-1990s", "F-16", "U.S.", "a.m.", "Inc.", "Ph.D."],
)
def test_a_pattern_that_is_cut_alone_matches_in_a_sentence(nlp, word):
    matcher = PhraseMatcher(nlp.vocab)
    matcher.add("word", [nlp.make_doc(word)])
    for text in ("{} is here", "See the {} one", 'It says "{}", twice', "A note ({}) and\n{}: two"):
        assert len(matcher(nlp.make_doc(text.replace("{}", word)))) == text.count("{}"), text


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(
        st.sampled_from(["re", "anti", "Pre", "war", "US", "12", "o"]), min_size=2, max_size=3
    ),
    st.sampled_from("-/"),
    st.sampled_from(["", "the ", "An (", 'no "', "to\n"]),
    st.sampled_from(["", " bill", ", and", ") Then", "; 5"]),
)
def test_a_word_is_cut_the_same_way_in_any_context(nlp, parts, joint, before, after):
    word = joint.join(parts)
    span = nlp.make_doc(before + word + after).char_span(len(before), len(before + word))
    assert words(span) == words(nlp.make_doc(word))


def test_the_shared_cases(nlp, shared_dir):
    lines = (shared_dir / "inputs/english/words-and-sentences.jsonl").read_text().splitlines()
    for case in map(json.loads, lines):
        assert [" ".join(words(s)) for s in nlp(case["text"]).sents] == case["sentences"]


@pytest.mark.parametrize("text", TYPESET)
def test_typeset_text_parses_like_the_clean_text(nlp, text):
    def parse(doc):
        found = (token for token in doc if token.pos_ != "SPACE")
        return [(t.norm_, t.lemma_, t.tag_, t.dep_, t.head.norm_) for t in found]

    assert nlp(text).text == text and parse(nlp(text)) == parse(nlp(CLEAN))


@pytest.mark.parametrize("text", TYPESET)
def test_the_command_line_points_into_typeset_text(text, capfd):
    text = f"A heading\n{text}"
    assert main(["parse", "--text", text, "--offsets", "--format", "json", "--size", "fast"]) == 0
    _, sentence = json.loads(capfd.readouterr().out)
    assert [word["lemma"] for word in sentence["words"][1:4]] == ["committee", "finally", "reject"]
    for word in sentence["words"]:
        assert text[word["start"] : word["end"]].split() == word["form"].split()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("The|dog|sleeps.|It|ran||5|km,|too", "The | dog | sleeps . | It | ran || 5 | km , | too"),
        ("Anna|Zyxel likes|zyxes", "Anna | Zyxel likes | zyxes"),
        ("in|for|ma|tion on Kuber|netes", "in|for|ma|tion on Kuber|netes"),
        ("http://example.org/|a|b 1,|000", "http://example.org/|a|b 1,|000"),
    ],
)
def test_a_zero_width_space_separates_words_but_not_their_parts(nlp, text, expected):
    doc = nlp(text.replace("|", "\u200b"))
    assert [token.text.replace("\u200b", "|") for token in doc] == expected.split()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text("🇫🇷🇧a\u0301\u200d\u0600\u0903", min_size=1))
def test_flags_are_the_clusters_that_unicode_defines(text):
    assert list(clusters_of(text)) == regex.findall(r"\X", text)


def test_a_special_case_does_not_cut_an_address():
    nlp = spacy_lowrank.load(size="fast")
    nlp.tokenizer.add_special_case("gimme", [{"ORTH": "gim"}, {"ORTH": "me"}])
    whole = ["http://gimme.com/a", "www.example.org/gimme", "gimme@example.org", "a@gimme.org"]
    assert words(nlp(" ".join([*whole, "(gimme)"]))) == [*whole, "(", "gim", "me", ")"]


PIECES = [*"ab.-' \n\xad\u200b\u200c\u200d\u0301\ufe0f\u20e3ﬁʼ1क्🇧👩", "n", "t", "the"]


@pytest.fixture(scope="module", params=["learned", "rules"])
def tokenizer(request):
    if request.param == "learned":
        return spacy_lowrank.load(size="fast").tokenizer
    block = {"@tokenizers": "spacy_lowrank.EnglishTokenizer.v1"}
    return spacy.blank("en", config={"nlp": {"tokenizer": block}}).tokenizer


@settings(max_examples=1500, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_text_is_kept_and_no_cluster_is_cut(tokenizer, text):
    doc = tokenizer(text)
    assert doc.text == text
    edges = {cluster.start() for cluster in regex.finditer(r"\X", text)}
    # A mark on a space has no word to belong to.
    edges |= {space.end() for space in regex.finditer(" ", text)}
    assert {token.idx for token in doc} <= edges
