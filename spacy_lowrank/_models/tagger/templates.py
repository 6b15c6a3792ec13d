"""The tagger's features. A saved model keeps its own copy.

`w` is the word, and `w-1` the one before it. `last` and `next` are the coarse tags beside it,
`last_tag` and `next_tag` the full ones, and `verb` is the tag of the nearest verb before it.
"""

from spacy_lowrank._features.templates import table

TAGGER_TEMPLATES = table("""
[word]
bias
w.form
w.cased
w.shape
w.length
w.prefix1
w.prefix2
w.prefix3
w.prefix4
w.suffix1
w.suffix2
w.suffix3
w.suffix4
w.suffix5
w.suffix6
w.known
w.usual
w.known w.shape w-1.shape
w.shape w+1.shape
w-1.form
w+1.form
w-2.form
w+2.form
w-1.form w.form
w.form w+1.form
w-1.suffix2
w+1.suffix2
w+1.suffix3
w+1.usual
w+2.known
w.known w+1.known
w.form w+1.known
w+1.known w+2.known

[left]
last_tag
last second_last
w.form last
w.known last_tag
w.suffix2 last
w+1.known last
w.known verb

[right]
next_tag
last next
w.form next
w.known next second_next
w.suffix2 next
w.known last next
""")
