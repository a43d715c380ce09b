"""Times in a `strptime` pattern that the settings give."""

import re

import duckdb
import numpy as np
import pyarrow as pa

from pipeline.common.sql import literal
from pipeline.ingest.expressions import query
from pipeline.ingest.values.text import Ambiguous, distinct, floats, mask, without_placeholders
from pipeline.ingest.values.times import Times, midnight


def read_by_pattern(cells: pa.Array, pattern: str) -> Times:
    """A cell that does not fit the pattern is unreadable."""
    texts, places = distinct(cells)
    texts = without_placeholders(texts)
    sql = f"SELECT epoch(try_strptime(text, {literal(pattern)})) FROM rows"
    try:
        seconds = floats(query(sql, pa.table({"text": texts}))[0].combine_chunks())
    except duckdb.Error as error:
        raise Ambiguous(f"{str(error).splitlines()[0]}. Mend time_format.") from None
    dated = bool(re.search("%-?[Yycx]", pattern))
    return Times.of(
        seconds if dated else seconds - midnight(seconds),
        dated=dated,
        timed=bool(re.search("%-?[HITXc]", pattern)),
        offset=0.0 if re.search("%[zZ]", pattern) else np.nan,
        filled=mask(texts.is_valid()),
    ).take(places)
