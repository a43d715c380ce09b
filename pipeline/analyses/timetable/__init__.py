"""Sets a source's calls against its timetable: punctuality, stops and running times."""
