"""The parser's default templates, by kind of part. A saved model keeps its own copy."""

from spacy_lowrank._features.templates import table

PARSER_TEMPLATES = table("""
[word]
bias
w.form
w.lemma
w.fine
w.morph
w.suffix3
w.pos w.rival w.doubt
w-1.key
w+1.key

[arc]
h.fine m.fine dir dist
h.key m.key dir
h.form m.form dir
h.lemma m.lemma
h.lemma m.fine dir
h.fine m.lemma dir
h.pos h+1.pos m-1.pos m.pos dir
h-1.key h.pos m.pos dir
h+1.key h.pos m.pos dir
h.pos m-1.key m.pos dir
h.pos m+1.key m.pos dir
h.pos m.key dir like_head puncts
h.pos m.pos dir verbs conjunctions like_modifier
h.pos h.rival m.pos m.rival dir
h.morph m.morph dir
h.suffix2 m.suffix2 dir

[crossing]
bias

[sibling]
h.fine m.fine s.fine dir
h.pos m.key s.key dir
h.lemma m.pos s.pos dir
h.pos m.form s.pos dir
m.pos s.pos dir dist
m.form s.form dir
h.pos m.pos s.pos dir puncts conjunctions
h.pos m-1.pos m.pos s.pos dir

[grandparent]
g.pos h.pos m.pos dir upper outer
g.fine h.fine m.key dir upper
g.lemma h.pos m.key dir upper
g.pos h.lemma m.key dir upper
g.pos m.key dir upper
g.lemma m.lemma upper
g.lemma h.lemma m.key
g-1.key g.pos h.pos m.key upper

[head_bigram]
m.pos n.pos dir upper link
m.pos n.pos h.pos k.pos dir upper link
m.key n.pos dir upper link
m.pos n.key dir upper link
m.key n.key outer link

[grand_sibling]
g.pos h.pos m.pos s.pos dir upper
g.pos h.pos m.key s.key dir upper

[tri_sibling]
h.pos m.pos s.pos t.pos dir
h.pos m.key s.key t.key dir

[great_grandparent]
a.pos g.pos h.pos m.key dir upper outer

[inner_grandchild]
h.pos m.pos s.key c.key dir upper

[outer_grandchild]
h.pos m.pos s.key c.key dir upper
""")

READER_TEMPLATES = table("""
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
w.rival w.doubt
""")
