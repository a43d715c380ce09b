"""The yard factor, and the tracks and trains that follow from it."""
