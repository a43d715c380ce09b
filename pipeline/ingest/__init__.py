"""The input layer: from logs as they are published or saved, to the stored rows."""

from pipeline.ingest.grouping import sources_for
from pipeline.ingest.syncing import ingest

__all__ = ["ingest", "sources_for"]
