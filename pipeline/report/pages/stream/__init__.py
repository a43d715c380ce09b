"""The page of each stream."""

from pipeline.report.pages.stream.page import StreamPages

__all__ = ["StreamPages"]
