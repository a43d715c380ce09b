"""Measures the network simulation."""
