"""The parser's default templates, by kind of part. A saved model keeps its own copy."""

from spacy_lowrank._features.templates import table

PARSER_TEMPLATES = table("""
[word]
bias
w.form
w.lemma
w.pos
w.fine
w.morph
w.suffix3
w.shape
w.pos w.rival w.doubt
w-1.key
w+1.key
w-1.pos w.pos
w.pos w+1.pos
w-2.key
w+2.key

[arc]
h.pos m.pos
h.pos m.pos dir dist
h.fine m.fine dir
h.fine m.fine dir dist
h.key m.key dir
h.form m.form dir
h.lemma m.lemma
h.form m.pos dir
h.pos m.form dir
h.lemma m.fine dir
h.fine m.lemma dir
h.lemma m.key
h.form dir dist
m.form dir dist
m.fine dir dist
h.pos m.key dir dist
h.pos h+1.pos m-1.pos m.pos dir
h-1.pos h.pos m-1.pos m.pos dir
h.pos h+1.pos m.pos m+1.pos dir
h-1.pos h.pos m.pos m+1.pos dir
h-1.key h.pos m.pos dir
h+1.key h.pos m.pos dir
h.pos m-1.key m.pos dir
h.pos m+1.key m.pos dir
h.pos m-1.pos m.pos m+1.pos dir
h-1.pos h.pos h+1.pos m.pos dir
h.pos m.pos dir verbs puncts
h.pos m.key dir like_head puncts
h.fine m.fine dir like_head like_modifier
h.pos m.pos dir conjunctions like_head
h.pos h.rival m.pos dir
h.pos m.pos m.rival dir
h.rival h.doubt m.key dir
h.fine m.rival m.doubt dir
h.morph h.pos m.fine dir
h.fine m.morph m.pos dir
h.morph m.morph dir
h.pos h.number h.person m.pos m.number m.person m.case
h.pos h.gender h.number m.pos m.gender m.number
h.pos h.subtype m.pos m.case m.subtype dir
h.suffix3 m.pos dir
h.pos m.suffix3 dir
h.suffix2 m.suffix2 dir
h.shape m.shape dir dist

[between]
h.pos m.pos b.pos dir
h.pos m.key b.pos dir

[crossing]
bias

[sibling]
h.pos m.pos s.pos dir
h.fine m.fine s.fine dir
h.pos m.key s.key dir
h.lemma m.pos s.pos dir
h.pos m.form s.pos dir
h.pos m.pos s.form dir
h.key m.key s.pos dir
m.pos s.pos dir dist
m.key s.key dir
m.form s.form dir
h.pos m.pos s.pos dir puncts conjunctions
h.pos m-1.pos m.pos s.pos dir
h.pos m.pos s.pos s+1.pos dir
h.pos m.pos m+1.pos s.pos dir
h.pos m.pos s-1.pos s.pos dir
h.pos h.rival m.pos s.pos dir

[grandparent]
g.pos h.pos m.pos dir upper outer
g.fine h.fine m.fine dir upper
g.pos h.pos m.key dir upper
g.fine h.fine m.key dir upper
g.lemma h.pos m.key dir upper
g.pos h.lemma m.key dir upper
g.key h.key m.pos dir upper
g.pos h.pos m.lemma dir upper
g.pos m.key dir upper
g.lemma m.lemma upper
g.lemma h.lemma m.key
g-1.key g.pos h.pos m.key upper
g.pos g.rival h.pos m.key dir upper

[head_bigram]
m.pos n.pos dir upper link
m.pos n.pos h.pos k.pos dir upper link
m.key n.pos dir upper link
m.pos n.key dir upper link
m.key n.key outer link

[grand_sibling]
g.pos h.pos m.pos s.pos dir upper
g.fine h.fine m.key s.pos dir upper
g.pos h.pos m.key s.key dir upper
g.lemma h.pos m.pos s.pos dir upper

[tri_sibling]
h.pos m.pos s.pos t.pos dir
h.pos m.key s.key t.key dir
h.pos m.fine t.fine dir
m.key t.key dir

[great_grandparent]
a.pos g.pos h.pos m.pos dir upper outer
a.pos g.pos h.pos m.key dir upper outer
a.lemma h.pos m.key dir upper outer

[inner_grandchild]
h.pos m.pos s.pos c.pos dir upper
h.pos m.pos s.key c.key dir upper

[outer_grandchild]
h.pos m.pos s.pos c.pos dir upper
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
