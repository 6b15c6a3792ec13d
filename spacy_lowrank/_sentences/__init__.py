"""A sentence as the cells of CoNLL-U, which all formats meet in, and its way to a Doc and back."""
