"""The features whose embeddings add up to a word's input. A saved model keeps its own copy."""

from spacy_lowrank._features.templates import table

NETWORK_TEMPLATES = table("""
[word]
w.form
w.lemma
w.shape
w.prefix1
w.prefix2
w.prefix3
w.suffix1
w.suffix2
w.suffix3
w.suffix4
w.suffix5
w.pos
w.fine
w.morph
w.case
w.number
w.person
w.gender
w.verbform
w.subtype
w.rival w.doubt
""")

CLASSIFIER_TEMPLATES = table("""
[word]
w.form
w.cased
w.shape
w.prefix3
w.suffix2
w.suffix3
w.suffix4
w.pos
w.tag w.shape
w.gap w.shape
""")
