"""The report's pages, a module for each kind."""
