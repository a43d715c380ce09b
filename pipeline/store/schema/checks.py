"""Validation, fits by segment, and drift."""

from pipeline.store.schema.definitions import Definition

DEFINITIONS: tuple[Definition, ...] = ()
