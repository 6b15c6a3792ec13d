"""The parser's features, by kind of part. A saved model keeps its own copy.

`_scoring/kinds.py` says what the roles, such as `h` and `m`, and the other terms stand for.
"""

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

[stack]
action swapped
action s_open
action t_open
action s_open t_open swapped
action s_open s.pos
action t_open t.pos s.pos
action s.fine
action s.key t.key
action s.fine t.fine dist
action s.pos t.pos swapped
action s.pos t.pos u.pos
action s.pos t.key u.pos b.pos
action s.form
action t.form

[buffer]
action s.fine b.fine
action s.key b.key
action s.form b.pos
action s.pos b.form
action s.pos t.pos b.key
action s.pos b.pos c.pos
action s.pos b.key c.key
action s.pos t.pos b.pos c.pos
action s.pos b.pos swapped

[top_children]
action s.pos l.key
action s.pos t.pos l.key
action s.pos t.pos r.key
action s.pos l.pos r.pos

[second_children]
action t.pos l.key
action s.pos t.pos l.key
action s.pos t.pos r.key
""")

# `seen` is the frequency class that a dependency language model gives the part.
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
