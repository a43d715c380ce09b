"""Charts as plain Plotly specifications. assets/charts.js adds the look that they share."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pipeline.report.chart_data import Columns
from pipeline.report.reading import Row
from pipeline.report.units import Unit

Spec = dict[str, Any]


def label(text: object) -> str:
    """A user's text for a chart, where Plotly would read tags in it."""
    return html.escape(str(text), quote=False)


@dataclass(frozen=True)
class Series:
    """Columns or rows to draw, and the column that runs along the horizontal axis."""

    data: Columns | Sequence[Row]
    x: str

    def values(self, name: str) -> list[Any]:
        """One column. Whole numbers lose their ".0", which adds up in a large report."""
        if not isinstance(self.data, dict):
            return [row.get(name) for row in self.data]
        values: list[Any] = self.data[name].tolist()
        if self.data[name].dtype.kind == "f":
            return [int(value) if value.is_integer() else value for value in values]
        return values

    def line(self, name: str, y: str, colour: str, dash: str = "solid", **style: Any) -> Spec:
        """A line through a column."""
        trace = self._trace(name, y, line={"color": colour, "dash": dash, **style})
        if len(trace["x"]) == 1:
            return self.points(name, y, colour)
        return trace | {"mode": "lines"}

    def points(self, name: str, y: str, colour: str, size: int = 7, **marker: Any) -> Spec:
        """A marker for each row."""
        return self._trace(name, y, mode="markers", marker={"color": colour, "size": size} | marker)

    def estimates(self, name: str, y: str, colour: str, **marker: Any) -> Spec:
        """A marker for each row, with whiskers for its 95% interval."""
        return self.points(name, y, colour, **marker) | self._interval(y)

    def bars(self, name: str, y: str, colour: str) -> Spec:
        """A bar for each row."""
        return self._trace(name, y, type="bar", marker={"color": colour})

    def ranking(self, name: str, value: str, colour: str) -> Spec:
        """A lying bar for each row, with whiskers for its 95% interval."""
        bars = self.bars(name, value, colour) | self._interval(value)
        return bars | {"x": bars["y"], "y": list(map(label, bars["x"])), "orientation": "h"}

    def band(self, name: str, low: str, high: str, colour: str, opacity: float = 0.2) -> Spec:
        """The area between two columns, where both are known."""
        fill = f"{colour}{round(opacity * 255):02x}"
        return self._trace(name, low, top=self.values(high), fillcolor=fill)

    def interval_band(self, name: str, y: str, colour: str, opacity: float = 0.25) -> Spec:
        """The area of a column's 95% interval."""
        return self.band(name, f"{y}_low", f"{y}_high", colour, opacity)

    def _interval(self, name: str) -> Spec:
        return {"low": self.values(f"{name}_low"), "high": self.values(f"{name}_high")}

    def _trace(self, name: str, y: str, **style: Any) -> Spec:
        return {"name": name, "x": self.values(self.x), "y": self.values(y), **style}


def rounded(row: Row, *names: str, decimals: int = 1) -> Row:
    """The row with these numbers rounded for drawing."""
    return row | {name: round(row[name], decimals) for name in names if row[name] is not None}


def axis(quantity: str, unit: Unit | None = None, **more: Any) -> Spec:
    """An axis. Its quantity and unit also word the values under the pointer."""
    if unit is None:
        return {"quantity": quantity, **more}
    digits = ",.3~r" if unit.decimals is None else f",.{unit.decimals}f"
    return {"quantity": quantity, "unit": unit.symbol, "hoverformat": digits, **more}


def mark(along: str, at: Any, text: str = "", **place: bool) -> Spec:
    """A labelled rule across the chart, at a value of the axis "x" or "y".

    A level rule has its label at the right, unless it is given `at_start=True`.
    """
    return {"axis": along, "at": at, "text": text, **place}


@dataclass(frozen=True)
class Figure:
    """A chart with its title and the words that say how to read it."""

    kind: ClassVar[str] = "figure"
    title: str
    x: Spec
    y: Spec
    traces: Sequence[Spec]
    caption: str = ""
    marks: Sequence[Spec] = ()
    verdict: str | None = None
    simulated: bool = False
    link: str | None = None
    options: Spec = field(default_factory=dict)
    """For charts.js: `height` in pixels, `shade_from` an x on, bars that `overlay`, a `diagram`."""

    def __bool__(self) -> bool:
        return "diagram" in self.options or any(map(_has_points, self.traces))

    def spec(self) -> Spec:
        """What the browser draws from. Traces and marks with nothing to show are left out."""
        return {
            "x": self.x,
            "y": self.y,
            "traces": list(filter(_has_points, self.traces)),
            "marks": [rule for rule in self.marks if rule["at"] is not None],
            **self.options,
        }


def _has_points(trace: Spec) -> bool:
    # NaN is the one value that differs from itself.
    pairs = zip(trace["x"], trace["y"], strict=True)
    return any(x is not None and y is not None and x == x and y == y for x, y in pairs)
