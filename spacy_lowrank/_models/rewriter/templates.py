"""The rewriter's features. A saved model keeps its own copy.

`edit` is the edit of one side, `edge` and `second` are the stem's letters beside it, and `stem` is
its length. `seen`, `seen_pos` and `seen_tag` say how often the treebank rewrote this word in this
way: at all, with this coarse tag, and with exactly these tags and capitals. `known` says how often
it had the resulting stem. `usual` and `stem_class` are the commonest tags of a word and of that
stem.
"""

from spacy_lowrank._features.templates import table

LEMMA_TEMPLATES = table("""
[prefix]
edit
edit w.pos w.shape
edit w.tag w.morph w.shape
edit w.pos w.cased
edit w.pos edge
edit w.pos w.prefix3
edit w.pos w.suffix2 w.shape

[suffix]
edit
edit w.pos
edit w.pos w.tag w.morph
edit w.pos w.form
edit w.pos w.shape
edit edge
edit w.pos edge
edit w.pos edge second
edit w.pos w.tag w.morph edge
edit w.pos stem
edit w.suffix3
edit w.suffix4
edit w.pos w.suffix3
edit w.pos w.suffix4
edit w.pos w.suffix5
edit w.pos w.suffix6
changes w.pos w.tag w.morph
changes w.pos w.suffix2
changes w.pos edge second
changes w.pos stem

[both]
edits
edits w.pos w.tag w.morph
seen seen_pos seen_tag is_known
seen seen_pos seen_tag is_known w.pos
known known_pos is_known changes
known_pos is_known changes w.pos
known is_known changes stem
""")

MULTIWORD_TEMPLATES = table("""
[prefix]
edit
edit w.form
edit edge
edit edge second
edit stem
edit w.suffix1
edit w.suffix2
edit w.prefix4
edit w.length w.prefix2 w.suffix1
edit w-1.form
edit w-1.suffix1
edit w-1.suffix2
edit w-1.prefix1
edit w+1.prefix1
edit w+1.form
edit w+1.prefix1 w+1.suffix2
edit w-1.prefix2
edit w+1.prefix2
edit edge stem
edit edge w.suffix1
edit stem w.suffix2
changes edge second
edit w-1.usual
edit w+1.usual

[suffix]
edit
edit w.form
edit w.shape
edit edge
edit edge second
edit stem
edit w.suffix4
edit w.suffix5
edit w.prefix1
edit w-1.form
edit w+1.form
changes edge
changes edge second
changes stem
changes w.suffix2
changes w.suffix3
changes w-1.form
changes w+1.form
changes w+1.shape
changes w.form w-1.form
changes w.form w+1.form
changes w.form w-1.suffix2
changes w.form w-1.suffix3
changes w.form w-1.shape w.shape
changes w.form w+1.suffix2
changes w.form w+1.shape
edit w-1.usual
edit w+1.usual
changes w.form w-1.usual
changes w.form w+1.usual
changes w.form w-2.usual w-1.usual

[both]
edits
edits known
edits stem_class
changes stem_class w-1.usual
changes stem_class w+1.usual
seen is_known changes
seen known is_known changes
known is_known changes stem
""")
