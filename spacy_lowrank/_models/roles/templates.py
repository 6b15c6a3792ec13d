"""The role models' default templates, after Bohnet (2009). A saved model keeps its own copy.

`p` is the predicate, `h` its head, `a` the argument, `u` the argument's head, and `c` a child.
"""

from spacy_lowrank._features.templates import table

PREDICATE_TEMPLATES = table("""
[word]
bias
p.form
p.lemma
p.lemma p.pos
p.fine
p.pos p.label
p.fine p.label h.pos
p.lemma p.label
p.pos p.suffix2
p.pos p.suffix3
p.pos p.suffix4
p.pos p.prefix4
p.pos p.shape
p.pos p.subcat
p.pos p.left p.right
p.pos p.label h.lemma
p.lemma h.lemma
p.pos p.marker
p.lemma p.marker
p.pos p-1.key
p.pos p+1.key
p.lemma p+1.key
p.lemma p-1.key

[child]
p.pos c.label
p.pos c.label c.marker
p.lemma c.label
p.lemma c.marker

[sense]
roleset
roleset p.pos
roleset p.form
roleset p.voice
roleset p.label
roleset p.label h.pos
roleset p.label h.fine
roleset p.label h.lemma
roleset p.label h.marker
roleset p.subcat
roleset p.left p.right
roleset p.right
roleset p+1.form
roleset p+2.key
roleset p-1.form
number p.pos
number p.label h.fine

[sense_child]
roleset c.label
roleset c.lemma
roleset c.label c.lemma
roleset c.label c.marker
roleset c.label c.fine
number c.label c.lemma
number c.label c.suffix3
""")

ARGUMENT_TEMPLATES = table("""
[pair]
family
path
path dir
path dir dist
path dir p.voice
path dir p.pos a.pos
path p.lemma
path p.roleset dir
path p.roleset p.voice
path p.roleset a.marker
path p.roleset a.pos
path p.roleset p.right
path p.left
path p.pos p.left p.right dir
path p.subcat
path p.label p.marker
path a.marker
path a.marker p.pos dir
path a.marker a.pos
path a.marker a.lemma
path a.marker a.shape
path a.lemma
path a.form dir
path a.fine p.fine
path a.morph
path a.suffix3
path a.suffix2 p.pos
path a.subcat
path a.first
path a.last
path a.sibling
path a.is_predicate p.pos
path a-1.key
path a+1.key
path h.lemma
path h.roleset p.marker
path h.fine p.fine
path h.left h.right
path u.lemma
path p-1.key
path p+1.key
path a.lemma p.lemma
a.lemma
a.lemma p.pos dir
a.lemma a.marker
a.lemma p.roleset
a.lemma a.first
a.lemma a-1.form
a.lemma a+1.form
a.roleset p.roleset
a.marker p.roleset
a.marker p.lemma dir
a.marker a.label family
a.label family p.voice dir
a.label family p.roleset
a.label p.label family p.left
a.pos p.roleset dir
p.roleset family
p.roleset dir
a.pos p.pos dir dist
a.key p.fine dir dist

[tags]
tag_path dir
tag_path a.label
tag_path p.lemma

[predicate_child]
path c.label c_dir
path c.key

[argument_child]
path c.key
a.marker c.lemma
a.lemma c.label

[predicate_factors]
p.lemma
p.roleset
p.voice
p.label
p.right

[argument_factors]
path dir
a.lemma
a.fine
a.marker
a.label a.marker
a.suffix3

[history]
previous
previous a.label
previous p.roleset
used a.label
used p.roleset
used p.voice a.label

[end]
used p.voice
used p.roleset
used p.roleset p.voice
used p.pos p.label
""")
