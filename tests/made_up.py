"""Treebanks of made-up languages, each with one thing that a tokenizer has to learn."""

import random


def conllu(sentences, gap=" "):
    """A token is (form, lemma, upos), or (text, words). The first word heads all others."""
    lines = []
    for tokens in sentences:
        number = 0
        for place, token in enumerate(tokens):
            is_glued = not gap or (place + 1 < len(tokens) and tokens[place + 1][0] in ".,")
            misc, words = "SpaceAfter=No" if is_glued else "_", [token]
            if len(token) == 2:
                words = token[1]
                lines.append(
                    f"{number + 1}-{number + len(words)}\t{token[0]}" + "\t_" * 7 + f"\t{misc}"
                )
                misc = "_"
            for form, lemma, upos in words:
                number += 1
                arc = "0\troot" if number == 1 else f"1\t{upos.lower()}"
                lines.append(f"{number}\t{form}\t{lemma}\t{upos}\t_\t_\t{arc}\t_\t{misc}")
        lines.append("")
    return "\n".join(lines) + "\n"


def stems(count, seed=0):
    rng = random.Random(seed)
    return [
        "".join(rng.choice("bfgklmprt") + rng.choice("aiou") for _ in range(3))
        for _ in range(count)
    ]


def contracting(count=200):
    """With "du" for "de le", "ô" for "a o", the clitic "-we", and plurals in "-z"."""
    rng, pool = random.Random(1), stems(150)
    de_le = ("du", [("de", "de", "ADP"), ("le", "le", "DET")])
    a_o = ("ô", [("a", "a", "ADP"), ("o", "o", "DET")])
    sentences = []
    for _ in range(count):
        verb, one, other = rng.sample(pool, 3)
        host = (verb + "n", verb + "r", "VERB")
        first = rng.choice([host, (verb + "nwe", [host, ("we", "we", "PRON")])])
        nouns = [(one, one, "NOUN"), (other + "z", other, "NOUN")]
        sentences.append([first, nouns[0], rng.choice([de_le, a_o]), nouns[1], (".", ".", "PUNCT")])
    return conllu(sentences)


def of_words(words, gap, count=150):
    rng = random.Random(2)
    chosen = ([*rng.sample(words, 5), "."] for _ in range(count))
    return conllu([[(w, w, "PUNCT" if w == "." else "NOUN") for w in s] for s in chosen], gap)


def with_entities(count=150, seed=0, kinds=("PER", "LOC")):
    """Sentences as pairs of a word and its IOB2 tag. The words around a name tell its type."""
    rng, names = random.Random(seed), [stem.title() for stem in stems(400, seed + 100)]
    frames = {"PER": ("met", "today"), "LOC": ("in", "again"), "ORG": ("sued", "twice")}
    sentences = []
    for _ in range(count):
        words = [("We", "O")]
        for kind in rng.choices(kinds, k=rng.randint(1, 2)):
            name = rng.sample(names, rng.randint(1, 3))
            tags = [f"{'I' if place else 'B'}-{kind}" for place in range(len(name))]
            words += [(frames[kind][0], "O"), *zip(name, tags, strict=True), (frames[kind][1], "O")]
        sentences.append([*words, (".", "O")])
    return sentences


def iob_columns(sentences):
    return "".join("".join(f"{word}\t{tag}\n" for word, tag in s) + "\n" for s in sentences)
