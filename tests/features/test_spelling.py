import re
import unicodedata
from zlib import crc32

from hypothesis import given, settings
from hypothesis import strategies as st

from spacy_lowrank._features.spelling import spelling_rows
from spacy_lowrank._features.typesetting import plain_word

ODD = [*"aAsnΣİß7٣²½.-'’“`´ \n\0\xad\u200d\u0301\u2029\ud800ﬁ山😀", "\r\n", "long" * 9]
WORDS = st.lists(st.sampled_from(ODD), max_size=6).map("".join) | st.text(max_size=5)


def shape_of(c):
    if c.isalpha() or unicodedata.combining(c):
        return "X" if c.isupper() else "x"
    return "d" if c.isdigit() else c


def plain_row(word):
    word = plain_word(word)
    n_breaks = len(re.findall(r"\r\n|[\n\r\x0b\x0c\x85\u2028\u2029]", word)) + word.count("\u2029")
    blank = 0 if word.strip() else 1 + n_breaks
    word = re.sub("[‘’]", "'", re.sub("[“”„]", '"', unicodedata.normalize("NFC", word)))
    word = word[:32] + word[-32:] if len(word) > 64 else word
    form = re.sub(r"\d", "0", word.lower())
    shape = re.sub(r"(?s)(.)\1+", r"\1\1", "".join(map(shape_of, word)))
    texts = [form, word, shape, *(form[:n] for n in range(1, 5)), *(form[-n:] for n in range(1, 7))]
    row = [crc32(text.encode("utf-8", "surrogatepass")) for text in texts]
    return [*row[:3], min(len(form), 12), *row[3:], not any(map(str.isalnum, word)), blank]


@settings(derandomize=True, deadline=None, max_examples=600)
@given(st.lists(WORDS, max_size=4))
def test_a_batch_gets_the_rows_of_its_single_words(words):
    assert spelling_rows(words).tolist() == list(map(plain_row, words))
