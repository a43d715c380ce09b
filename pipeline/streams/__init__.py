"""From passages to streams and episodes, in batches that any process can fit."""
