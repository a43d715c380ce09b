"""How large and how deep a file may be. Each limit lies well above real logs."""

LINE_CHARS = 1_000_000
COLUMNS = 5_000
TITLE_ROWS = 100
SEARCHED_COLUMNS = 20_000
"""In the rows that may be the header, the wanted columns are sought among so many names in all."""
ROW_TEXT_CHARS = 2_000

TABLE_CELLS = 30_000_000
TABLE_CHARS = 10**9
TABLE_BYTES = 10 * 10**6
"""What is held at once may have `TABLE_CELLS` and `TABLE_CHARS` for each so many of its bytes."""

JSON_DEPTH = 32
JSON_LISTS = 20
"""So many of a level's longest lists are searched for the columns."""
JSON_LEVELS = 100
"""And so many at each depth, until `SEARCHED_COLUMNS` have been seen."""
JSON_PATH_CHARS = 1_000
JSON_BYTES = 300 * 10**6

ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 20_000
UNPACKED_BYTES = 50 * 10**9
PACKING_RATIO = 300
"""Applies once more than `ANY_RATIO_BYTES` have come out. Real logs pack about 5 to 30 times."""
ANY_RATIO_BYTES = 50 * 10**6

WORKBOOK_BYTES = 10**9
WORKBOOK_MEMORY = 25 * 10**8
WORKBOOK_MEMORY_RATIO = 20
"""Loading one may take `WORKBOOK_MEMORY`, and so many times its unpacked size on top."""

GTFS_ID_CHARS = 1_000
GTFS_HOURS = 1_000
GTFS_NAMESAKES = 5_000
GTFS_FREQUENCY_TRAINS = 2_000_000
GTFS_JOINED_ROWS = 20_000_000

SNAPSHOT_ENTITIES = 500_000
SNAPSHOT_TRIP_STOPS = 2_000
SNAPSHOT_ROWS = 5_000_000
RECORDING_FILE_DAYS = 1_000
