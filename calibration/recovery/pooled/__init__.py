"""One recovery curve for all episodes of a stream."""
