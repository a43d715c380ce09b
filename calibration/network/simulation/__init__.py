"""Runs a timetable through the fitted network, and says what a change to it would do."""
