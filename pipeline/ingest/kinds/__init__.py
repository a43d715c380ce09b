"""The kinds of source. A new kind is a module with a `KIND`, and an entry here."""

from pipeline.ingest.kinds import incidents, inspections, passages, yard_cars, yard_surveys
from pipeline.ingest.kinds.kind import Kind

_MODULES = (passages, yard_cars, yard_surveys, inspections, incidents)

KINDS: dict[str, Kind] = {module.KIND.name: module.KIND for module in _MODULES}
"""A file with no configuration is taken for the first kind whose columns it has."""
