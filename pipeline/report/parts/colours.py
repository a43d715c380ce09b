"""The colours and dashes of the charts."""

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes differ as well.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#767f88"
INK = "#1d2730"
MEASURED, FITTED = BLUE, VERMILION
STYLES = (
    (BLUE, "solid"),
    (VERMILION, "dash"),
    (GREEN, "dot"),
    (PURPLE, "dashdot"),
    (ORANGE, "longdash"),
    (SKY, "longdashdot"),
)


def fit_colour(verdict: str | None) -> str:
    """A fit that the data do not support is drawn in grey."""
    return FITTED if verdict == "ok" else GREY
