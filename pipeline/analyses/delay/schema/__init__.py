"""The results about delay, column by column."""
