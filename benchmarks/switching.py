"""`load(labels="clear")` beside `en_core_web_sm` on the dev set of en_ewt, as Markdown tables.

python benchmarks/switching.py treebanks/en_ewt
"""

import argparse
from collections import Counter
from pathlib import Path

from common import Treebank, print_machine, print_table
from timing import Job, alternate, ratio, spread

# isort: split
import pytextrank  # noqa: F401  It registers "textrank".
import spacy
from spacy.language import Language
from spacy.matcher import DependencyMatcher
from textacy.extract import subject_verb_object_triples

import spacy_lowrank
from spacy_lowrank._formats.treebank import gold_docs
from spacy_lowrank._training.examples import make_examples

# A verb with a subject, and an object that has a modifier.
PATTERN = [
    {"RIGHT_ID": "verb", "RIGHT_ATTRS": {"POS": "VERB"}},
    {"LEFT_ID": "verb", "REL_OP": ">", "RIGHT_ID": "subject", "RIGHT_ATTRS": {"DEP": "nsubj"}},
    {"LEFT_ID": "verb", "REL_OP": ">", "RIGHT_ID": "object", "RIGHT_ATTRS": {"DEP": "dobj"}},
    {
        "LEFT_ID": "object",
        "REL_OP": ">",
        "RIGHT_ID": "modifier",
        "RIGHT_ATTRS": {"DEP": {"IN": ["amod", "compound"]}},
    },
]


def agreement(treebank: Treebank, pipelines: list[Language]) -> list[str]:
    """Of heads, and of heads and labels, on the same words and without punctuation."""
    sentences = treebank.sentences("dev")
    ours, theirs = (
        [
            (token.head.i, token.dep_)
            for doc in nlp.pipe(
                e.predicted for e in make_examples(gold_docs(sentences, nlp.vocab), ())
            )
            for token in doc
            if not token.is_punct
        ]
        for nlp in pipelines
    )
    pairs = list(zip(ours, theirs, strict=True))
    return [f"{sum(a[:n] == b[:n] for a, b in pairs) / len(pairs):.1%}" for n in (1, 2)]


def findings(nlp: Language, texts: list[str]) -> Counter[str]:
    matcher, found = DependencyMatcher(nlp.vocab), Counter[str]()
    matcher.add("pattern", [PATTERN])
    ranker = nlp.create_pipe("textrank")
    for doc in nlp.pipe(texts):
        found["textacy's triples"] += len(list(subject_verb_object_triples(doc)))
        found["pytextrank's phrases"] += len(ranker(doc)._.phrases)
        found["`noun_chunks`"] += len(list(doc.noun_chunks))
        found["`DependencyMatcher`"] += len(matcher(doc))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("treebank", type=Path)
    parser.add_argument("--peer", default="en_core_web_sm", help="its installed name")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    treebank, peer = Treebank(args.treebank), spacy.load(args.peer, exclude=["ner"])
    pipelines = {
        'load(labels="clear")': (ours := spacy_lowrank.load(labels="clear")),
        'with size="fast"': spacy_lowrank.load(labels="clear", size="fast"),
        "en_core_web_sm without entities": peer,
    }
    texts, plain = treebank.paragraphs("dev"), spacy_lowrank.load()
    jobs = {name: Job(lambda: texts, nlp.pipe) for name, nlp in pipelines.items()}
    jobs["rules"] = Job(lambda: list(plain.pipe(texts)), ours.get_pipe("clear_labels").pipe)
    seconds, words = alternate(jobs, args.rounds), sum(map(len, plain.tokenizer.pipe(texts)))
    print_machine()
    rows, (first, *_, last) = [], pipelines
    for name, nlp in pipelines.items():
        found, speed = findings(nlp, texts), spread([words / s for s in seconds[name]], 0)
        shared = agreement(treebank, [nlp, peer]) if nlp is not peer else ["", ""]
        rows.append([name, speed, ratio(seconds[last], seconds[name]), *shared, *found.values()])
    header = ["", "words a second", "against it", "same head", "and same label", *found]
    print_table("Beside en_core_web_sm", header, rows)
    shares = [
        100 * part / whole for part, whole in zip(seconds["rules"], seconds[first], strict=True)
    ]
    print(f"\nclear_labels takes {spread(shares, 1, '%')} of the default pipeline's time.")


if __name__ == "__main__":
    main()
