"""The labeler, which gives a dependency label to each arc of a tree."""
