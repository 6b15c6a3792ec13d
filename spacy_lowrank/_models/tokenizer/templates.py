"""The segmenter's features for the gap before the segment `w`. A saved model keeps its own copy.

`kernels.py` says what a segment is, and what its columns hold.
"""

from spacy_lowrank._features.templates import table

SEGMENTER_TEMPLATES = table("""
[gap]
w.gap w.hint
w.gap w.hint w-1.shape w.shape
w-1.form w.gap
w.form w.gap
w-1.form w.form w.gap
w-2.form
w+1.form
w-2.form w-1.form w.gap
w.form w+1.form w.gap
w-2.form w-1.form w.form
w-1.form w.form w+1.form
w-1.form w+1.form
w-2.form w.form
w-1.shape w.form w.gap w+1.gap w+1.shape
w-1.form w.shape w-1.gap w.gap w+1.gap
w-2.shape w-1.form w.shape w-1.gap w.gap
w-2.shape w-1.shape w.shape w+1.shape w.gap w+1.gap
w.form w+1.gap w+1.shape w.hint
w.form w+1.gap w+1.shape w-1.shape w-1.length
w-1.length w.length w-1.shape w.shape w.gap
w-1.suffix w.form
w-1.form w.prefix
w.before w.shape
w.after w-1.shape
w.before w.after
w.outline w.hint
w.ending w.beginning w.across w.gap
w.across w.hint w.gap
w.ending w.gap
w.beginning w.gap
w.across w-1.form
w.across w.form
w.ending w-1.form
w.beginning w.form
w-1.across w.across w+1.across
w-1.beginning w.beginning w+1.beginning
w-1.ending w.ending w+1.ending
run w.gap
run w-1.form
run w.form
run w.ending w.beginning w.across
run w-1.shape w.shape
""")
