"""The yard factor α, from the cars that stand on classification tracks."""
