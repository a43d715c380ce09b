"""The input layer: from logs as they are published or saved, to the stored rows."""

from pipeline.ingest.recognising import sources_for
from pipeline.ingest.syncing import ingest

__all__ = ["ingest", "sources_for"]
