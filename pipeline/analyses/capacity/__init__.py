"""The trains a day that a route carries at its mix of classes."""
