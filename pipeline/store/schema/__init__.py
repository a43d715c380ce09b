"""Every table, view and column of the database, defined once."""

from pipeline.store.schema import (
    checks,
    delay_line,
    inputs,
    lines,
    margins,
    rates,
    recovery,
    runs,
    streams,
    yards,
)
from pipeline.store.schema.definitions import Result, Table, View

_SUBJECTS = (runs, inputs, streams, recovery, delay_line, checks, margins, yards, lines, rates)

DEFINITIONS = tuple(definition for subject in _SUBJECTS for definition in subject.DEFINITIONS)
TABLES = {d.name: d for d in DEFINITIONS if isinstance(d, Table)}
RESULTS = {d.name: d for d in DEFINITIONS if isinstance(d, Result)}
VIEWS = tuple(d for d in DEFINITIONS if isinstance(d, View))
