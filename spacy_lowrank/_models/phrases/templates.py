"""The phrase model's default templates. A saved model keeps its own copy.

A span runs from `l` to `r` and has the head `h`. It is joined to another span, whose head is `o`.
`role` says whether it is the dependent of the two, and `sides` on which sides of `h` it has words.
`label` and the other tree attributes come from the Doc's tree, whichever arcs are being tried.
"""

from spacy_lowrank._features.templates import table

PHRASE_TEMPLATES = table("""
[label]
role sides
h.fine role sides
h.pos role sides
h.fine role length
l.pos role sides
l.pos h.pos role sides
l.key role sides
l.pos l+1.pos role sides
l-1.pos l.pos role sides
h.pos o.pos role dir sides
l.pos h.pos o.pos role dir sides
h.form role sides
h.suffix3 role sides
h.pos h.rival role sides
l.fine role sides
l.form role sides
r.fine role sides
r.key role
l-1.key role
l-1.form role
r+1.key role
r+1.form role
l.fine r.fine role sides
l-1.key l.key role
r.key r+1.key role
l-1.key r+1.key role
l.key l+1.key role length
l.key h.fine role sides
l.form h.fine role sides
l.fine h.fine r.fine role
l-1.key h.fine role sides
l-1.key l.fine h.pos role
l-1.form l.fine role sides
r+1.key h.fine role sides
l-1.fine l.fine r.fine r+1.fine role
l.key l+1.fine h.pos role sides
l-2.key l-1.key h.pos role
r+1.key r+2.key h.pos role
l.shape h.shape r.shape role sides
l.form r.form role
h-1.key h.fine role sides
h.fine o.fine role dir sides
h.pos o.key role dir sides
h.key o.pos role dir sides
h.fine o.lemma role dir sides
h.lemma o.lemma role dir
l.key o.fine role dir sides
l.key o.key role dir
l.key h.pos o.pos role dir sides
l.key h.fine o.lemma role dir
l-1.key h.pos o.pos role dir sides
r+1.key h.pos o.pos role dir sides
l.fine h.fine o.fine role dir
h.pos o.pos role dir dist length
h.pos o-1.key o.pos role dir sides
h.pos o.pos o+1.key role dir sides
h.label role sides
h.label l.label role sides
h.label r.label role sides
h.label l.key role sides
h.label h.pos l-1.label role sides
h.label h.pos r+1.label role sides
h.label h.left role sides
h.label h.marker h.voice role sides
h.pos l.label role sides
h.pos l.label l-1.label role
h.pos r.label r+1.label role
h.pos l.label l+1.label role sides
h.pos o.label role dir sides
h.pos l.label o.label role dir sides
h.label o.label role dir sides
h.pos h.left o.label role dir sides
h.pos h.right o.label role dir sides
h.voice h.left l.label o.label role
h.subcat o.label role dir

[attachment]
o.fine h.fine dir dist
o.key h.key dir
o.lemma h.lemma dir
o.fine h.fine dir length
o.fine h.pos l.key dir
o.lemma l.key dir
o.lemma l.key h.lemma
o.pos l.key h.lemma dir
o.pos h.pos l.key dir dist
o.pos h.pos r.key dir
o.pos h.pos l-1.key l.pos dir
o.pos h.pos r.pos r+1.key dir
h.fine l.fine r.fine dir
h.pos l-1.key l.key dir
h.pos r.key r+1.key dir
h.pos l-1.key r+1.key dir
""")
