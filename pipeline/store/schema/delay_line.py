"""The delay line's fits."""

from pipeline.store.schema.definitions import Definition

DEFINITIONS: tuple[Definition, ...] = ()
