"""Rebuild the table that gives `pos_`, `morph` and `norm_` as spaCy's English pipelines have them.

    python tools/english_conventions.py text/*.txt.gz

It counts what en_core_web_sm gives the words on whose XPOS it agrees with the bundled pipeline.
"""

import argparse
import json
import re
from collections import Counter, defaultdict

import spacy

import spacy_lowrank
from spacy_lowrank._components.conventions import keys_of
from spacy_lowrank._data_files import CONVENTIONS
from spacy_lowrank._training.raw_text import RawText, equal_shares

WORDS = 250_000
MIN_COUNT = 3
CREDIT = "Counted in the output of Explosion's en_core_web_sm 3.8.0 (MIT licence)."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("text", nargs="+", type=RawText)
    texts = parser.parse_args().text
    shares = equal_shares(texts, WORDS)
    paragraphs = [p.text for text, n in zip(texts, shares, strict=True) for p in text.sample(n)]
    ours = spacy_lowrank.load(labels="clear")
    theirs = spacy.load("en_core_web_sm", exclude=["ner", "lemmatizer"])
    votes = defaultdict(Counter)
    for own, other in zip(ours.pipe(paragraphs), theirs.pipe(paragraphs), strict=True):
        by_place = {(token.idx, token.text, token.tag_): token for token in other}
        for token in own:
            if (same := by_place.get((token.idx, token.text, token.tag_))) and not token.is_space:
                norm = same.norm_ if same.norm != same.lex.norm else ""
                for key in keys_of(token.tag_, token.pos_, token.lower_, token.dep_)[:2]:
                    votes[key][same.pos_, str(same.morph), norm] += 1
    best = {key: counts.most_common(1)[0] for key, counts in votes.items()}
    # A tag's own row is that of its rarer words, since the commonest often are exceptions.
    by_type = defaultdict(Counter)
    for key, (row, _) in best.items():
        if key.count(" ") == 2:
            by_type[key.rpartition(" ")[0]][row[0], row[1], ""] += 1
    table = {key: counts.most_common(1)[0][0] for key, counts in by_type.items()}
    for key, (row, count) in sorted(best.items()):
        shorter = key.rpartition(" ")[0]
        usual = table.get(shorter) or table.get(shorter.rpartition(" ")[0])
        if count >= MIN_COUNT * (key.count(" ") - 1) and row != usual:
            table[key] = row
    # Spellings that spaCy normalizes wherever they stand, such as British ones.
    passages = (passage.text.lower() for text in texts for passage in text.sample(text.n_words))
    words = {word for passage in passages for word in re.findall("[a-z]+", passage)}
    listed = theirs.vocab.lookups.get_table("lexeme_norm")
    words.update(filter(str.isalpha, map(str.lower, theirs.vocab.strings)))
    norms = {word: listed[word].strip() for word in words if word in listed}
    saved = {"source": CREDIT, "tags": table, "norms": norms}
    text = json.dumps(saved, ensure_ascii=False, sort_keys=True, separators=(",\n", ": "))
    CONVENTIONS.write_text(text.replace('",\n"', '", "') + "\n", "utf-8")


if __name__ == "__main__":
    main()
