"""Checks that a day's passages make sense as trains, whatever format they were read from."""
