"""GTFS, the form in which most railways publish their timetables."""
