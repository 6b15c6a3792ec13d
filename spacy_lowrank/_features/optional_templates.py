"""Templates that a parser has only if its settings ask. A saved model keeps its own copy."""

from spacy_lowrank._features.templates import table

GLOBAL_TEMPLATES = table("""
[any_sibling]
h.pos m.pos s.pos dir upper
h.pos m.key s.key dir upper
h.pos m.fine s.fine

[crossed]
h.pos m.pos dir
m.key dir
h.lemma m.pos
m.pos n.pos dir upper

[right_branch]
bias

[coordination]
alike f.form
h.pos m.pos excess
h.pos m.pos first second
h.fine m.fine
h.suffix2 m.suffix2 alike
h.lemma m.lemma

[preposition]
h.lemma f.form dir
h.pos f.form m.lemma dir
h.lemma f.form m.lemma
h.fine f.form m.fine dir upper

[span]
h.pos length
h.pos length ends punct
h.pos l.pos r.pos
h.pos l.pos r.pos length
h.pos l.key
h.pos r.key

[valency]
h.pos count
h.fine count
h.lemma count
h.pos tags
""")

LABELED_TEMPLATES = table("""
[labeled_arc]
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
m-1.key m.pos h.pos dir
m-2.key m.pos h.pos dir
m-3.key m.pos dir
m+1.key m.pos dir
m-1.pos m.pos m+1.pos h.pos dir
h-1.key h.pos m.pos dir
h+1.key h.pos m.pos dir
h.pos m.pos dir puncts conjunctions verbs
m.pos m.rival m.doubt dir

[labeled_sibling]
h.pos m.pos s.pos dir
m.fine s.key dir
m.key s.pos dir dist
h.lemma m.pos s.pos dir

[label_pair]
label dir
h.pos m.pos label dir
h.lemma label dir
m.key label dir
h.pos m.fine s.pos label dir
""")

# `seen` is the class that a dependency language model gives the part.
LANGUAGE_MODEL_TEMPLATES = table("""
[arc]
seen dir
seen h.pos m.pos dir
seen m.key dir
seen h.key dir
seen m.form

[sibling]
seen dir
seen h.pos m.pos dir
seen m.key s.pos dir

[tri_sibling]
seen dir
seen h.pos m.pos dir
""")
