"""The error that the mathematics raises."""


class ImpossibleInput(ValueError):
    """A value that no railway can have. The message names it and says what is allowed."""
