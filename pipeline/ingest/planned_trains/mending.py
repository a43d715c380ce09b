"""Puts a timetable through the checks of meaning, so that it is read as a log of it would be."""

import numpy as np
import pandas as pd

from pipeline.common.local_time import to_date
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.meaning.frames import check_frame
from pipeline.ingest.meaning.judging import OUT_OF_THE_STREAM, Outcome
from pipeline.ingest.meaning.notes import sentence


def mended(
    calls: pd.DataFrame, checked: "pd.Series[bool]", source: PassagesSource, notes: list[str]
) -> pd.DataFrame:
    """The calls once the `checked` ones are mended. Each fault adds to the notes."""
    rows = calls[checked]
    rows = rows.assign(
        # Labelled episodes may each number their trains anew.
        train=rows["train"] + "\t" + rows["episode_label"],
        track=rows["track"].mask(rows["track"] == ""),
        unplanned=rows["planned_s"].isna(),
    )
    faults, suffixes = check_frame(rows, source.event == "arrival", source.skip_checks)
    calls = calls.copy()
    for (check, outcome), found in faults.items():
        train, point, day = calls.loc[found[0], ["train", "point", "day"]]
        notes.append(sentence(check, outcome, len(found), train, point, to_date(day)))
        if outcome in (Outcome.UNMEASURED, Outcome.CANCELLED):
            calls.loc[list(found), "actual_s"] = np.nan
            calls.loc[list(found), "cancelled"] = outcome == Outcome.CANCELLED
    calls.loc[suffixes.index, "train"] += suffixes
    left_out = [found for (_, outcome), found in faults.items() if outcome in OUT_OF_THE_STREAM]
    return calls.drop(np.concatenate(left_out)) if left_out else calls
