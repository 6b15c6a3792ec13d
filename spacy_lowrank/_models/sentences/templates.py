"""The sentence splitter's features, for the gap before `w`. A saved model keeps its own copy."""

from spacy_lowrank._features.templates import table

SPLITTER_TEMPLATES = table("""
[boundary]
bias
w.cased
w.shape
w.key
w-1.cased
w-1.shape w-1.gap
w-1.key w.key
w-1.key w.shape
w-1.key w-1.gap w.shape w.pos
w-1.form w.form
w-1.pos w.cased
w-1.shape w.shape w-1.gap w.gap
w-2.form w-1.form
w-2.shape w-1.shape w.shape w-2.gap
w-2.length w-2.shape w-1.key
w-2.key w-1.key w-1.gap
w-1.shape w.shape w+1.shape
w-1.pos w.pos w+1.pos w.shape
w-2.pos w-1.pos w.pos w.shape
w.cased w+1.key
w.key w+1.pos w+2.pos
w-3.pos w-2.pos w-1.key
w-1.is_punct w.shape w.fine
w-1.is_punct w.cased
length verbs w-1.is_punct w.shape
length verbs w-1.key
length verbs w-1.pos w.pos w.shape
length opener w-1.is_punct w.shape
verbs verb_ahead w-1.is_punct w.pos w.shape
verbs verb_ahead w-1.pos w.key
is_open w-1.key w.is_punct
is_open w-1.key w.key
length w-1.form
w-1.shape w.shape length
w-1.tag w.tag w.shape
w-2.shape w-1.key w.shape w.pos
w-1.key w.shape w+1.pos
w-2.shape w-1.shape w.shape w+1.shape w+2.shape
w-1.shape w-1.pos w.shape w.pos
w-1.suffix1 w-1.tag
w-1.suffix2 w-1.gap
w-1.suffix3
w-1.tag w.pos

[cued]
cue
cue line
cue line w.shape
cue line w-1.is_punct w.shape
cue w-1.key
cue w-1.form
cue w.key w.shape
cue w.pos w.shape
cue w-1.pos w.shape
cue w-1.pos w.pos w.shape
cue w-1.shape w.shape
cue verbs w.pos w.shape
cue verbs verb_ahead w.shape
cue length w-1.is_punct w.shape
cue is_open
""")
