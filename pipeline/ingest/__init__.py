"""The input layer: from logs as they are published or saved, to the stored rows."""
