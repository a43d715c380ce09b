"""Keeps text from being run as a formula when a CSV file is opened in a spreadsheet."""

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def as_text(cell: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would evaluate it. Not for numbers."""
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell
