"""The parser's tools for building treebanks, in terms of a Doc and its token indexes."""
