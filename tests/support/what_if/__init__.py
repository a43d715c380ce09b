"""What the tests and benchmarks of the network simulation share."""
