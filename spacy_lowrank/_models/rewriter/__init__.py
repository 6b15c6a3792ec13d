"""The rewriter, which turns a word into its lemma, or a multiword token into its words."""
