"""Line-capacity inputs and plans."""

from pipeline.store.schema.definitions import Definition

DEFINITIONS: tuple[Definition, ...] = ()
