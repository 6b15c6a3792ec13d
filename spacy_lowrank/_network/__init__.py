"""A small recurrent network: dense arithmetic only, with no knowledge of words or trees."""
