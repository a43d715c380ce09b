"""The trains of one stream: chains, pairs, episodes and the rounding of their times."""
