"""Users' files: reading, writing, conversion to Docs, and CoNLL 2018 scores.

Bytes become lines in `lines`, lines become `Sentence`s in `reader`, and those become Docs in
`to_doc`; `from_doc` and `writer` lead back. Training needs `gold`, `scoring` and `atomic`.
"""
