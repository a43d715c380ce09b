"""Failure rates and inspection plans."""

from pipeline.store.schema.definitions import Definition

DEFINITIONS: tuple[Definition, ...] = ()
