"""The file formats. A new format is a module with a `FORMAT`, and an entry here."""

from pipeline.ingest.formats import delimited, parquet, records, workbook

FORMATS = [parquet.FORMAT, workbook.FORMAT, records.FORMAT, delimited.FORMAT]
"""The first that recognises a file reads it. Binary ones go first, and CSV takes any text."""
