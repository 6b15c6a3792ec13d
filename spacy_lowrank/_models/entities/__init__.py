"""Named entities as a class for each word, and the search for the best valid sequence of them."""
