"""How a public fit shows itself in a terminal and a notebook, and becomes a DataFrame."""

import html
from dataclasses import dataclass, fields

import pandas as pd

from calibration.stats.estimate import Estimate, show_number, to_columns
from calibration.stats.verdicts import MEANINGS


@dataclass(frozen=True, repr=False)
class Shown:
    """A fit with a `verdict`, which it shows first. A field with `repr=False` is left out."""

    def to_frame(self) -> pd.DataFrame:
        """One row, in which an estimate `x` has its 95% interval in `x_low` and `x_high`."""
        return pd.DataFrame([to_columns(self)]).astype({"verdict": str})

    def __repr__(self) -> str:
        heading, table = self._summary()
        return f"{heading}\n{table!r}"

    def _repr_html_(self) -> str:
        heading, table = self._summary()
        return f"<p><strong>{html.escape(heading)}</strong></p>{table.to_html(max_rows=20)}"

    def _summary(self) -> tuple[str, pd.DataFrame]:
        shown = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        verdict = shown.pop("verdict")
        texts = [str(x) if isinstance(x, Estimate) else show_number(x) for x in shown.values()]
        table = pd.DataFrame({"value (95% interval)": texts}, index=list(shown))
        return f"{type(self).__name__}: {verdict}. {MEANINGS[verdict]}", table
