"""The labeler's default templates. A saved model keeps its own copy."""

from spacy_lowrank._features.templates import table

LABELER_TEMPLATES = table("""
[word]
bias
w.form
w.lemma
w.fine
w.morph
w.pos w.rival
w-1.key
w+1.key

[arc]
h.pos m.pos dir dist
h.fine m.fine dir
h.pos m.key dir
m.form dir
m.lemma h.pos
h.lemma m.pos dir
h.lemma m.fine dir
h.lemma m.lemma
m.morph m.pos dir
h.morph m.fine dir
m.suffix3 h.pos
m.suffix2 m.pos dir
h.suffix2 m.pos dir
h.shape m.shape dir
m-1.key m.pos dir
m+1.key m.pos dir
m-1.pos m.pos m+1.pos h.pos dir
h-1.key h.pos m.pos dir
h+1.key h.pos m.pos dir
m.pos m.rival m.doubt dir
h.pos h.rival m.pos dir
g.pos h.pos m.key dir upper
g.lemma m.key upper
h.pos m.pos dir leftmost rightmost children
m.fine dir rank outermost
h.pos h.number h.person m.pos m.number m.person m.case

[child]
m.pos c.key upper
h.pos m.pos c.pos dir upper
h.lemma c.key dir

[sibling]
m.fine s.key dir upper outer
h.fine m.pos s.fine dir upper
""")
