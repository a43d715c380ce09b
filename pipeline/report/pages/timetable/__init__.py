"""The pages that set measured times against the timetable."""
