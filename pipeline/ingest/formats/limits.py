"""How large and how deep a file may be. Each limit lies well above real logs."""

LINE_CHARS = 1_000_000
COLUMNS = 5_000
TITLE_ROWS = 100
JSON_DEPTH = 32
JSON_LISTS = 20
"""So many of a level's longest lists are searched for the columns."""
JSON_BYTES = 300 * 10**6
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 20_000
UNPACKED_BYTES = 50 * 10**9
PACKING_RATIO = 300
"""Applies once more than `ANY_RATIO_BYTES` have come out. Real logs pack about 5 to 30 times."""
ANY_RATIO_BYTES = 50 * 10**6
WORKBOOK_BYTES = 10**9
SHEET_CELLS = 30_000_000
ROW_TEXT_CHARS = 2_000
