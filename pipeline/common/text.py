"""Users' text, shown on a terminal or opened in a spreadsheet, stays text."""

import unicodedata

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def as_text(cell: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would evaluate it. Not for numbers."""
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a log cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def cell(value: object) -> str:
    """A value for the eye. CSV and JSON keep every digit."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
    return printable(str(value))
